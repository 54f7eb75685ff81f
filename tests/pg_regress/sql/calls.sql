-- A call of a text function means what its text would mean in a SELECT now, with values of any kind.
\i three_sided_oracle.sql
CREATE TABLE t AS SELECT g id, g x, g y FROM generate_series(1, 100) g;
ANALYZE t;

-- An expanded value is neither changed nor freed by the filter, under a custom plan or a generic one.
CREATE FUNCTION allowed(id int, banned int[]) RETURNS boolean LANGUAGE plpgsql AS
    'BEGIN RETURN id <> ALL (banned); END';
SELECT array_agg((SELECT count(*) FROM skyline_of(NULL::t, 'x MAX, y MIN', 'allowed(id, $1)', ARRAY[100] || g))) AS all_98,
       array_agg((SELECT count(*) FROM skyline_of(NULL::t, 'x MAX, y MIN', 'cardinality($1 || id) = 3', ARRAY[100] || g))) AS all_100
FROM generate_series(1, 8) g;
-- So are a PL/pgSQL record, and values that are compressed, stored apart, or have a short header.
CREATE FUNCTION is_after(id int, other t) RETURNS boolean LANGUAGE plpgsql AS
    'BEGIN other.id := other.id + 1; RETURN id >= other.id; END';
CREATE FUNCTION row_of(n int) RETURNS t LANGUAGE plpgsql AS
    'DECLARE r t; BEGIN r.id := n; RETURN r; END';
SELECT array_agg((SELECT count(*) FROM skyline_of(NULL::t, 'x MAX, y MIN', 'is_after(id, $1)', row_of(90 + g * 0)))) AS all_10
FROM generate_series(1, 8) g;
CREATE TABLE lists (short int[], compressed int[], apart int[], bound numeric);
ALTER TABLE lists ALTER apart SET STORAGE external, ALTER bound SET STORAGE external;
INSERT INTO lists SELECT '{7}', array_fill(7, '{9000}'), array_fill(7, '{9000}'), ('9.' || repeat('5', 9000))::numeric
FROM generate_series(1, 8);
SELECT array_agg((SELECT count(*) FROM skyline_of(NULL::t, 'x MAX, y MIN',
                  'allowed(id, $1) AND allowed(id + 1, $2) AND allowed(id + 2, $3)', short, compressed, apart))) AS all_97,
       array_agg((SELECT count(*) FROM skyline_3sided(NULL::t, 'x', 'y', 0, bound, bound))) AS all_9
FROM lists;

-- A literal is read anew in each call.
CREATE TABLE events (x int, y int, at timestamptz, day date);
INSERT INTO events VALUES (1, 1, '2026-01-01 03:00+00', '2026-03-04');
CREATE FUNCTION found(filter text) RETURNS bigint LANGUAGE sql AS
    $$SELECT count(*) FROM skyline_of(NULL::events, 'x MAX, y MIN', filter)$$;
SELECT found($$at < 'now'$$);
UPDATE events SET at = clock_timestamp();
SELECT found($$at < 'now'$$) AS still_1;
UPDATE events SET at = '2026-01-01 03:00+00';
SET timezone = 'UTC';
SET datestyle = 'ISO, MDY';
CREATE VIEW literals AS SELECT found($$at >= '2026-01-01'$$) AS plain, found($$day = '03/04/2026'$$) AS day,
    found($$day = ANY ('{03/04/2026}')$$) AS in_array, found($$at >= (SELECT timestamptz '2026-01-01')$$) AS in_subquery;
TABLE literals;
SET timezone = 'America/New_York';
SET datestyle = 'ISO, DMY';
TABLE literals;
SELECT found('x = NULL IS NULL');
SET transform_null_equals = on;
SELECT found('x = NULL IS NULL') AS now_0;
RESET ALL;

-- A name leads to what it would lead to now.
CREATE TABLE wanted AS SELECT 1 AS x;
CREATE TEMP TABLE unrelated ();
CREATE FUNCTION passes(numeric) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RETURN true; END';
SELECT found('x IN (SELECT x FROM wanted)') AS by_table, found('passes(x)') AS by_function;
CREATE TEMP TABLE wanted AS SELECT 2 AS x;
SELECT found('x IN (SELECT x FROM wanted)') AS by_table, found('passes(x)') AS by_function;
CREATE FUNCTION passes(integer) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RETURN false; END';
SELECT found('passes(x)') AS by_function;

