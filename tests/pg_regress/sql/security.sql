-- A skyline sees exactly what a SELECT in its place would.
\i three_sided_oracle.sql
CREATE ROLE regress_mlr_ann;
CREATE ROLE regress_mlr_bob;
CREATE TABLE t (id integer, x integer, y integer, owner name, secret text);
INSERT INTO t VALUES (1, 9, 1, 'regress_mlr_bob', 'b'), (2, 5, 5, 'regress_mlr_ann', 'a'),
    (3, 4, 2, 'regress_mlr_ann', 'a'), (4, 3, 9, 'regress_mlr_ann', 'a');
CREATE INDEX t_idx ON t USING mlr (x, y);
VACUUM t;
\set points 'SELECT * FROM skyline_3sided(''t'', ''x'', ''y'', 0, 9, 9)'
\set rows 'SELECT id FROM skyline_3sided(NULL::t, ''x'', ''y'', 0, 9, 9)'
:points;
:rows;

-- A statement that is already cached is checked again for each role.
SET ROLE regress_mlr_ann;
:points;
SELECT skyline_explain(NULL::t, 'x MAX, y MIN');
SELECT error_of(format('SELECT %s(''t_idx'')', f)) FROM unnest('{mlr_stats,mlr_check,mlr_rebuild}'::text[]) f;
RESET ROLE;
GRANT SELECT (x, y) ON t TO regress_mlr_ann;
SET ROLE regress_mlr_ann;
:points;
:rows;
SELECT * FROM skyline_3sided('t', 'x', 'id', 0, 9, 9);
RESET ROLE;
GRANT SELECT ON t TO regress_mlr_ann, regress_mlr_bob;
SET ROLE regress_mlr_ann;
SELECT error_of(format('SELECT %s(''t_idx'')', f)) FROM unnest('{mlr_stats,mlr_check,mlr_rebuild}'::text[]) f;
RESET ROLE;

-- A hidden row never dominates, and the index is still used.
ALTER TABLE t ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON t USING (owner = current_user);
BEGIN;
SELECT scans('t_idx') AS before \gset
SET ROLE regress_mlr_ann;
:points;
:rows;
SET ROLE regress_mlr_bob;
:points;
RESET ROLE;
:rows;
SELECT scans('t_idx') - :before AS index_scans;
COMMIT;
SET ROLE regress_mlr_ann;
SET row_security = off;
:points;
RESET row_security;

-- The figures of an index count hidden rows, so a role that a policy binds does not get them.
PREPARE figures AS
SELECT current_user, error_of(format('SELECT %s(''t_idx'')', f)) FROM unnest('{mlr_stats,mlr_layout}'::text[]) f;
EXECUTE figures;
RESET ROLE;
GRANT pg_stat_scan_tables TO regress_mlr_ann;
SET ROLE regress_mlr_ann;
EXECUTE figures;
RESET ROLE;
REVOKE pg_stat_scan_tables FROM regress_mlr_ann;
BEGIN;
ALTER TABLE t OWNER TO regress_mlr_bob;
SET LOCAL ROLE regress_mlr_bob;
EXECUTE figures;
ALTER TABLE t FORCE ROW LEVEL SECURITY;
EXECUTE figures;
ROLLBACK;
SET ROLE regress_mlr_ann;

-- A filter that tells what it sees runs after the policy.
CREATE FUNCTION pg_temp.tell(text) RETURNS boolean LANGUAGE plpgsql COST 0.0001 AS
    $$BEGIN RAISE NOTICE 'saw %', $1; RETURN true; END$$;
SELECT id FROM skyline_of(NULL::t, 'x MAX, y MIN', 'pg_temp.tell(secret)');
RESET ROLE;

-- A policy may read another table's skyline, through an index of its own.
CREATE TABLE picks AS SELECT id, x, y FROM t WHERE id > 2;
CREATE INDEX ON picks USING mlr (x, y);
GRANT SELECT ON picks TO regress_mlr_ann;
ALTER POLICY own ON t USING (id IN (SELECT id FROM skyline_3sided(NULL::picks, 'x', 'y', 0, t.x, NULL)));
SET ROLE regress_mlr_ann;
:rows;
RESET ROLE;

-- A view lends its owner's rights, and a schema needs USAGE.
CREATE SCHEMA closed;
CREATE TABLE closed.inner_table AS TABLE picks;
CREATE VIEW opened AS TABLE closed.inner_table;
GRANT SELECT ON opened, closed.inner_table TO regress_mlr_ann;
SET ROLE regress_mlr_ann;
SELECT * FROM skyline_3sided('opened', 'x', 'y', 0, 9, 9);
SELECT * FROM skyline_3sided('closed.inner_table', 'x', 'y', 0, 9, 9);
RESET ROLE;
SELECT 'closed.inner_table'::regclass::oid AS closed \gset
SELECT * FROM skyline_3sided(:closed::regclass, 'x', 'y', 0, 9, 9);
SET ROLE regress_mlr_ann;
SELECT * FROM skyline_3sided(:closed::regclass, 'x', 'y', 0, 9, 9);
RESET ROLE;

-- Whoever opens a cursor needs the right to call its functions, also in the plan that stands by.
CREATE TABLE slope AS SELECT i AS x, i AS y FROM generate_series(1, 50000) i;
CREATE INDEX ON slope USING mlr (x min, y min);
ANALYZE slope;
CREATE FUNCTION is_far(x integer) RETURNS boolean LANGUAGE plpgsql STABLE AS 'BEGIN RETURN x > 40000; END';
REVOKE EXECUTE ON FUNCTION is_far FROM PUBLIC;
CREATE VIEW far AS SELECT x, current_user = session_user AS is_opener
FROM (SELECT x, skyline_rank('min, min', x, y) OVER () AS layer FROM slope WHERE is_far(x)) r WHERE layer = 1;
BEGIN;
DECLARE opened CURSOR FOR TABLE far;
SET LOCAL ROLE regress_mlr_ann;
FETCH ALL FROM opened;
SELECT current_user;
RESET ROLE;
CREATE FUNCTION answered_by() RETURNS SETOF text LANGUAGE plpgsql AS
    $$ BEGIN RETURN QUERY EXECUTE 'EXPLAIN ANALYZE TABLE far'; END $$;
SELECT trim(line) AS line FROM answered_by() line WHERE line ~ 'Answered By';
COMMIT;

DROP OWNED BY regress_mlr_ann, regress_mlr_bob;
DROP ROLE regress_mlr_ann, regress_mlr_bob;
