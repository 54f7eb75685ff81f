-- Indexes with diff columns and further ordered ones: what they take, and their plain scans.
\i three_sided_oracle.sql
SET jit = off;
CREATE TABLE t (id integer, g integer, label text, n numeric, x integer, y integer);
SELECT error_of('CREATE INDEX ON t USING mlr ' || definition) FROM (VALUES
    ('(g diff, x)'), ('(g diff, id diff)'), ('(x, g diff, y)'), ('(g diff, g diff, g diff, g diff, g diff, x, y)'),
    ('(x, y, x, y, x, y, x, y, x)'), ('(n diff, x, y)'), ('((x::real) diff, x, y)'), ('((ARRAY[g]) diff, x, y)'),
    ('(g diff, x, y, label)')) d(definition);
CREATE INDEX ON t USING mlr (label, x, y);
CREATE INDEX ON t USING mlr (n diff, x, y);
DROP TABLE t;

-- Whether index scans and bitmap scans of `index` give the rows that a scan of the table does.
CREATE FUNCTION compare(index regclass, filter text, OUT matches bigint) LANGUAGE plpgsql AS $$
DECLARE
    expected integer[]; given integer[]; before bigint; bitmap boolean;
BEGIN
    EXECUTE format('SELECT array_agg(id ORDER BY id) FROM t WHERE (%s) IS TRUE', filter) INTO expected;
    SET LOCAL enable_seqscan = off;
    FOREACH bitmap IN ARRAY '{t,f}'::boolean[] LOOP
        PERFORM set_config('enable_bitmapscan', bitmap::text, true),
                set_config('enable_indexscan', (NOT bitmap)::text, true);
        before := scans(index);
        EXECUTE format('SELECT array_agg(id ORDER BY id) FROM t WHERE %s', filter) INTO given;
        ASSERT given IS NOT DISTINCT FROM expected, format('%s gave %s, not %s', filter, given, expected);
        -- Only a bitmap scan takes a list, and PostgreSQL 15 gives a bare boolean to its own indexes alone.
        ASSERT scans(index) > before OR NOT bitmap AND filter ~ ' IN |ANY' OR filter ~ '= ''[tf]''',
            format('%s used no index', filter);
    END LOOP;
    RESET enable_seqscan; RESET enable_bitmapscan; RESET enable_indexscan;
    matches := coalesce(cardinality(expected), 0);
END $$;

-- Every type of group, with values that a hash, a prefix or the bytes alone would get wrong.
CREATE TYPE mood AS ENUM ('sad', 'fine', 'glad');
CREATE DOMAIN code AS varchar(40);
CREATE DOMAIN feeling AS mood;
CREATE TABLE samples (n serial, type text, vals text[], others text[]);
INSERT INTO samples (type, vals, others) VALUES
('smallint', '{-32768,0,1,32767}', '{1,65537,1::bigint}'),
('integer', '{-2147483648,0,1,2147483647}', '{1::smallint,4294967297}'),
('bigint', '{-9223372036854775808,0,1,4294967296,9223372036854775807}', '{1,0::smallint}'),
('text', ARRAY['', ' ', 'a', 'a ', 'A', repeat('b', 15), repeat('b', 16), repeat('b', 16) || 'c', repeat('long', 9000),
               repeat('long', 9000) || '!'], $${"'a'::varchar","'none'"}$$),
('varchar', '{a,"a ",b}', $${"'a'::text","'a'::char(3)"}$$),
('char(20)', '{"",a,"a ",b,bbbbbbbbbbbbbbbbb}', $${"'a   '::char(30)"}$$),
('code', '{"",R1,R10}', $${"'R1'::text"}$$),
('bytea', '{"\\x","\\x00","\\x0000","\\x01"}', '{}'),
('uuid', '{00000000-0000-0000-0000-000000000000,00000000-0000-0000-8000-000000000000,
           ffffffff-ffff-ffff-ffff-ffffffffffff,a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11}', '{}'),
('boolean', '{t,f}', '{}'),
('mood', '{sad,fine,glad}', '{}'),
('feeling', '{sad,glad}', '{}'),
('date', '{-infinity,2000-01-01,2027-01-01,infinity}', '{}'),
('time', '{00:00,12:00,24:00}', '{}'),
('timestamp', '{-infinity,2000-01-01,"2000-01-01 00:00:00.000001"}', '{}'),
('timestamptz', '{"2000-01-01 00:00+00","2000-01-01 01:00+01",infinity}', '{}'),
('interval', '{0,"1 mon","30 days","720:00","178000000 years"}', '{}');

CREATE FUNCTION try_type(s samples) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    -- A domain over an enum has no operators until it is cast.
    g text := CASE s.type WHEN 'feeling' THEN 'g::mood' ELSE 'g' END;
    matches bigint := compare('t_idx', 'g IS NULL') + compare('t_idx', 'g IS NOT NULL AND x < 20');
    expected integer[]; given integer[]; before bigint;
