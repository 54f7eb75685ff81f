-- Many ranges in one statement over a relation with no index: the main-memory tree.
\i three_sided_oracle.sql
CREATE TABLE plain AS
SELECT i AS id, nullif(pick(i, 500), 3) AS x, (pick(i, 500) + pick(-i, 200))::float8 AS y,
    pick(i, 40) + pick(-i, 5) * 1e-25 AS fine, date '2026-01-01' + pick(i, 500) AS day
FROM generate_series(1, 20000) i;
CREATE TABLE indexed AS TABLE plain;
CREATE INDEX ON indexed USING mlr (x, y);
CREATE INDEX ON indexed USING mlr (fine, y);
CREATE INDEX ON indexed USING mlr (day, fine);
ANALYZE plain;
CREATE TABLE windows AS
SELECT i, nullif(pick(i, 400), pick(i, 400) / 7 * 7) AS a, pick(i, 400) + pick(-i, 100) - 5 AS b,
    nullif(pick(i + 1, 700), pick(i + 1, 700) / 5 * 5) AS d
FROM generate_series(1, 60) i;

-- Whether both tables give the same rows for all the windows, and how often `plain` was read for it.
CREATE FUNCTION compare(arguments text, first_argument text = 'NULL::%s') RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    query text := 'SELECT array_agg((i, s)::text ORDER BY i, s::text) FROM windows, skyline_3sided(%s, %s) s';
    expected text[]; given text[]; before bigint := scans('plain');
BEGIN
    EXECUTE format(query, format(first_argument, 'indexed'), arguments) INTO expected;
    EXECUTE format(query, format(first_argument, 'plain'), arguments) INTO given;
    RETURN format('same %s, has rows %s, scans %s', given = expected, cardinality(given) > 60, scans('plain') - before);
END $$;

SET work_mem = '64MB';
SELECT xg, yg, compare(format($$'x', 'y', a, b, d, %L, %L$$, xg, yg))
FROM unnest('{max,min}'::text[]) xg, unnest('{min,max}'::text[]) yg;
SELECT compare($$'x', 'y', a, b, d$$, '%L') AS points;
SELECT compare($$'x', 'y', a + 0.5, b::text, d::bigint$$) AS other_types;
SELECT compare($$'fine', 'y', a / 10 + 2e-25, b / 10 + 3e-25, d$$) AS long_numerics;
SELECT compare($$'day', 'fine', timestamp '2026-01-01 12:00' + a * interval '1 day', NULL, d / 20 + 1e-25$$) AS dates;
SELECT set_config('mlr.predecessor_search', method, true), compare($$'x', 'y', a, b, d$$)
FROM unnest('{binary,van_emde_boas,interpolation,bucket}'::text[]) method;

-- A call that changes its columns from row to row is never answered from another's tree.
SELECT split_part(compare($$'x', CASE WHEN i % 9 < 5 THEN 'y' ELSE 'fine' END, a, b, d$$), ', scans', 1);

-- Where the tree does not fit, each range is a scan, after one try.
SET work_mem = '256kB';
SELECT compare($$'x', 'y', a, b, d$$);
SET work_mem = '64MB';

-- A single call builds nothing, and a write between two statements is seen.
DO $$
DECLARE
    before bigint := scans('plain');
    best numeric;
BEGIN
    PERFORM skyline_3sided('plain', 'x', 'y', 0, 9, NULL);
    RAISE NOTICE 'scans for one call: %', scans('plain') - before;
    FOR n IN 1..3 LOOP
        INSERT INTO plain (x, y) VALUES (250, -n);
        SELECT max(s.y) INTO best FROM generate_series(1, 5) i, skyline_3sided('plain', 'x', 'y', i, 250, NULL) s;
        RAISE NOTICE 'best y: %', best;
    END LOOP;
END $$;

-- A view whose rows differ from scan to scan is read every time.
CREATE SEQUENCE counter;
CREATE VIEW counting AS SELECT 1 AS x, nextval('counter') AS y;
SELECT array_agg(s.y) FROM generate_series(1, 4) i, skyline_3sided('counting', 'x', 'y', -i, NULL, NULL) s;

-- A view that fails on a row outside every range still answers.
CREATE VIEW fragile AS SELECT x, y, 1000 / x AS z FROM plain;
SELECT count(*) = (SELECT count(*) FROM generate_series(1, 9) i, skyline_3sided('plain', 'x', 'y', i, 99, NULL)) AS same
FROM generate_series(1, 9) i, skyline_3sided(NULL::fragile, 'x', 'y', i, 99, NULL);

-- A setting that a view reads may change between two calls.
CREATE VIEW tenant AS SELECT * FROM plain WHERE id % 2 = current_setting('app.tenant')::integer;
SELECT i, array_agg(DISTINCT s.id % 2) AS tenants
FROM (SELECT i, set_config('app.tenant', (i / 4 % 2)::text, true) FROM generate_series(1, 9) i OFFSET 0) calls,
    skyline_3sided(NULL::tenant, 'x', 'y', i, 99, NULL) s
GROUP BY i ORDER BY i;

-- A change of role in mid-statement ends the tree's life.
CREATE ROLE regress_mlr_visitor;
GRANT SELECT ON plain TO regress_mlr_visitor;
ALTER TABLE plain ENABLE ROW LEVEL SECURITY;
CREATE POLICY positive ON plain USING (y >= 0);
BEGIN;
DECLARE c CURSOR FOR
SELECT i, (SELECT min(y) < 0 FROM skyline_3sided('plain', 'x', 'y', -i, NULL, NULL)) AS sees_hidden
FROM generate_series(1, 6) i;
FETCH 3 FROM c;
SET LOCAL ROLE regress_mlr_visitor;
FETCH 3 FROM c;
COMMIT;
DROP OWNED BY regress_mlr_visitor;
DROP ROLE regress_mlr_visitor;