-- A text that reads the same is planned once: the planner runs this function each time it plans.
CREATE FUNCTION planned() RETURNS integer LANGUAGE plpgsql IMMUTABLE AS
    $$BEGIN RAISE NOTICE 'planned'; RETURN 0; END$$;
SELECT sum(found($$x > planned() AND day < '2030-01-01'$$)) FROM generate_series(1, 5);

-- Repeated calls do not fail on a row that none of them asks for, whatever the error's code.
CREATE FUNCTION guarded(id int, code text) RETURNS int LANGUAGE plpgsql STABLE AS
    $$BEGIN IF id = 100 THEN RAISE 'not this row' USING ERRCODE = code; END IF; RETURN id; END$$;
CREATE VIEW fragile AS SELECT x, y, guarded(id, current_setting('app.code')) FROM t;
SELECT code, (SELECT count(*) FROM generate_series(1, 100) i,
              skyline_3sided(NULL::fragile, 'x', 'y', -i, 3, NULL) WHERE code IS NOT NULL)
FROM (SELECT set_config('app.code', unnest('{42501,ZZ123,40001,57014,XX000}'::text[]), true) AS code) codes;

-- Strings as drivers send them are read as their place calls for.
CREATE TYPE cabin AS ENUM ('economy', 'first');
CREATE TABLE seats AS SELECT i AS x, i AS y, date '2027-01-05' + i AS day, (enum_range(NULL::cabin))[1 + i % 2] AS cabin
FROM generate_series(1, 20) i;
SELECT count(*) AS from_4_to_9 FROM skyline_of(NULL::seats, 'x MAX, y MIN', 'day >= $1 AND x < $2', '2027-01-09'::varchar, 10);
SELECT count(*) AS odd FROM skyline_of(NULL::seats, 'x MAX, y MIN', 'cabin = ANY ($1)', '{first}'::text[]);
SELECT count(*) AS two FROM skyline_of(NULL::seats, 'x MAX, y MIN', 'x = ANY ($1) AND cardinality($2) = 1 AND day BETWEEN $3 AND $4',
                                       '{1,2,19}'::varchar[], '{a}'::text[], '2027-01-01'::varchar, '2027-01-20'::char(12));
SELECT count(*) AS three FROM skyline_3sided(NULL::seats, 'day', 'y', '2027-01-09'::varchar, NULL, '6'::varchar);
-- Where their own type fits, they keep it.
SELECT count(*) AS all_20 FROM skyline_of(NULL::seats, 'x MAX, y MIN', $$pg_typeof($1) = 'varchar'::regtype AND $2[1] = 'a'$$, 'b'::varchar, '{a}'::text[]);
SELECT error_of($$SELECT skyline_of(NULL::seats, 'x MAX', 'cabin = ANY ($1)', '{second}'::text[])$$);

-- A call that is never made needs no right to its table's schema.
CREATE SCHEMA closed;
CREATE TABLE closed.t (x int, y int);
SET ROLE pg_monitor;
SELECT CASE WHEN has_schema_privilege('closed', 'usage')
            THEN (SELECT count(*) FROM skyline_3sided('closed.t', 'x', 'y', 1, 2, 3)) ELSE -1 END AS not_called;
RESET ROLE;

-- Slips are named.
SELECT count(*) FROM skyline_of(NULL::t, '1 MIN, 2 MAX');
SELECT count(*) FROM generate_series(1, 3) i, skyline_of(NULL::t, $$'x' MIN, y MIN$$, 'x >= $1', i);
SELECT * FROM skyline_of('t', 'x MAX, y MIN');
SELECT * FROM skyline_of('t', 'x MAX, y MIN', 'x > $1', 5);
SELECT * FROM skyline_of('t', 'x MAX, y MIN', 'x > $1', '5');
SELECT skyline_explain('public.t', 'x MAX, y MIN');
CREATE TABLE cars ("Unit Price" int, "km per year" int, age int);
SELECT * FROM skyline_of(NULL::cars, 'unit price MIN, age MIN');
SELECT * FROM skyline_of(NULL::cars, 'age MIN', 'km per year < 9');
SELECT * FROM skyline_of(NULL::t, 'x MAX y MIN');
SELECT * FROM skyline_of(NULL::t, 'abs(x) DIFF id MAX, y MIN');
SELECT * FROM skyline_of(NULL::t, 'x MAX, y MIN;');
SELECT * FROM skyline_of(NULL::t, 'x MAX, y MIN', 'x > 1; ');
