-- skyline_margin, skyline_pick, skyline_crowding, skyline_beaten_by and skyline_hypervolume.
\pset null NULL
SET extra_float_digits = -3;
CREATE TABLE trips (name text, price numeric, minutes int);
INSERT INTO trips VALUES
    ('a', 10, 100), ('b', 20, 50), ('c', 40, 40), ('d', 110, 0), ('b2', 20, 50), ('e', 25, 80),
    ('f', 60, 85), ('g', 20, 60), ('h', NULL, 0);

CREATE VIEW choices AS
SELECT *, skyline_rank('min, min', price, minutes) OVER w AS layer,
       skyline_margin('min, min', '{10, 15}', price, minutes) OVER w AS margin,
       skyline_pick('min, min', 3, price, minutes) OVER w AS pick,
       skyline_crowding('min, min', price, minutes) OVER w AS crowding,
       skyline_beaten_by('min, min', name, price, minutes) OVER w AS beaten_by
FROM trips WINDOW w AS (ORDER BY name);
SELECT * FROM choices;
-- 10 * 20 + 20 * 70 + 70 * 80 + 10 * 120, and the same for a mirror image.
SELECT skyline_hypervolume('min, min', '{120, 120}', price, minutes) AS volume,
       skyline_hypervolume('max, min', '{-120, 120}', -price, minutes) AS mirrored,
       skyline_hypervolume('min', '{120}', price) AS length,
       skyline_hypervolume('min, min', '{10, 120}', price, minutes) AS none_inside
FROM trips;
-- As a running total, and in a frame that moves.
SELECT name, skyline_hypervolume('min, min', '{120, 120}', price, minutes) OVER (ORDER BY name) AS so_far,
       skyline_hypervolume('min, min', '{120, 120}', price, minutes)
           OVER (ORDER BY name ROWS CURRENT ROW) AS own
FROM trips;

-- No rows, one row, only twins, and a constant term.
SELECT skyline_hypervolume('min', '{1}', price) FROM trips WHERE false;
TRUNCATE trips;
SELECT count(*) FROM choices;
INSERT INTO trips VALUES ('h', NULL, 0);
SELECT * FROM choices;
INSERT INTO trips VALUES ('a', 1, 1);
SELECT * FROM choices;
INSERT INTO trips VALUES ('a2', 1.0, 1), ('b', 21, 1);
SELECT * FROM choices;
SELECT x, skyline_crowding('min, max, min', x, x, 7) OVER (), skyline_pick('min, max, min', 9, x, x, 7) OVER ()
FROM unnest('{0, 1, 4, 10}'::int[]) x;

-- Infinities. A NULL that is ranked is as far away. NaN is a missing value.
TRUNCATE trips;
INSERT INTO trips VALUES ('a', '-Infinity', 90), ('b', 0, 60), ('c', 10, 45), ('d', 40, 30),
    ('e', 'Infinity', 15), ('f', 'NaN', 0), ('g', 'NaN', 45), ('h', 5, 120);
SELECT * FROM choices;
SELECT skyline_hypervolume('min, min', '{50, 100}', price, minutes) AS infinite,
       skyline_hypervolume('min, min', '{50, 90}', price, minutes) AS finite
FROM trips;
SELECT v, skyline_margin('min nulls last', '{1}', v) OVER () AS last,
       skyline_margin('min nulls first', '{1}', v) OVER () AS first,
       skyline_margin('max', '{1}', v) OVER () AS left_out
FROM unnest('{1, 3, NULL}'::int[]) v;

-- Dominance is exact where doubles cannot tell the values apart.
SELECT n, skyline_beaten_by('min', n, n) OVER (), skyline_pick('min', 2, n) OVER (),
       skyline_margin('min', '{1}', n) OVER ()
FROM unnest('{1.00000000000000000002, 1.00000000000000000001}'::numeric[]) n;

-- Units: days for dates, seconds for times, timestamps and intervals. References count from 1970.
CREATE DOMAIN cents AS bigint;
CREATE FUNCTION distance(a anyelement, b anyelement, OUT margin float8, OUT from_zero float8)
LANGUAGE sql AS $$
    SELECT max(margin), skyline_hypervolume('max', '{0}', v)
    FROM (SELECT v, skyline_margin('min', '{1}', v) OVER () AS margin FROM unnest(ARRAY[a, b]) v) m $$;
