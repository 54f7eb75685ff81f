-- The curve layout: its option, its builds and generations, and its answers against the definition.
\i three_sided_oracle.sql
CREATE TABLE t (id integer, city integer, x integer, y numeric, z float8) WITH (autovacuum_enabled = off);
CREATE FUNCTION add_rows(first integer, last integer) RETURNS void LANGUAGE sql AS $$
    INSERT INTO t SELECT i, nullif(pick(i * 7, 4), 0), nullif(pick(i, 300), 7),
                         nullif(pick(-i, 300), 7) / CASE i % 2 WHEN 0 THEN 1 ELSE 3.0 END, nullif(i / 10, 50)
    FROM generate_series(first, last) i
$$;
SELECT add_rows(1, 2000);

SELECT error_of('CREATE INDEX ON t USING mlr (x, y) WITH (layout = hilbert)');
CREATE INDEX t_idx ON t USING mlr (city diff, x min, y max, z max) WITH (layout = 'curve', fillfactor = 20);
SELECT pg_get_indexdef('t_idx'::regclass);
CREATE VIEW state AS SELECT format_version, layout, generations, scattered > 0.1 AS is_scattered, reindex_pays
FROM to_regclass('t_idx') i, mlr_stats(i), mlr_layout(i), mlr_check(i, true);
TABLE state;

-- Each direction of each subset of the columns, under some filters. Returns how many searches were right
-- and went through the index.
CREATE FUNCTION right_searches() RETURNS bigint LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
    search record; expected integer[]; given integer[]; before bigint; total bigint := 0;
BEGIN
    FOR search IN
        SELECT filter, string_agg(name || ' ' || goal, ', ') AS clause,
               string_agg(format('p.%s IS NOT NULL', name), ' AND ') AS present,
               string_agg(format('q.%1$s %2$s= p.%1$s', name, sign), ' AND ') AS as_good,
               string_agg(format('q.%1$s %2$s p.%1$s', name, sign), ' OR ') AS better
        FROM generate_series(1, 26) n,
             unnest(ARRAY['city = 1', 'city IS NULL AND x BETWEEN 50 AND 150 AND y BETWEEN 20 AND 90',
                          'city IN (2, 3) AND x < 100 AND id % 3 > 0']) filter,
             (VALUES ('x', 1), ('y', 3), ('z', 9)) c (name, unit)
             JOIN (VALUES (1, 'min', '<'), (2, 'max', '>')) g (digit, goal, sign) ON true
        WHERE n / unit % 3 = digit GROUP BY n, filter
    LOOP
        EXECUTE format('WITH r AS MATERIALIZED (SELECT * FROM (TABLE t OFFSET 0) t WHERE %s)
            SELECT array_agg(id ORDER BY id) FROM r p WHERE %s AND NOT EXISTS (SELECT FROM r q WHERE %s AND (%s))',
            search.filter, search.present, search.as_good, search.better) INTO expected;
        before := scans('t_idx');
        SELECT array_agg(id ORDER BY id) INTO given FROM skyline_of(NULL::t, search.clause, search.filter);
        total := total + (given = expected AND scans('t_idx') > before)::integer;
    END LOOP;
    RETURN total;
END $$;
SET jit = off;
SELECT right_searches();

-- z keeps rising, so later rows get a generation of their own. The first dies with its rows.
SELECT add_rows(2001, 5000);
TABLE state;
DELETE FROM t WHERE id % 5 > 1 OR id <= 2000;
SELECT right_searches();
DELETE FROM t WHERE id <= 4500;
VACUUM t;
TABLE state;

-- A new layout waits for REINDEX.
ALTER INDEX t_idx SET (layout = sorted);
SELECT add_rows(5001, 5500);
TABLE state;
SELECT right_searches();
REINDEX INDEX t_idx;
TABLE state;
ALTER INDEX t_idx RESET (layout);
TABLE state;
REINDEX INDEX CONCURRENTLY t_idx;
TABLE state;

-- The paper's query, which only the order by x answers without a sieve, and plain scans.
DROP VIEW state;
DROP INDEX t_idx;
CREATE INDEX t_idx ON t USING mlr (x, z) WITH (layout = curve, fillfactor = 10);
CREATE VIEW pair AS SELECT id, x, z AS y FROM t;
SET enable_seqscan = off;
BEGIN;
SELECT agrees_all_ways('pair', '20', '250', '500') > 0 AS has_rows, scans('t_idx') >= 4 AS used_index;
COMMIT;
SELECT (SELECT count(*) FROM t WHERE x BETWEEN 10 AND 90 AND z > 480) = count(*) FILTER (WHERE x BETWEEN 10 AND 90 AND z > 480)
   AND (SELECT count(*) FROM t WHERE x IS NULL) = count(*) FILTER (WHERE x IS NULL) AS same
FROM t;
RESET enable_seqscan;

-- A narrow range of any column is worth a plain scan of a curve, and a wide one is not.
CREATE UNLOGGED TABLE spots AS SELECT i AS id, pick(i, 1000) AS a, pick(-i, 1000) AS b FROM generate_series(1, 30000) i;
CREATE INDEX spots_idx ON spots USING mlr (a, b) WITH (layout = curve);
ANALYZE spots;
EXPLAIN (COSTS OFF) SELECT * FROM spots WHERE b < 3;
EXPLAIN (COSTS OFF) SELECT * FROM spots WHERE b < 900;

-- The curve is advised where it pays, and of two indexes each search gets the better.
CREATE UNLOGGED TABLE cube AS SELECT i AS id, pick(i, 100000) AS a, pick(-i, 100000) AS b, pick(i * 7, 100000) AS c
FROM generate_series(1, 100000) i;
ANALYZE cube;
CREATE VIEW advice AS
SELECT n, line FROM (VALUES (1, 'a MIN, b MIN', NULL), (2, 'a MIN, b MIN, c MAX', NULL),
                            (3, 'a MIN, b MIN', 'a > 10000 AND b > 30000'),
                            (4, 'a MIN, (b - 500)::float8 ^ 2 + (c - 900)::float8 ^ 2 MIN', NULL)) s (n, clause, filter),
     skyline_explain(NULL::cube, clause, filter) line
WHERE line ~ '^(Index|This would help)';
TABLE advice;
CREATE INDEX by_x ON cube USING mlr (a min, b min, c max) WITH (layout = sorted);
TABLE advice;
CREATE INDEX on_curve ON cube USING mlr (a min, b min, c max) WITH (layout = 'curve');
TABLE advice;

-- The widest index is the same whether or not its build spills.
CREATE UNLOGGED TABLE wide AS SELECT pick(i, 3) AS g, pick(i, 1000) AS a, pick(-i, 1000)::bigint AS b
FROM generate_series(1, 30000) i;
CREATE INDEX roomy ON wide USING mlr (g diff, g diff, g diff, g diff, a, b, a, b, a, b, a, b) WITH (layout = curve);
SET maintenance_work_mem = '1MB';
CREATE INDEX tight ON wide USING mlr (g diff, g diff, g diff, g diff, a, b, a, b, a, b, a, b) WITH (layout = curve);
SELECT mlr_stats('roomy') = mlr_stats('tight') AS same, mlr_check('tight', true);
