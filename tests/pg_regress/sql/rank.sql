-- skyline_rank: Pareto layers as a window function.
\pset null NULL
CREATE TABLE hotels (name text, city text, price int, quality numeric);
INSERT INTO hotels VALUES
    ('a', 'Oslo', 50, 3), ('b', 'Oslo', 80, 5), ('c', 'Oslo', 60, 3), ('d', 'Oslo', 90, 4),
    ('e', 'Oslo', 95, 2), ('f', 'Oslo', 50, 3), ('g', 'Oslo', NULL, 5), ('h', 'Rome', 99, 1),
    ('i', 'Rome', 10, NULL), ('j', NULL, 70, 2);

SELECT *, skyline_rank('min, max', price, quality) OVER () AS overall,
       skyline_rank('min, max', price, quality) OVER (PARTITION BY city) AS in_city,
       skyline_rank('min', price) OVER () AS by_price
FROM hotels ORDER BY name;

-- NULLS FIRST makes NULL the best value, and NULLS LAST the worst, whatever the goal.
SELECT name, price, quality, skyline_rank('min nulls last, max', price, quality) OVER () AS last,
       skyline_rank('MIN NULLS FIRST, max nulls first', price, quality) OVER () AS first
FROM hotels WHERE name IN ('a', 'b', 'g', 'i') ORDER BY name;

-- The window's order changes nothing, and neither does a frame that is the whole partition.
SELECT string_agg(name || layer, ' ' ORDER BY name) FROM (
    SELECT name, skyline_rank('min, max', price, quality)
                 OVER (ORDER BY name DESC) AS layer
    FROM hotels) ranked;
