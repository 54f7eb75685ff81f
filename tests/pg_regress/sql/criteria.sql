-- Criteria as people have them, and arguments as they type them.
\pset null NULL
\pset format unaligned
SET extra_float_digits = -3;
CREATE TABLE trips (name text, price numeric, minutes int);
INSERT INTO trips VALUES
    ('a', 10, 100), ('b', 20, 50), ('c', 40, 40), ('d', 110, 0), ('b2', 20, 50), ('e', 25, 80), ('h', NULL, 0);

-- Every function's results as one text. Each argument is SQL.
CREATE FUNCTION results(source text, goals text, vals text, k text = '3', numbers text = $$'{120, 120}'$$) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE format('SELECT string_agg(r::text, '' '' ORDER BY name) || (SELECT skyline_hypervolume(%2$s, %5$s, %3$s) FROM %1$s)
                    FROM (SELECT name, skyline_rank(%2$s, %3$s) OVER w, skyline_crowding(%2$s, %3$s) OVER w,
                                 skyline_beaten_by(%2$s, name, %3$s) OVER w, skyline_pick(%2$s, %4$s, %3$s) OVER w,
                                 skyline_compromise(%2$s, %4$s, %3$s) OVER w, skyline_margin(%2$s, %5$s, %3$s) OVER w,
                                 skyline_contribution(%2$s, %5$s, %3$s) OVER w, skyline_hypervolume(%2$s, %5$s, %3$s) OVER w
                          FROM %1$s WINDOW w AS (ORDER BY name)) r', source, goals, vals, k, numbers) INTO result;
    RETURN result;
END $$;
SELECT results('trips', $$'min, min'$$, 'price, minutes') AS plain \gset

-- Other types of argument change nothing. Each of these counts is of the forms that differ.
SELECT count(*) FROM unnest(ARRAY[$$'min, min'$$, $$'min, min'::text$$, $$'min, min'::varchar$$, $$'min, min'::char(12)$$,
                                  $$ARRAY['min', 'min']$$, $$'{MIN, "min weight 1"}'::varchar[]$$]) goals,
                     unnest(ARRAY['3', $$'3'$$, '3::int2', '3::int8', '3.0', 'ceil(7 / 3.0)', 'sqrt(9)', '3::real']) k,
                     unnest(ARRAY[$$'{120, 120}'$$, 'ARRAY[120, 120]', 'ARRAY[120.0, 120]', $$'{120, 120}'::float8[]$$]) numbers
WHERE results('trips', goals, 'price, minutes', k, numbers) IS DISTINCT FROM :'plain';
SELECT count(*) FROM unnest(ARRAY[$$'min, min'$$, $$'min, min'::text$$, $$'min, min'::varchar$$]) goals,
                     unnest(ARRAY[$$'{120, 120}'::text$$, $$'{120, 120}'::varchar$$]) numbers
WHERE results('trips', goals, 'price, minutes', '3', numbers) IS DISTINCT FROM :'plain';
-- A parameter without a type gets the one that it always had.
PREPARE untyped AS
SELECT skyline_rank($1, price) OVER (), skyline_pick($2, $3, price) OVER (), skyline_margin($4, $5, price) OVER (),
       skyline_hypervolume($6, $7, price) OVER (), skyline_pick($8, 5, price) OVER (), skyline_pick('min'::varchar, $9, price) OVER ()
FROM trips;
SELECT parameter_types FROM pg_prepared_statements WHERE name = 'untyped';
SELECT skyline_pick('min', 2.5, price) OVER () FROM trips;
SELECT skyline_pick('min', 'NaN'::float8, price) OVER () FROM trips;
SELECT skyline_pick('min', -1.0, price) OVER () FROM trips;
SELECT skyline_pick('min', NULL::numeric, price) OVER () FROM trips;
SELECT skyline_rank(ARRAY['min', NULL], price, minutes) OVER () FROM trips;
SELECT skyline_rank('{}'::text[], price) OVER () FROM trips;
SELECT skyline_margin('min', 'ten'::text, price) OVER () FROM trips;
SELECT skyline_hypervolume('min', '{1, 2}'::text, price) FROM trips;

-- An array of objectives
SELECT results('trips', $$'min, min'$$, 'ARRAY[price, minutes]') = :'plain' AS numerics,
       results('trips', $$'min, min'$$, 'ARRAY[[price], [minutes]]::float8[]') = :'plain' AS doubles;
CREATE DOMAIN objectives AS numeric[];
CREATE TABLE trials AS
SELECT id AS name, study, ARRAY(SELECT nullif(abs(hashint4(id * 7 + term)) % 20, 0) + term * 1e-30
                                FROM generate_series(1, study) term)::objectives AS vals
FROM generate_series(1, 300) id, generate_series(2, 3) study
UNION ALL VALUES (0, 2, NULL::objectives), (0, 3, NULL);
SELECT goals, results('(SELECT * FROM trials WHERE study = 3) t', quote_literal(goals), 'vals', '9', $$'{9, 9, 9}'$$)
            = results('(SELECT * FROM trials WHERE study = 3) t', quote_literal(goals), 'vals[1], vals[2], vals[3]', '9', $$'{9, 9, 9}'$$)
FROM unnest(ARRAY['min, max, min', 'min nulls last, max nulls last, min nulls last']) goals;
-- The number differs by study, and a bound on the layer changes nothing.
CREATE VIEW ranked AS
SELECT *, skyline_rank(array_fill('min'::text, ARRAY[study]), vals) OVER (PARTITION BY study) AS layer FROM trials;
SELECT count(*) > 0 AS has_rows, count(*) FILTER (WHERE (layer = 1) IS DISTINCT FROM NOT EXISTS (
    SELECT FROM trials o WHERE o.study = r.study AND o.vals <> r.vals
                           AND true = ALL (SELECT a <= b FROM unnest(o.vals::numeric[], r.vals::numeric[]) u (a, b))
                           AND o.vals IS NOT NULL)) AS wrong
FROM ranked r WHERE layer IS NOT NULL;
SELECT name FROM (SELECT name, skyline_rank('min, min', ARRAY[price, minutes]) OVER () AS layer FROM trips) r
WHERE layer = 1 ORDER BY name;
-- With one goal, an array is ordered as a whole. Texts keep their collation.
SELECT v, skyline_rank('min', v) OVER () AS whole, skyline_rank('min, min', v COLLATE "C") OVER () AS unpacked
FROM (VALUES ('{B, b}'::text[] COLLATE "C"), ('{a, a}'), ('{b, b}')) t (v);
SELECT skyline_rank('min, min', vals) OVER () FROM trials WHERE study = 3;
SELECT skyline_hypervolume('min, min', '{1, 1}', '{}'::int[]);
SELECT skyline_margin('min, min', '{1, 1}', '{a, b}'::text[]) OVER ();
SELECT skyline_rank(repeat('min, ', 64) || 'min', array_fill(1, '{65}')) OVER ();

-- Weights move the picks, and nothing else.
SELECT name, skyline_pick('min, min', 2, price, minutes) OVER w AS even,
       skyline_pick('min weight 9, min', 2, price, minutes) OVER w AS cheap,
       skyline_pick('min, min weight 1e308', 2, price, minutes) OVER w AS fast
FROM trips WINDOW w AS (ORDER BY name);
SELECT results('trips', $$'min weight 9, min weight 0.5'$$, 'price, minutes', '0') = results('trips', $$'min, min'$$, 'price, minutes', '0') AS same;
SELECT name FROM (SELECT name, skyline_rank('min weight 9, min', price, minutes) OVER () AS layer FROM trips) r
WHERE layer = 1 ORDER BY name;
SELECT skyline_rank('min weight 0', price) OVER () FROM trips;
SELECT skyline_pick('min weight infinity', 1, price) OVER () FROM trips;

-- The knee of a concave front
SELECT x, y, skyline_pick('min, min', 3, x, y) OVER (), skyline_compromise('min, min', 3, x, y) OVER ()
FROM (VALUES (0, 10), (6, 6), (10, 0), (7, 7)) t (x, y);

-- Booleans count as 0 and 1, enums by their position, and money in its currency.
CREATE SCHEMA air;
CREATE TYPE air.cabin AS ENUM ('economy', 'first');
ALTER TYPE air.cabin ADD VALUE 'business' BEFORE 'first';
ALTER TYPE air.cabin ADD VALUE 'basic' BEFORE 'economy';
CREATE TABLE seats AS
SELECT id AS name, (enum_range(NULL::air.cabin))[1 + id % 4] AS cabin, id % 3 = 0 AS meal, (id % 4 * 10 + id * 0.25)::money AS fare
FROM generate_series(1, 30) id;
SELECT results('seats', $$'max, max, min'$$, 'cabin, meal, fare', '4', $$'{0.5, 0.25, 50}'$$)
     = results('seats', $$'max, max, min'$$, 'array_position(enum_range(cabin), cabin), meal::int, fare::numeric', '4', $$'{0.5, 0.25, 50}'$$) AS same;
CREATE INDEX ON seats USING mlr (fare min, cabin max);

-- What each row adds: 10 * 20, nothing for twins, 70 * 10 and 10 * 40.
SELECT name, skyline_contribution('min, min', '{120, 120}', price, minutes) OVER () FROM trips;
-- It is what the skyline loses without the row.
WITH points AS (SELECT name, vals::float8[] AS v FROM trials WHERE study = 3),
     front AS (SELECT * FROM (SELECT *, skyline_rank('min, max, min', v) OVER () AS layer,
                                     skyline_contribution('min, max, min', '{19, 2, 18}', v) OVER () AS own FROM points) r WHERE layer = 1)
SELECT count(*) FILTER (WHERE own > 0) > 3 AS some_add, count(*) FILTER (WHERE own <>
           (SELECT skyline_hypervolume('min, max, min', '{19, 2, 18}', v)
                   - skyline_hypervolume('min, max, min', '{19, 2, 18}', v) FILTER (WHERE name <> f.name) FROM front)) AS wrong
FROM front f;
-- A running volume is the volume of the rows so far, also where several arrive at once.
SELECT count(*) FILTER (WHERE so_far <> (SELECT skyline_hypervolume('min, max, min', '{19, 2, 18}', vals)
                                         FROM trials WHERE study = 3 AND name / step <= r.name / step)) AS wrong
FROM (SELECT name, step, skyline_hypervolume('min, max, min', '{19, 2, 18}', vals) OVER (PARTITION BY step ORDER BY name / step) AS so_far
      FROM trials, unnest('{1, 100}'::int[]) step WHERE study = 3) r;
SELECT skyline_contribution('min', '{1, 2}', price) OVER () FROM trips;
SELECT skyline_contribution('min', NULL, price) OVER () FROM trips;
