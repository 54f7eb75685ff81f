-- skyline_3sided: its meaning, its arguments, and the relations that it reads.
\i three_sided_oracle.sql
CREATE TABLE small (id integer, x integer, y integer);
INSERT INTO small VALUES (1, 1, 1), (2, 2, 3), (3, 3, 3), (4, 3, 3), (5, 3, 4), (6, 5, 9), (7, NULL, 0), (8, 9, NULL);
CREATE INDEX ON small USING mlr (x, y);
SELECT * FROM skyline_3sided('small', 'x', 'y', NULL, NULL, NULL);
SELECT * FROM skyline_3sided('small'::regclass, 'x', 'y', 1.5, 4, '3');
SELECT * FROM skyline_3sided(NULL::small, 'x', 'y', 2, 5, 4, x_goal => ' MIN ', y_goal => 'Max');
SELECT * FROM skyline_3sided('small', 'x', 'y', 5, 1, NULL);
SELECT skyline_3sided('small', 'y', 'x', NULL, NULL, NULL, 'min', 'max');
SELECT * FROM skyline_3sided('small', 'x', 'x', 2, 3, NULL);

-- Untyped parameters, alone and beside typed ones.
PREPARE untyped AS SELECT * FROM skyline_3sided('small', 'x', 'y', $1, $2, $3);
EXECUTE untyped('2', '4', NULL);
PREPARE mixed(integer) AS SELECT id FROM skyline_3sided(NULL::small, 'x', 'y', $1, $2, 1::bigint);
EXECUTE mixed(0, '4');

-- The same answers with each index and with none, through updates and VACUUM.
CREATE TABLE t (id integer, x integer, y integer) WITH (autovacuum_enabled = off);
INSERT INTO t SELECT i, pick(i, 300), pick(i, 300) / 2 + pick(-i, 60) FROM generate_series(1, 3000) i;
CREATE FUNCTION trial(r regclass) RETURNS bigint LANGUAGE sql AS $$
    SELECT sum(agrees_all_ways(r, pick(i, 200)::text, (pick(i, 200) + pick(-i, 100))::text, (60 + pick(i + 9, 90))::text))
    FROM generate_series(1, 8) i
$$;
SELECT trial('t');
CREATE INDEX t_idx ON t USING mlr (x, y);
SELECT trial('t'), scans('t_idx');
DROP INDEX t_idx;
CREATE INDEX t_idx ON t USING mlr (y max, x max);
SELECT trial('t'), scans('t_idx');
BEGIN;
DELETE FROM t WHERE id IN (SELECT id FROM skyline_3sided(NULL::t, 'x', 'y', NULL, NULL, NULL));
INSERT INTO t VALUES (0, 150, -5);
SELECT trial('t') > 0 AS agrees;
ROLLBACK;
SELECT trial('t');
UPDATE t SET y = y - 20 WHERE id % 5 = 0;
DELETE FROM t WHERE id % 3 = 0;
SELECT trial('t');
VACUUM t;
SELECT trial('t');

-- Each choice of predecessor search gives the same rows.
SELECT set_config('mlr.predecessor_search', method, true), trial('t')
FROM unnest('{binary,van_emde_boas,interpolation,bucket}'::text[]) method;
SELECT error_of('SET mlr.predecessor_search = linear');

-- Points come from the index alone once their pages are all-visible, and LIMIT ends a walk.
CREATE TABLE stairs AS SELECT i AS id, i AS x, i AS y FROM generate_series(1, 1000) i;
CREATE INDEX stairs_idx ON stairs USING mlr (x, y);
VACUUM stairs;
BEGIN;
SELECT count(*), sum(y), pg_stat_get_xact_tuples_fetched('stairs_idx'::regclass) AS fetched
FROM skyline_3sided('stairs', 'x', 'y', NULL, NULL, NULL);
SELECT skyline_3sided(NULL::stairs, 'x', 'y', NULL, NULL, NULL) LIMIT 2;
SELECT pg_stat_get_xact_tuples_fetched('stairs_idx'::regclass) AS fetched;
DELETE FROM stairs WHERE id = 1000;
SELECT max(x) FROM skyline_3sided('stairs', 'x', 'y', NULL, NULL, NULL);
COMMIT;

-- The same through a sort, from a table that has no other column.
CREATE TABLE pairs AS SELECT x, y::numeric(9, 1) FROM stairs;
CREATE INDEX ON pairs USING mlr (y min, x max);
VACUUM pairs;
SELECT count(DISTINCT y), sum(y) FROM skyline_3sided('pairs', 'x', 'y', NULL, NULL, NULL);

-- A cursor keeps its place across other work and an aborted subtransaction.
BEGIN;
DECLARE c CURSOR FOR SELECT skyline_3sided(NULL::stairs, 'x', 'y', 1, 4, NULL);
FETCH 1 FROM c;
DELETE FROM stairs WHERE x = 3;
SAVEPOINT s;
FETCH 1 FROM c;
SELECT mlr_rebuild('stairs_idx');
ROLLBACK TO s;
FETCH ALL FROM c;
DECLARE unfinished CURSOR FOR SELECT skyline_3sided(NULL::stairs, 'x', 'y', 1, 4, NULL);
FETCH 1 FROM unfinished;
ROLLBACK;