CREATE FUNCTION outcome(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text;
BEGIN
    EXECUTE query INTO result;
    RETURN result;
EXCEPTION WHEN OTHERS THEN RETURN SQLSTATE;
END $$;
SELECT frame, outcome(format($$SELECT string_agg(name || layer, ' ' ORDER BY name) FROM (
                                   SELECT name, skyline_rank('min, max', price, quality) OVER (%s) AS layer FROM hotels) r
                               WHERE layer <= 2$$, frame))
FROM unnest(ARRAY['ORDER BY name ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING', 'RANGE UNBOUNDED PRECEDING',
                  'ORDER BY name RANGE UNBOUNDED PRECEDING', 'ROWS UNBOUNDED PRECEDING',
                  'ORDER BY name ROWS BETWEEN CURRENT ROW AND 1 FOLLOWING',
                  'ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING EXCLUDE CURRENT ROW']) frame;
-- Any other frame is refused by every window function. The aggregate heeds it, and so do PostgreSQL's own.
SELECT skyline_rank('min, max', price, quality) OVER (ORDER BY name ROWS UNBOUNDED PRECEDING) FROM hotels;
SELECT call, outcome(format($$SELECT %s('min, max', %s price, quality) OVER w FROM hotels WHERE name = 'a'
                              WINDOW w AS (ORDER BY name ROWS UNBOUNDED PRECEDING)$$, call, setting))
FROM (VALUES ('skyline_pick', '1,'), ('skyline_compromise', '1,'), ('skyline_margin', $$'{1, 1}',$$),
             ('skyline_crowding', ''), ('skyline_beaten_by', 'name,'), ('skyline_contribution', $$'{100, 0}',$$),
             ('skyline_count_better', ''), ('skyline_count_worse', ''), ('skyline_hull', ''),
             ('skyline_hypervolume', $$'{100, 0}',$$)) v (call, setting);
SELECT skyline_rank('min', price) OVER (), sum(price) OVER (ORDER BY name ROWS UNBOUNDED PRECEDING)
FROM hotels WHERE name < 'c' ORDER BY name;

-- Over aggregates, and over no rows.
SELECT city, skyline_rank('min, max', min(price), count(*)) OVER ()
FROM hotels GROUP BY city ORDER BY city;
SELECT skyline_rank('min', price) OVER () FROM hotels WHERE price < 0;

-- Goals as people type and paste them. They may change between scans, and between partitions.
SELECT layers, count(*) FROM unnest(ARRAY[
    'min,max', 'MIN, MAX', '  Min ,Max ', E'min,\n\tmax\r\n', U&'min,\00A0max\202F',
    U&'\FEFFmin,\200B max\3000']) goals,
LATERAL (SELECT string_agg(name || layer, ' ' ORDER BY name) AS layers FROM (
    SELECT name, skyline_rank(goals, price, quality) OVER () AS layer FROM hotels) ranked) found
GROUP BY layers;
SELECT goal, v, skyline_rank(goal, v) OVER (PARTITION BY goal)
FROM unnest('{min,max}'::text[]) goal, generate_series(1, 2) v ORDER BY goal, v;

-- Values that 64 bits cannot tell apart, and the ends of bigint.
SELECT n, b, skyline_rank('max', n) OVER () AS by_n, skyline_rank('min', b) OVER () AS by_b
FROM (VALUES (1.000000000000000000000001, -9223372036854775808), (1, 9223372036854775807),
             (1.000000000000000000000002, 9223372036854775806),
             (1.0000000000000000000000010, 0)) v (n, b);

-- Long values that are stored out of line, and differ only at their end.
CREATE TABLE essays (id int, body text);
ALTER TABLE essays ALTER body SET STORAGE EXTERNAL;
INSERT INTO essays SELECT id, repeat('x', 20000) || id % 3 FROM generate_series(1, 4) id;
SELECT id, skyline_rank('max', body) OVER () FROM essays ORDER BY id;

-- Against the definition: a row's layer is one more than the deepest of its dominators'.
SELECT FROM setseed(0.25);
CREATE TYPE size AS ENUM ('small', 'medium', 'large');
CREATE TABLE points AS
SELECT id % 2 AS part, nullif((random() * 30)::int, 7) AS i, (random() * 20)::int / 4::float8 AS f,
       1 + (random() * 9)::int * 1e-20 AS n, md5((random() * 40)::int::text) AS t,
       (random() * 9)::int * interval '10 days' AS span, random() < 0.5 AS flag,
       (enum_range(NULL::size))[1 + floor(random() * 3)] AS size
FROM generate_series(1, 600) id;
CREATE FUNCTION verify(goals text, columns text, OUT wrong bigint, OUT has_depth boolean)
LANGUAGE plpgsql AS $$
DECLARE
    as_good text;
    better text;
BEGIN
    SELECT string_agg(format('a.%s %s= b.%1$s', name, op), ' AND '),
           string_agg(format('a.%s %s b.%1$s', name, op), ' OR ') INTO as_good, better
    FROM unnest(string_to_array(columns, ','),
                string_to_array(replace(replace(goals, 'min', '<'), 'max', '>'), ',')) t (name, op);
    EXECUTE format('
        WITH r AS (SELECT *, skyline_rank($1, %1$s) OVER (PARTITION BY part) AS layer FROM points)
        SELECT count(*) FILTER (WHERE layer IS DISTINCT FROM CASE WHEN num_nulls(%1$s) = 0 THEN (
                   SELECT coalesce(max(layer), 0) + 1 FROM r a
                   WHERE a.part = b.part AND %2$s AND (%3$s)) END),
               max(layer) > 2
        FROM r b', columns, as_good, better) INTO wrong, has_depth USING goals;
END $$;
SET work_mem = '64kB';
SELECT * FROM (VALUES
    ('max', 'i'), ('min', 't'), ('min,max', 'i,f'), ('max,max', 'n,t'), ('min,max', 'size,span'),
    ('min,max,min', 'i,f,n'), ('max,min,min', 'flag,t,i'), ('min,min,max,max', 'f,i,t,n'),
    ('min,max,min,max,min,max,min', 'i,f,n,t,span,flag,size')) v (goals, columns),
    verify(goals, columns);
RESET work_mem;

-- As many layers as rows, and a single one: neither is quadratic.
SELECT max(chain) AS chain, max(front) AS front, max(chain3) AS chain3, max(front3) AS front3 FROM (
    SELECT skyline_rank('min, min', i, i) OVER () AS chain,
           skyline_rank('min, max', i, i) OVER () AS front,
           skyline_rank('min, min, min', i, i, i) OVER () AS chain3,
           skyline_rank('min, min, max', i, i, i) OVER () AS front3
    FROM generate_series(1, 50000) i) ranked;

-- Errors.
\set SHOW_CONTEXT never
SELECT skyline_rank('min, best', price, quality) OVER () FROM hotels;
\echo :SQLSTATE
SELECT skyline_rank('min max', price, quality) OVER () FROM hotels;
SELECT skyline_rank('min,', price) OVER () FROM hotels;
SELECT skyline_rank('', price) OVER () FROM hotels;
SELECT skyline_rank('min', price, quality) OVER () FROM hotels;
SELECT skyline_rank('min, max', price) OVER () FROM hotels;
SELECT skyline_rank('min, diff', price, city) OVER () FROM hotels;
SELECT skyline_rank(NULL, price) OVER () FROM hotels;
\echo :SQLSTATE
SELECT skyline_rank(CASE WHEN price > 60 THEN 'min' ELSE 'max' END, price) OVER () FROM hotels;
SELECT skyline_rank('min', point(price, price)) OVER () FROM hotels;
\echo :SQLSTATE
SELECT skyline_rank('min', a || b) OVER ()
FROM (SELECT name COLLATE "C" AS a, city COLLATE "POSIX" AS b FROM hotels) mixed;
\echo :SQLSTATE
SELECT skyline_rank('min', price) FROM hotels;

-- 64 values are the most.
CREATE FUNCTION rank_of_many(n int, OUT layer int) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format('SELECT skyline_rank($1%s) OVER ()', repeat(', 1', n))
    INTO layer USING 'min' || repeat(', min', n - 1);
END $$;
SELECT rank_of_many(64);
SELECT rank_of_many(65);
\echo :SQLSTATE

-- The memory limit holds for each partition, and counts long values.
SHOW mlr.rank_mem;
SET mlr.rank_mem = '64kB';
SELECT max(layer) FROM (
    SELECT skyline_rank('min, min', i, i) OVER () AS layer FROM generate_series(1, 5000) i) ranked;
\echo :SQLSTATE
SELECT max(layer) FROM (
    SELECT skyline_rank('min, min', i, i) OVER (PARTITION BY i % 10) AS layer
    FROM generate_series(1, 5000) i) ranked;
SELECT skyline_rank('max', body) OVER () FROM essays;
