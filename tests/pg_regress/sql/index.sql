-- CREATE INDEX ... USING mlr: what it takes, what it refuses, and plain scans.
\i three_sided_oracle.sql
CREATE TABLE t (id integer, x integer, y float8, label text) WITH (autovacuum_enabled = off);
INSERT INTO t SELECT i, nullif(pick(i, 2000), 7), nullif(pick(-i, 2000), 7) FROM generate_series(1, 20000) i;

SELECT error_of('CREATE INDEX ON t USING mlr ' || definition) FROM (VALUES
    ('(x)'), ('(x, label)'), ('(x DESC, y)'), ('(x, y) INCLUDE (id)'), ('(x best, y)'),
    ('(x, y) WITH (fillfactor = 9)'), ('(x, y) WITH (rebuild_ratio = 0)'),
    ('(x, y) WITH (rebuild_ratio = ''NaN'')'), ('(x, y) WITH (ratio = 1)')) d(definition);
CREATE INDEX ON t USING mlr (x DESC, y);
CREATE INDEX ON t USING mlr (x, y max NULLS LAST);
SELECT error_of('CREATE UNIQUE INDEX ON t USING mlr (x, y)');
SELECT error_of('ALTER TABLE t ADD EXCLUDE USING mlr (x WITH =, y WITH =)');
SELECT opcname, amvalidate(c.oid) FROM pg_opclass c JOIN pg_am m ON m.oid = opcmethod
WHERE amname = 'mlr' ORDER BY 1;

CREATE INDEX t_idx ON t USING mlr (x MIN, y Max) WITH (fillfactor = 50, rebuild_ratio = 0.25);
SELECT pg_get_indexdef('t_idx'::regclass);
SELECT * FROM mlr_stats('t_idx');
ALTER INDEX t_idx SET (fillfactor = 100, rebuild_ratio = 2);
SELECT mlr_rebuild('t_idx');
SELECT epoch, entries, rebuild_threshold, rebuilding, leaf_pages < 80 AS is_packed FROM mlr_stats('t_idx');
SELECT mlr_check('t_idx', true);

-- The planner takes it for a narrow range, and not for a wide one or for y alone.
ANALYZE t;
EXPLAIN (COSTS OFF) SELECT * FROM t WHERE x BETWEEN 10 AND 20 AND y <= 100;
EXPLAIN (COSTS OFF) SELECT * FROM t WHERE x BETWEEN 10 AND 1900;
EXPLAIN (COSTS OFF) SELECT * FROM t WHERE y <= 1000;