-- Partitions and children use their own indexes, whatever their order of columns.
CREATE TABLE parted (id integer, x integer, y integer) PARTITION BY RANGE (id);
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES FROM (0) TO (1000);
CREATE TABLE parted_2 (y integer, gone text, x integer, id integer);
ALTER TABLE parted_2 DROP gone;
ALTER TABLE parted ATTACH PARTITION parted_2 FOR VALUES FROM (1000) TO (2000);
CREATE TABLE parted_3 PARTITION OF parted DEFAULT;
CREATE INDEX parted_1_idx ON parted_1 USING mlr (x, y);
CREATE INDEX parted_2_idx ON parted_2 USING mlr (y min, x max);
INSERT INTO parted TABLE t;
SELECT trial('parted'), scans('parted_1_idx'), scans('parted_2_idx');
SELECT * FROM skyline_3sided(NULL::parted_2, 'x', 'y', 0, 3, NULL);

CREATE TABLE parent (LIKE t);
CREATE TABLE child (extra text, y integer, x integer, id integer);
ALTER TABLE child INHERIT parent;
CREATE INDEX parent_idx ON parent USING mlr (x, y);
CREATE INDEX child_idx ON child USING mlr (x, y);
INSERT INTO parent SELECT * FROM t WHERE id % 2 = 0;
INSERT INTO child SELECT 'e', y, x, id FROM t WHERE id % 2 = 1;
VACUUM parent, child;
SELECT trial('parent'), scans('parent_idx'), scans('child_idx');
SELECT array(SELECT s FROM skyline_3sided('parent', 'x', 'y', 9, 99, 50) s)::text
     = array(SELECT s FROM skyline_3sided('t', 'x', 'y', 9, 99, 50) s)::text AS same_points;

-- In a view, only rows that the view returns may dominate.
CREATE VIEW odd AS SELECT * FROM t WHERE id % 2 = 1;
CREATE VIEW joined AS SELECT t.* FROM t JOIN stairs USING (id);
CREATE VIEW grouped AS SELECT min(id) AS id, x, avg(y) AS y FROM t GROUP BY x;
CREATE VIEW first_rows AS SELECT * FROM t ORDER BY id LIMIT 500;
CREATE VIEW twice AS SELECT * FROM t UNION ALL SELECT * FROM stairs;
CREATE VIEW sampled AS SELECT * FROM t TABLESAMPLE bernoulli (30) REPEATABLE (1);
CREATE VIEW barrier WITH (security_barrier) AS SELECT * FROM t WHERE id % 2 = 1;
SELECT v, trial(v::regclass) > 0 AS agrees
FROM unnest('{odd,joined,grouped,first_rows,twice,sampled,barrier}'::text[]) v;

-- A cached statement follows changes to its table.
CREATE TABLE moving (id integer, x integer, y integer);
INSERT INTO moving VALUES (1, 1, 2), (2, 2, 1);
CREATE INDEX ON moving USING mlr (x, y);
\set call 'SELECT * FROM skyline_3sided(NULL::moving, ''x'', ''y'', 0, 9, 9)'
:call;
ALTER TABLE moving ADD z text DEFAULT 'new';
:call;
ALTER TABLE moving DROP id;
:call;
ALTER TABLE moving RENAME x TO w;
ALTER TABLE moving RENAME y TO x;
ALTER TABLE moving RENAME w TO y;
:call;
ALTER TABLE moving ALTER x TYPE numeric USING x / 4.0;
:call;

-- Names are looked up, never run.
CREATE SCHEMA "Odd Schema";
CREATE TABLE "Odd Schema"."a ""b""; DROP TABLE t" ("Unit Price" integer, "it's" integer, plain integer);
INSERT INTO "Odd Schema"."a ""b""; DROP TABLE t" VALUES (1, 2, 3);
SELECT * FROM skyline_3sided('"Odd Schema"."a ""b""; DROP TABLE t"', 'Unit Price', 'it''s', 0, 9, 9);
SET search_path = "Odd Schema", public;
SELECT * FROM skyline_3sided('a "b"; DROP TABLE t', '"Unit Price"', E' PLAIN\u00a0', 0, 9, 9);
RESET search_path;
SELECT count(*) FROM skyline_3sided(' Public.SMALL '::varchar, 'x'::name, 'y', 0, 9, 9);

CREATE TYPE pair AS (x integer, y integer);
SELECT error_of('SELECT * FROM skyline_3sided(' || arguments || ')') FROM (VALUES
    ($$'missing', 'x', 'y', 1, 2, 3$$), ($$'a.b.c.d', 'x', 'y', 1, 2, 3$$), ($$'', 'x', 'y', 1, 2, 3$$),
    ($$NULL::text, 'x', 'y', 1, 2, 3$$), ($$0::regclass, 'x', 'y', 1, 2, 3$$),
    ($$NULL::point, 'x', 'y', 1, 2, 3$$),
    ($$'t', 'x; --', 'y', 1, 2, 3$$), ($$'t', 'ctid', 'y', 1, 2, 3$$), ($$'t', 'x', NULL, 1, 2, 3$$),
    ($$'child', 'extra', 'y', 1, 2, 3$$), ($$'t', 'x', 'y', 1, 2, 3, 'best'$$),
    ($$'t', 'x', 'y', 1, 2, 3, y_goal => NULL$$), ($$'t', 'x', 'y', 'one', 2, 3$$),
    ($$'t', 'x', 'y', 1, true, 3$$)) a(arguments);
SELECT left(error_of($$SELECT skyline_3sided('stairs_idx', 'x', 'y', 1, 2, 3)$$), 5) AS on_an_index,
    left(error_of($$SELECT skyline_3sided(NULL::pair, 'x', 'y', 1, 2, 3)$$), 5) AS on_a_type;
SELECT * FROM skyline_3sided('"Odd Schema"."a ""b""; DROP TABLE t"', 'unit price', 'plain', 0, 9, 9);
SELECT * FROM skyline_3sided('t', 'x', 'y', 1, 2, current_date);
SELECT * FROM skyline_3sided('t', 'x', 'y', 1, '2.5', 3);
