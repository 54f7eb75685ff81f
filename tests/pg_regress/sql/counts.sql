-- skyline_count_better, skyline_count_worse and skyline_hull, against their definitions.
\pset null NULL
SET jit = off;
SELECT name, skyline_count_better('max, max', x, y) OVER () AS better, skyline_count_worse('max, max', x, y) OVER () AS worse,
       skyline_rank('max, max', x, y) OVER () AS layer, skyline_hull('max, max', x, y) OVER () AS hull
FROM (VALUES ('A', 9, 5), ('B', 5, 9), ('C', 4, 4), ('D', 8, 1), ('E', NULL, 9), ('F', 'NaN'::float8, 9)) v (name, x, y);

-- Rows with many ties or few, twins and missing values, in groups of very different sizes.
DO $$ BEGIN PERFORM setseed(0.2); END $$;
CREATE TABLE t AS
SELECT id, g, nullif((random() * span)::int, 2) AS a, round((random() * span)::numeric, 0) / 10 AS b,
       (random() * span)::int::float8 AS c, chr(65 + (random() * 9)::int) COLLATE "C" AS d, random() < 0.5 AS e
FROM (SELECT id, floor(ln(id))::int AS g, CASE floor(ln(id))::int % 2 WHEN 0 THEN 4 ELSE 300 END AS span
      FROM generate_series(1, 1000) id) sized;

-- How many rows get another count than the definition's. `costs` are lower where the values are better.
CREATE FUNCTION wrong_counts(goals text, terms text, costs text[], OUT wrong bigint, OUT pairs numeric)
LANGUAGE plpgsql AS $$
DECLARE
    columns text := (SELECT string_agg(format('%s AS c%s', cost, n), ', ') FROM unnest(costs) WITH ORDINALITY u (cost, n));
    p text := (SELECT string_agg('p.c' || n, ', ') FROM generate_subscripts(costs, 1) n);
    covers text := (SELECT string_agg(format('p.c%s <= q.c%1$s', n), ' AND ') FROM generate_subscripts(costs, 1) n);
BEGIN
    EXECUTE format($q$
        WITH costs AS MATERIALIZED (SELECT id, g, %1$s FROM t),
             beats AS (SELECT p.id AS winner, q.id AS loser FROM costs p JOIN costs q USING (g)
                       WHERE %2$s AND ROW(%3$s) <> ROW(%4$s)),
             wanted AS (SELECT id, coalesce(better, 0) AS better, coalesce(worse, 0) AS worse
                        FROM costs p
                        LEFT JOIN (SELECT loser AS id, count(*) AS better FROM beats GROUP BY 1) l USING (id)
                        LEFT JOIN (SELECT winner AS id, count(*) AS worse FROM beats GROUP BY 1) w USING (id)
                        WHERE ROW(%3$s) IS NOT NULL),
             found AS (SELECT id, skyline_count_better(%5$L, %6$s) OVER w AS better,
                              skyline_count_worse(%5$L, %6$s) OVER w AS worse
                       FROM t WINDOW w AS (PARTITION BY g))
        SELECT count(*) FILTER (WHERE (f.better, f.worse) IS DISTINCT FROM (w.better, w.worse)), sum(w.better)
        FROM found f LEFT JOIN wanted w USING (id) $q$,
        columns, covers, p, replace(p, 'p.', 'q.'), goals, terms) INTO wrong, pairs;
END $$;
SELECT goals, wrong, pairs > 1000 AS has_pairs
FROM (VALUES ('max', 'a', ARRAY['-a']),
             ('min, max', 'a, b', ARRAY['a', '-b']),
             ('max nulls first, min', 'a, d', ARRAY['coalesce(-a, -999)', 'd']),
             ('min nulls last, max, min', 'a, b, c', ARRAY['coalesce(a, 999)', '-b', 'c']),
             ('min, min, max', 'ARRAY[a, b, c]', ARRAY['a', 'b', '-c']),
             ('max, min, max, min', 'a, b, c, d', ARRAY['-a', 'b', '-c', 'd']),
             ('min, min, min, min, max', 'a, b, c, d, e', ARRAY['a', 'b', 'c', 'd', 'NOT e'])) v (goals, terms, costs),
     wrong_counts(goals, terms, costs);