SELECT 'smallint', * FROM distance(-2::smallint, 3::smallint) UNION ALL
SELECT 'domain', * FROM distance(1::cents, 5000000000::cents) UNION ALL
SELECT 'real', * FROM distance(0.25::real, 1::real) UNION ALL
SELECT 'numeric', * FROM distance(1e-30, 2.5e-30) UNION ALL
SELECT 'huge', * FROM distance(1.0, 1e400) UNION ALL
SELECT 'date', * FROM distance(date '1970-01-03', '1970-02-01') UNION ALL
SELECT 'time', * FROM distance(time '01:00', '01:01:00.5') UNION ALL
SELECT 'timetz', * FROM distance(timetz '03:00+02', '02:00+00') UNION ALL
SELECT 'timestamp', * FROM distance(timestamp '1970-01-01 00:01', '1970-01-02') UNION ALL
SELECT 'timestamptz', * FROM distance(timestamptz '-infinity', '1970-01-01 01:00+00') UNION ALL
SELECT 'interval', * FROM distance(interval '29 days 23 hours', '1 month');
SELECT count(*) FILTER (WHERE skyline_hypervolume <> n::float8) AS numerics_unlike_their_cast
FROM (SELECT n, skyline_hypervolume('max', '{0}', n)
      FROM (SELECT (abs(hashint8(i)::numeric * hashint4(i)) % 10::numeric ^ (1 + i % 19) + 1)::numeric(20)
                   * ('1e' || i % 61 - 40)::numeric AS n FROM generate_series(1, 3000) i) s GROUP BY n) s;

-- An id of any type, stored in any way. Twins go by their least id, if the type has an order.
CREATE TABLE essays (id int, body text, score int);
ALTER TABLE essays ALTER body SET STORAGE EXTERNAL;
INSERT INTO essays VALUES (3, repeat('z', 9000), 1), (NULL, NULL, 1), (2, repeat('y', 9001), 1), (1, 'short', 2);
CREATE FUNCTION expanded(id int) RETURNS int[] LANGUAGE plpgsql AS $$
DECLARE list int[] := '{0}';
BEGIN list[2] := id; RETURN list; END $$;
SELECT id, skyline_beaten_by('min', id, score) OVER () AS least,
       length(skyline_beaten_by('min', body, score) OVER ()) AS toasted,
       skyline_beaten_by('max', body, score) OVER () AS short,
       skyline_beaten_by('min', expanded(id), score) OVER () AS expanded,
       skyline_beaten_by('min', to_json(id), score) OVER () AS unordered,
       skyline_beaten_by('max', e, score) OVER () AS whole_row,
       skyline_beaten_by('min', id, body) OVER () AS by_text
FROM essays e;
-- Goals and arrays from a table, where they are packed or compressed, and from PL/pgSQL.
CREATE TABLE wishes AS SELECT 'min' || repeat(' ', n) AS goals, '{4}'::float8[] AS numbers
FROM unnest('{0, 100000}'::int[]) n;
SELECT length(goals), skyline_hypervolume(goals, numbers, score), max(margin)
FROM (SELECT *, skyline_margin(goals, numbers, score) OVER (PARTITION BY goals) AS margin FROM wishes, essays) s
GROUP BY goals ORDER BY 1;
SELECT skyline_hypervolume('min, min', expanded(5)::float8[], -score, score) FROM essays;

-- Against the definitions, in partitions, and whatever the order of the rows.
SELECT FROM setseed(0.5);
CREATE TABLE points AS
SELECT id, id % 3 AS part, x, y, nullif(x + y + (random() * 5)::int, 11) AS z
FROM (SELECT id, (random() * 11)::int AS x, (random() * 11)::int AS y FROM generate_series(1, 450) id) s;
CREATE FUNCTION found(direction int)
RETURNS TABLE (id int, part int, x int, y int, z int, margin float8, pick int, crowding float8, beaten_by int)
LANGUAGE sql AS $$
    SELECT *, skyline_margin('min, min, max', '{1, 2, 0.5}', x, y, z) OVER w,
           skyline_pick('min, min, max', 6, x, y, z) OVER w, skyline_crowding('min, min, max', x, y, z) OVER w,
           skyline_beaten_by('min, min, max', id, x, y, z) OVER w
    FROM points WINDOW w AS (PARTITION BY part ORDER BY id * direction) $$;