CREATE FUNCTION same_as_table(filter text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    expected integer[]; given integer[]; before bigint := scans('t_idx');
BEGIN
    EXECUTE format('SELECT array_agg(id ORDER BY id) FROM t WHERE (%s) IS TRUE', filter) INTO expected;
    SET LOCAL enable_seqscan = off;
    EXECUTE format('SELECT array_agg(id ORDER BY id) FROM t WHERE %s', filter) INTO given;
    RESET enable_seqscan;
    RETURN format('%s: same %s, index used %s', filter, given IS NOT DISTINCT FROM expected, scans('t_idx') > before);
END $$;
CREATE VIEW filters AS SELECT same_as_table(filter) FROM (VALUES
    ('x BETWEEN 10 AND 500 AND y <= 100'), ('x > 1990'), ('y < 3'), ('x = 5'), ('x IS NULL'),
    ('x IS NULL AND y > 1000'), ('y IS NULL AND x < 1000'), ('x IS NOT NULL AND y IS NOT NULL'),
    ('x > 5 AND x < 5'), ('x = (SELECT NULL::integer)'), ('x < 5000000000')) f(filter);
SET enable_bitmapscan = off;
TABLE filters;
RESET enable_bitmapscan;
SET enable_indexscan = off;
TABLE filters;
SELECT same_as_table('x IN (1, 2, 3) OR y = 9');
RESET enable_indexscan;

-- Rescans in a join, and an index-only scan, across deletes and VACUUM.
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT count(*) = (SELECT count(*) FROM t WHERE x + 0 BETWEEN 1 AND 50) AS same
FROM generate_series(1, 50) i, LATERAL (SELECT id FROM t WHERE x = i OFFSET 0) s;
VACUUM t;
EXPLAIN (COSTS OFF) SELECT count(*) FROM t;
SELECT count(*) FROM t;
DELETE FROM t WHERE id % 4 = 0;
UPDATE t SET y = y + 1 WHERE id % 4 = 1;
SELECT count(*) FROM t;
SELECT count(*) FROM t;
VACUUM t;
SELECT count(*) FROM t;
RESET enable_seqscan;
RESET enable_bitmapscan;
SELECT entries, mlr_check('t_idx', true) FROM mlr_stats('t_idx');

-- Other kinds of table and index.
CREATE TABLE empty (id integer, x integer, y integer);
CREATE TEMP TABLE temporary (LIKE empty);
CREATE UNLOGGED TABLE unlogged (LIKE empty);
CREATE MATERIALIZED VIEW stored AS SELECT * FROM t WHERE id < 2000;
CREATE INDEX ON empty USING mlr (x, y);
CREATE INDEX ON temporary USING mlr (x, y);
CREATE INDEX ON unlogged USING mlr (x, y);
CREATE INDEX ON stored USING mlr (x, y);
INSERT INTO temporary SELECT id, x, y FROM stored;
INSERT INTO unlogged SELECT id, x, y FROM stored;
CREATE VIEW kinds AS
SELECT r, agrees(r::regclass, '100', '900', '1500') > 0 AS has_rows,
    scans((r || '_x_y_idx')::regclass) > 0 AS index_used,
    mlr_check((r || '_x_y_idx')::regclass, true)::text
FROM unnest('{empty,temporary,unlogged,stored}'::text[]) r;
TABLE kinds;
REFRESH MATERIALIZED VIEW stored;
REINDEX TABLE temporary;
TRUNCATE unlogged;
INSERT INTO empty SELECT id, x, y FROM stored;
TABLE kinds;

-- A table made and truncated in one transaction keeps its file.
BEGIN;
CREATE TABLE brief (LIKE empty INCLUDING ALL);
INSERT INTO brief SELECT id, x, y FROM t;
TRUNCATE brief;
INSERT INTO brief SELECT id, x, y FROM stored;
SELECT agrees('brief', 'NULL', 'NULL', 'NULL') > 0 AS has_rows, mlr_check('brief_x_y_idx', true);
COMMIT;

CREATE INDEX t_partial ON t USING mlr (x, y) WHERE id < 3000;
CREATE INDEX t_expression ON t USING mlr ((x + id), (y * 2));
CREATE VIEW part AS SELECT * FROM t WHERE id < 3000;
CREATE VIEW computed AS SELECT id, x + id AS x, y * 2 AS y FROM t;
INSERT INTO t VALUES (1, 5000, -1), (30000, 5001, -2);
BEGIN;
SELECT agrees('part', 'NULL', 'NULL', 'NULL'), scans('t_partial');
SELECT agrees('computed', '4000', '5001', 'NULL'), scans('t_expression');
COMMIT;
SELECT mlr_check('t_partial', true), mlr_check('t_expression', true);

-- The maintenance functions take only an mlr index.
CREATE INDEX t_btree ON t (id);
CREATE TABLE parted (x integer, y integer) PARTITION BY RANGE (x);
CREATE INDEX parted_idx ON parted USING mlr (x, y);
SELECT error_of(format('SELECT %s(%L)', f, r))
FROM unnest('{mlr_stats,mlr_check,mlr_rebuild}'::text[]) f, unnest('{t,t_btree,parted_idx,4000000000}'::text[]) r;
BEGIN READ ONLY;
SELECT error_of($$SELECT mlr_rebuild('t_idx')$$);
COMMIT;

-- mlr_check finds a row that has no entry: here an index expression that is not really immutable.
CREATE FUNCTION shifted(integer) RETURNS integer LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1; END';
CREATE TABLE one_row AS SELECT 1 AS x, 1 AS y;
CREATE INDEX lying ON one_row USING mlr (x, shifted(y));
CREATE OR REPLACE FUNCTION shifted(integer) RETURNS integer LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1 + 1; END';
SELECT mlr_check('lying');
SELECT mlr_check('lying', true);
