-- The choice between a walk and filtering first, and calls made while another is being planned.
\i three_sided_oracle.sql
CREATE TABLE t WITH (autovacuum_enabled = off) AS
SELECT i AS id, pick(i, 100000) AS x, pick(-i, 100000) AS y, i % 1000 AS hotel FROM generate_series(1, 30000) i;
CREATE TABLE bare AS TABLE t;
CREATE INDEX t_idx ON t USING mlr (x, y);
CREATE INDEX t_hotel ON t (hotel);
ALTER TABLE t ALTER x SET STATISTICS 1000;
ANALYZE t;

-- Whether the answer is that of a table with no index, and what was read for it.
CREATE FUNCTION run(filter text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    before bigint[] := ARRAY[scans('t_idx'), scans('t_hotel'), scans('t')];
    same boolean := array(SELECT id FROM skyline_of(NULL::t, 'x MAX, y MIN', filter))
                  = array(SELECT id FROM skyline_of(NULL::bare, 'x MAX, y MIN', filter));
BEGIN
    RETURN format('same %s, walks %s, B-tree scans %s, table scans %s',
        same, scans('t_idx') - before[1], scans('t_hotel') - before[2], scans('t') - before[3]);
END $$;
SELECT run('hotel < 500') AS loose_filter;
SELECT run('hotel = 7') AS selective_filter;
-- The planner expects a third of the rows to pass. The walk finds out otherwise, and gives up.
SELECT run('x % 1000000 < y - 90000') AS misjudged_filter;
SELECT run('id IN (SELECT id FROM bare WHERE hotel < 500)') AS subquery;
SET enable_indexscan = off;
SELECT run('hotel < 500') AS switched_off;
RESET enable_indexscan;

-- The planner runs this function, whose own skyline fails while it is being planned.
CREATE FUNCTION zero() RETURNS integer LANGUAGE plpgsql IMMUTABLE AS $$
BEGIN
    PERFORM skyline_of(NULL::t, 'x MIN, y MAX', 'x > 1 / 0');
    RETURN -1;
EXCEPTION WHEN division_by_zero THEN
    RETURN 0;
END $$;
SELECT run('x >= zero()') AS after_a_caught_error;

SELECT error_of(format('SELECT skyline_of(NULL::t, %L, %L)', 'x MAX, y MIN', 'x' || repeat('+1', 100000) || ' > 0'));

-- The statement that a clause stands for depends on the search path.
CREATE SCHEMA other;
CREATE FUNCTION public.f(integer) RETURNS integer LANGUAGE sql AS 'SELECT $1';
CREATE FUNCTION other.f(integer) RETURNS SETOF integer LANGUAGE sql AS 'SELECT $1';
SELECT error_of($$SELECT skyline_of(NULL::t, 'f(x) MAX, y MIN')$$);
SET search_path = other, public;
SELECT error_of($$SELECT skyline_of(NULL::t, 'f(x) MAX, y MIN')$$);
RESET search_path;

-- More statements than the cache holds, while an older one is still running.
SELECT count(*) > 0 AS done
FROM (SELECT skyline_of(NULL::t, 'x MAX, y MIN') AS best) s, generate_series(1, 20) i,
    skyline_of(NULL::t, 'x MAX, y MIN', 'x > ' || (s.best).x / 2 + i);