SET work_mem = '64kB';
SELECT count(*) FILTER (WHERE margin IS DISTINCT FROM (
           SELECT max(least(b.x - a.x, (b.y - a.y) / 2.0, (a.z - b.z) * 2)) FROM points a
           WHERE a.part = b.part AND a.z + b.z IS NOT NULL)) AS wrong_margins,
       count(*) FILTER (WHERE beaten_by IS DISTINCT FROM (
           SELECT a.id FROM points a
           WHERE a.part = b.part AND a.x <= b.x AND a.y <= b.y AND a.z >= b.z AND (a.x, a.y, a.z) <> (b.x, b.y, b.z)
           ORDER BY a.x, a.y, a.z DESC, a.id LIMIT 1)) AS wrong_winners,
       count(pick) AS picks, count(pick + beaten_by) AS picks_off_the_skyline,
       count(*) FILTER (WHERE margin > 0) > 50 AS many_behind
FROM found(1) b;
SELECT count(*) AS depend_on_order FROM (
    SELECT part, x, y, z, margin, pick, crowding, beaten_by FROM found(1) EXCEPT ALL
    SELECT part, x, y, z, margin, pick, crowding, beaten_by FROM found(-1)) s;
SELECT part, skyline_hypervolume('min, min, max', '{10, 12, 2}', x, y, z) = (
           SELECT count(*) FROM generate_series(0, 9) i, generate_series(0, 11) j, generate_series(3, 30) k
           WHERE EXISTS (SELECT FROM points a WHERE a.part = b.part AND x <= i AND y <= j AND z >= k)) AS counts_cells
FROM points b GROUP BY part ORDER BY part;
RESET work_mem;

-- Errors.
CREATE FUNCTION failure(call text, OUT code text, OUT message text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE 'SELECT ' || call || ' FROM points';
EXCEPTION WHEN OTHERS THEN
    code := SQLSTATE;
    message := SQLERRM;
END $$;
\pset format unaligned
SELECT (failure(call)).* FROM unnest(ARRAY[
    $$skyline_margin('min, min', '{1}', x, y) OVER ()$$,
    $$skyline_margin('min', '{}', x) OVER ()$$,
    $$skyline_margin('min', '{0}', x) OVER ()$$,
    $$skyline_margin('min', '{-1}', x) OVER ()$$,
    $$skyline_margin('min', '{NaN}', x) OVER ()$$,
    $$skyline_margin('min', '{NULL}', x) OVER ()$$,
    $$skyline_margin('min', NULL, x) OVER ()$$,
    $$skyline_margin('min', ARRAY[id], x) OVER ()$$,
    $$skyline_margin('min', '{1}', x::text) OVER ()$$,
    $$skyline_pick('min', -1, x) OVER ()$$,
    $$skyline_pick('min', NULL, x) OVER ()$$,
    $$skyline_pick('min', id, x) OVER ()$$,
    $$skyline_pick('min', 1, x::text) OVER ()$$,
    $$skyline_crowding('min, diff', x, y) OVER ()$$,
    $$skyline_crowding('min, min, min', VARIADIC ARRAY[x, y]) OVER ()$$,
    $$skyline_beaten_by('min, min', x, y) OVER ()$$,
    $$skyline_beaten_by('min', id, point(x, y)) OVER ()$$,
    $$skyline_hypervolume('min', '{1, 2}', x)$$,
    $$skyline_hypervolume('min', '{Infinity}', x)$$,
    $$skyline_hypervolume('min', NULL, x)$$,
    $$skyline_hypervolume(NULL, '{1}', x)$$,
    $$skyline_hypervolume('min', ARRAY[id], x)$$,
    $$skyline_hypervolume(CASE WHEN id > 1 THEN 'min' ELSE 'max' END, '{1}', x)$$,
    $$skyline_hypervolume('min', '{1}', 'far')$$]) call;
SET mlr.rank_mem = '64kB';
SELECT * FROM failure($$skyline_crowding('min, min, min', x, y, x) OVER ()$$);

-- Twins whose ids are anonymous records go by the least, or by the first if a column has no order.
SELECT x, skyline_beaten_by('min', ROW(-x, 'a'::text), x / 2) OVER (ORDER BY x) AS ordered,
       skyline_beaten_by('min', ROW(-x, '{}'::json), x / 2) OVER (ORDER BY x) AS unordered,
       skyline_beaten_by('min', ARRAY[ROW(-x, '{}'::json)], x / 2) OVER (ORDER BY x) AS in_array
FROM generate_series(0, 2) x;

-- A volume beyond the range of a double is an error, and not Infinity or 0.
SELECT skyline_hypervolume('min, min', '{1e200, 1e200}', 0::float8, 0::float8);
SELECT skyline_hypervolume('min, min', '{1e-200, 1e-200}', 0::float8, 0::float8);
SELECT skyline_contribution('min, min', '{1e200, 1e200}', 0::float8, 0::float8) OVER ();