-- A skyline row of two terms is off the hull just if it lies above the line between two others.
CREATE TABLE fronts AS
SELECT id, id / 25 AS g, x / 10.0 AS x, CASE id / 25 % 3 WHEN 0 THEN 30 - x + (random() * 0.8)::int
                                                         ELSE (30 - x) ^ 2 / 9 + random() * 4 END::int / 10.0 AS y
FROM (SELECT id, (random() * 30)::int AS x FROM generate_series(1, 1000) id) drawn;
WITH skyline AS MATERIALIZED (
         SELECT * FROM fronts p
         WHERE NOT EXISTS (SELECT FROM fronts q WHERE q.g = p.g AND q.x <= p.x AND q.y <= p.y AND (q.x, q.y) <> (p.x, p.y))),
     wanted AS (
         SELECT id FROM skyline p
         WHERE NOT EXISTS (SELECT FROM skyline l JOIN skyline r USING (g)
                           WHERE g = p.g AND l.x < p.x AND p.x < r.x AND (p.y - l.y) * (r.x - l.x) > (r.y - l.y) * (p.x - l.x))),
     found AS (
         SELECT id, skyline_hull('min, min', x, y) OVER w AS plain,
                skyline_hull('max, min', -x::float8, (y * 1e200)::float8) OVER w AS of_doubles,
                -- The third term adds nothing, but takes the rows through the linear programs.
                skyline_hull('min, min, min', x, y, x + y) OVER w AS in_space
         FROM fronts WINDOW w AS (PARTITION BY g))
SELECT count(*) FILTER (WHERE plain <> (w.id IS NOT NULL)) AS wrong,
       count(*) FILTER (WHERE of_doubles <> plain OR in_space <> plain) AS differ,
       count(w.id) > 200 AND count(w.id) + 100 < (SELECT count(*) FROM skyline) AS has_both_kinds
FROM found LEFT JOIN wanted w USING (id);

\pset format unaligned
\pset tuples_only on
CREATE FUNCTION hull_of(goals text, VARIADIC points text[]) RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(format('(%s) %s', point, hull), '  ' ORDER BY n)
    FROM (SELECT *, skyline_hull(goals, ('{' || point || '}')::numeric[]) OVER () AS hull
          FROM unnest(points) WITH ORDINALITY u (point, n)) marked
$$;
SELECT hull_of('min, min', '100,9', '200,8', '300,2');
-- Rows on one line, twins, and a row that is off the line in its fifteenth digit.
SELECT hull_of('min, min', '0.1,0.3', '0.2,0.2', '0.2,0.2', '0.3,0.1', '0.25,0.150000000000001');
SELECT hull_of('min, min', '-1e308,1e308', '0,1e-300', '1e-300,-1e-300', '1e308,-1e308');
-- A beaten row that ties for the best price, and a constant term.
SELECT hull_of('min, min', '1,5', '1,6', '5,1');
SELECT hull_of('min, min, min', '100,9,0', '200,8,0', '300,2,0');
-- A very dear row does not bring the cheap ones within the tolerance.
SELECT hull_of('min, min, min', '0.001,9,9', '0.002,8,8', '0.003,2,2', '1e9,1,1');
-- Infinitely bad, and infinitely good.
SELECT hull_of('min, min nulls last', '0,NULL', '1,5', '2,2', '4,1.9', '5,1');
SELECT hull_of('min, min', '-Infinity,9', '1,5', '2,2', '5,1');
SELECT hull_of('min, min, min', '-Infinity,9,9', '1,0,8', '5,3,3', '2,5,5', '3,8,0');
SELECT hull_of('min, min, min', '0,8,1', '8,0,1', '3,3,Infinity', '1,7.5,Infinity', '9,9,0');

SELECT skyline_count_better(ARRAY['min'], 1) OVER (), skyline_count_worse(ARRAY['min'], 1) OVER (),
       skyline_hull(ARRAY['min'], 1) OVER ();
SELECT skyline_count_better('min', NULL::int) OVER (), skyline_count_worse('min', NULL::int) OVER (),
       skyline_hull('min, min, min', 1, 2, NULL::int) OVER (), skyline_hull('min, min', 1, NULL::int) OVER ();
SELECT skyline_count_better('min, min', 1) OVER ();
SELECT skyline_hull('min', 'a'::text) OVER ();
SELECT skyline_hull('min, max, min', i, i, i) OVER () FROM generate_series(1, 10001) i;
\echo :LAST_ERROR_SQLSTATE