BEGIN
    matches := matches + sum(compare('t_idx', format('%s = %s AND y > 5', g, v)))
    FROM (SELECT quote_literal(unnest(s.vals)) UNION ALL SELECT unnest(s.others)) v(v);
    matches := matches + compare('t_idx', format('%s IN (%L, %L, NULL) AND x > 1', g, s.vals[1], s.vals[2]));

    EXECUTE format('SELECT array_agg(id ORDER BY id) FROM t a WHERE NOT EXISTS (
        SELECT FROM t b WHERE b.%1$s IS NOT DISTINCT FROM a.%1$s AND b.x >= a.x AND b.y <= a.y
            AND (b.x, b.y) <> (a.x, a.y))', g) INTO expected;
    SET LOCAL enable_seqscan = off;
    before := scans('t_idx');
    EXECUTE $sql$SELECT array_agg(id ORDER BY id) FROM skyline_of(NULL::t, 'g DIFF, x MAX, y MIN')$sql$ INTO given;
    RESET enable_seqscan;
    RETURN format('%s: matches %s, skylines agree %s, index used %s', s.type, matches > 300, given = expected,
        scans('t_idx') > before);
END $$;

-- Half of the rows come after the build.
\set ECHO none
\t on
SELECT format($$
    CREATE TABLE t (id integer, g %1$s, x integer, y integer);
    CREATE VIEW made AS SELECT i, (%2$L::text[])[pick(i, %3$s + 1)]::%1$s AS g, pick(-i, 50) AS x, pick(7 * i, 50) AS y
        FROM generate_series(1, 600) i;
    INSERT INTO t SELECT * FROM made WHERE i <= 300;
    CREATE INDEX t_idx ON t USING mlr (g diff, x, y) WITH (fillfactor = 10);
    INSERT INTO t SELECT * FROM made WHERE i > 300$$, type, vals, cardinality(vals)),
    format('SELECT try_type(s), mlr_check(''t_idx'', true) FROM samples s WHERE n = %s', n),
    'DROP VIEW made; DROP TABLE t'
FROM samples ORDER BY n \gexec
\t off
\set ECHO all

-- The widest index, with a condition on each column, through deletes, VACUUM and a rebuild.
CREATE TABLE t (id integer, a text, b smallint, c boolean, d date, x numeric, y real, p bigint, q interval,
                r boolean, s money, u timestamp, v integer) WITH (autovacuum_enabled = off);
CREATE VIEW made AS
SELECT i, 'R' || nullif(pick(i, 6), 0) AS a, pick(2 * i, 3) AS b, pick(3 * i, 2) = 0 AS c,
    date '2027-01-01' + pick(4 * i, 2) AS d, nullif(pick(5 * i, 100), 0) / 3.0 AS x, nullif(pick(6 * i, 100), 0) AS y,
    nullif(pick(7 * i, 100), 0) AS p, pick(8 * i, 100) * interval '1 day' AS q, pick(9 * i, 2) = 0 AS r,
    pick(10 * i, 100)::money AS s, timestamp '2027-01-01' + i * interval '1 minute' AS u, nullif(pick(11 * i, 9), 0) AS v
FROM generate_series(1, 12000) i;
INSERT INTO t SELECT * FROM made WHERE i <= 6000;
CREATE INDEX t_idx ON t USING mlr (a diff, b diff, c diff, (d + 1) diff, x min, y max, p, q min, r max, s, u, v);
INSERT INTO t SELECT * FROM made WHERE i > 6000;
CREATE VIEW filters AS SELECT count(*) FILTER (WHERE compare('t_idx', filter) > 0) AS with_rows, count(*) FROM (VALUES
    ($$a = 'R1'$$), ('a IS NULL AND b = 2'), ('b = 1'), ('c IS NOT NULL AND b = 0'), ($$d + 1 = '2027-01-02'$$),
    ($$a = 'R2' AND b = 0 AND d + 1 = '2027-01-03' AND x > 20$$), ($$a = ANY ('{R1,R3,R9}') AND b IN (0, 2)$$),
    ('x = 1 / 3.0'), ('x IS NULL AND y IS NOT NULL'), ('y < 10'), ('p IS NULL'), ('p BETWEEN 5 AND 9 AND v > 4'),
    ($$q = '1 mon'$$), ('r > false'), ('s <= 3::money'), ($$u >= date '2027-01-09'$$), ('v IS NULL AND y IS NULL'),
    ($$a = 'R1' AND a IN ('R2', 'R3')$$), ('b = (SELECT NULL::integer)'), ('b = 70000')) f(filter);
TABLE filters;
SELECT format_version, entries, epoch > 1 AS has_swept, mlr_check('t_idx', true) FROM mlr_stats('t_idx');
DELETE FROM t WHERE a = 'R4' OR id % 3 = 0;
UPDATE t SET v = v + 1 WHERE id % 5 = 0;
TABLE filters;
VACUUM t;
SELECT mlr_rebuild('t_idx');
TABLE filters;
SELECT entries = (SELECT count(*) FROM t) AS counts_agree, mlr_check('t_idx', true) FROM mlr_stats('t_idx');

-- The planner takes it for a whole group.
ANALYZE t;
BEGIN;
SELECT scans('t_idx') AS before \gset
SELECT count(id) > 0 AS has_rows FROM t WHERE a = 'R1' AND b = 1 AND x < 1;
SELECT scans('t_idx') > :before AS index_used;
COMMIT;

-- A further column that does not agree with its row is found.
CREATE FUNCTION shifted(integer) RETURNS integer LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1; END';
CREATE TABLE one_row AS SELECT 1 AS x, 1 AS y;
CREATE INDEX lying ON one_row USING mlr (x diff, x, y, shifted(y));
CREATE OR REPLACE FUNCTION shifted(integer) RETURNS integer LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1 + 1; END';
SELECT mlr_check('lying', true);
