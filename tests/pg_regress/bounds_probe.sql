-- Holds the bounds of expressions against the values that PostgreSQL computes.
CREATE FUNCTION probe("any", integer, VARIADIC "any") RETURNS text
    AS '$libdir/mlr_pg', 'mlr_probe_bounds' LANGUAGE c;
\set cases 200
\getenv cases MLR_CASES
CREATE FUNCTION random_cases() RETURNS int RETURN :cases;
SET plan_cache_mode = force_generic_plan;
SET jit = off;
SET datestyle = iso;
SET intervalstyle = postgres;
DO $$ BEGIN PERFORM setseed(0.3); END $$;

-- A sort of value: its edges, and how to draw an everyday value and a wild one.
CREATE TABLE sorts (name text PRIMARY KEY, type text, edges text[], plain text, wild text);
CREATE FUNCTION signed(decades int) RETURNS float8
    RETURN (random() - 0.5) * 10 ^ ((random() - 0.5) * 2 * decades * random());
CREATE FUNCTION tiny() RETURNS float8 RETURN (random() - 0.5) * 10 ^ (-9 * random());
INSERT INTO sorts VALUES
    ('bool', 'bool', '{f, t}', 'random() < 0.5', 'random() < 0.5'),
    ('int2', 'int2', '{-32768, -32767, -2, -1, 0, 1, 2, 3, 181, 182, 32767}', '1 + random() * 99', '(random() - 0.5) * 65000'),
    ('int4', 'int4', '{-2147483648, -2147483647, -32769, -7, -1, 0, 1, 2, 32768, 46341, 16777217, 2147483647}',
     '1 + random() * 999', 'signed(9)'),
    ('int8', 'int8', '{-9223372036854775808, -9223372036854775807, -2147483649, -3, -1, 0, 1, 2, 3037000500,
                       9007199254740993, 10000000000000001, 1152921573326323713, 9223372036854775807}',
     '1 + random() * 99999', 'signed(18)'),
    ('float4', 'float4', '{-Infinity, -3.4028235e38, -2.5, -1, -1e-45, -0, 0, 1e-45, 0.1, 0.5, 1, 1.5, 2, 1.234565,
                           999999.5, 16777216, 2147483648, 3.4028235e38, Infinity, NaN}', '1 + random() * 99', 'signed(37)'),
    ('float8', 'float8', '{-Infinity, -1.7976931348623157e308, -9223372036854775808, -3, -2, -1, -0.5, -5e-324, -0, 0, 5e-324,
                           1e-255, 1e-160, 0.03, 0.1, 0.5, 0.9999999999999999, 1, 1.5707963267948966, 2, 2.5, 3.141592653589793,
                           180, 709.7, 32767.5, 99999999999999.94, 999999999999999.5, 1e22, 1e160, 1e255,
                           1.7976931348623157e308, Infinity, NaN}', '2 + random() * 20', 'signed(300)'),
    ('numeric', 'numeric', '{-Infinity, -1e300, -3, -2.5, -2, -1.00000000000000000001, -1, -0.5, -1e-300, 0, 1e-300, 1e-250, 0.001,
                             0.33333333333333333333, 0.49999999999999999999, 0.5, 0.99999999999999999999, 0.9999999999999999, 1,
                             1.00000000000000000001, 1.00000005960464477539062500001, 2, 2.00000000000000000001, 3, 10, 800,
                             2147483647.5, 9007199254740993, 9999999999999999, 9223372036854775807.4, 9.999999999999999e249,
                             1e300, Infinity, NaN}',
     'round((2 + random() * 20)::numeric, 2)', 'signed(40)::numeric * CASE WHEN random() < 0.5 THEN 1 ELSE 1.0000001 END'),
    ('scale', 'int4', '{-2000, -400, -20, -2, -1, 0, 1, 2, 15, 16, 19, 260, 1001}', '1', 'signed(1) * 4'),
    ('sine', 'float8', '{-1.1, -1, -0.99, -0.03, -0, 0, 1e-300, 0.03, 0.031, 0.99, 0.9999999999999999, 1, NaN}',
     'random() * 0.9', 'CASE WHEN random() < 0.5 THEN random() ^ 8 ELSE 1 - 2 * random() ^ 8 END'),
    ('date', 'date', '{-infinity, 4714-11-24 BC, 1969-12-31, 2000-01-01, 2024-01-31, 2024-03-31, 294276-12-31, 294277-01-01,
                       5874897-12-31, infinity}', $$date '2027-01-01' + (random() * 400)::int$$, $$date '2000-01-01' + signed(6)::int$$),
    ('time', 'time', '{00:00, 00:00:00.000001, 12:00, 23:59:59.999999, 24:00}',
     $$time '01:00' + random() * interval '20 hours'$$, $$time '00:00' + random() * interval '24 hours'$$),
    ('interval', 'interval', '{-178000000 years, -9223372036854775808 us, -9223372036854775807 us, -2000000000 hours,
                               -1 month, -1 day, -00:00:00.000001, 0, 1 month -30 days,
                               1000 years -360000 days, 100000 days -2400000 hours, 1 hour, 1 day, 1 month, 11 months, 1 year,
                               640511947:00:13.693951, 2000000000 hours, 178000000 years}',
     $$random() * interval '20 hours'$$, $$make_interval(0, signed(3)::int, 0, signed(4)::int, 0, 0, signed(9))$$),
    ('money', 'money', '{-100, 0, 0.01, 92233720368547758.07}', '(random() * 100)::numeric', 'signed(9)::numeric'),
    ('lat', 'float8', '{-90, -89.999999, -48.86, 0, 48.86, 48.8600001, 89.999999, 90, 100, NaN}',
     '48 + random()', 'CASE WHEN random() < 0.5 THEN 48.86 + tiny() ELSE random() * 180 - 90 END'),
    ('lon', 'float8', '{-180, -179.999999, -177.65, 0, 2.35, 2.3500001, 179.999999, 180, 362.35, 1e18, Infinity}',
     '2 + random()', 'CASE WHEN random() < 0.5 THEN 2.35 + tiny() ELSE random() * 360 - 180 END');
INSERT INTO sorts
SELECT type, type, '{-infinity, 4714-11-25 00:00 BC, 1969-12-31 23:59:59.999999, 2000-01-01, 2024-01-31 12:00, 2024-03-31 02:30,
                     2024-10-27 01:30, 2300-01-01 00:00:00.000001, 294270-01-01 00:00:01.7, 294276-12-30, infinity}',
       $$timestamp '2027-01-01' + random() * interval '400 days'$$, $$timestamp '2000-01-01' + signed(6) * interval '1 day'$$
FROM unnest('{timestamp, timestamptz}'::text[]) type;
UPDATE sorts SET edges = edges || '{-infinity, infinity}'
WHERE name = 'interval' AND current_setting('server_version_num')::int >= 170000;
INSERT INTO sorts SELECT name || '_' || other, other, edges, plain, wild
FROM sorts, unnest('{numeric, float4}'::text[]) other WHERE name IN ('lat', 'lon');

-- The table of cases for some sorts, made at its first use. Each of the variables a, b, c, d comes
-- with two more values, which span its box. The first two go through every pair of their edges.
CREATE FUNCTION cases(names text[]) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    result text := 'cases_' || array_to_string(names, '_');
    columns text := '';
    corners text := '';
    pairs int := 1;
    sort sorts;
    edge text;
    drawn text;
BEGIN
    IF to_regclass(result) IS NOT NULL THEN RETURN result; END IF;
    FOR place IN 1..cardinality(names) LOOP
        SELECT * INTO STRICT sort FROM sorts WHERE name = names[place];
        edge := format('(%L::%s[])[1 + %%s %%%% %s]', sort.edges, sort.type, cardinality(sort.edges) + 1);
        drawn := format('CASE (random() * 2)::int WHEN 0 THEN %s WHEN 1 THEN (%s)::%s ELSE (%s)::%3$s END',
                        format(edge, '(random() * 999)::int'), sort.wild, sort.type, sort.plain);
        columns := columns || format(', CASE WHEN n < -%s THEN %s WHEN n < 0 THEN (%s)::%s ELSE %s END AS %s',
                                     30, drawn, sort.plain, sort.type,
                                     CASE WHEN place <= 2 THEN format(edge, 'n / ' || pairs) ELSE drawn END, chr(96 + place));
        corners := corners || format(', CASE WHEN random() < 0.4 THEN %1$s ELSE %2$s END AS %1$s1'
                                     ', CASE WHEN random() < 0.6 THEN %1$s ELSE %2$s END AS %1$s2', chr(96 + place), drawn);
        IF place <= 2 THEN pairs := pairs * (cardinality(sort.edges) + 1); END IF;
    END LOOP;
    EXECUTE format('CREATE TEMP TABLE %s AS SELECT * %s FROM (SELECT n %s FROM generate_series(-%s, %s) n OFFSET 0) drawn;'
                   'CREATE INDEX ON %1$s (n)',
                   result, corners, columns, random_cases(), pairs - 1);
    RETURN result;
END $$;

-- Tries an expression on its cases. The first variables are an index's columns, or else `indexed` are,
-- with # where a corner's digit goes. The others are columns of a join's outer side.
-- Gives what the bounds of everyday values are worth at the least, or a case in which they are wrong.
CREATE FUNCTION try(names text[], columns int, expression text, indexed text[] DEFAULT NULL) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    ranks text[] := '{exact, close, loose, unknown}';
    source text := cases(names);
    arguments text;
    one record;
    verdict text;
    worst int;
BEGIN
    indexed := coalesce(indexed, (SELECT array_agg(chr(96 + place) || '#') FROM generate_series(1, columns) place));
    SELECT string_agg(replace(held, '#', corner), ', ' ORDER BY place, corner) INTO arguments
    FROM unnest(indexed) WITH ORDINALITY i (held, place), unnest(ARRAY['', '1', '2']) corner;
    FOR place IN columns + 1..cardinality(names) LOOP arguments := arguments || ', ' || chr(96 + place); END LOOP;
    EXECUTE format('PREPARE one (int) AS SELECT probe(%s, %s, %s) FROM %s WHERE n = $1',
                   expression, cardinality(indexed), arguments, source);
    FOR one IN EXECUTE format('SELECT * FROM %s', source) LOOP
        BEGIN
            EXECUTE format('EXECUTE one (%s)', one.n) INTO verdict;
        EXCEPTION WHEN data_exception OR feature_not_supported OR check_violation THEN
            CONTINUE;
        END;
        EXIT WHEN verdict = 'wrong';
        IF one.n BETWEEN -30 AND -1 THEN worst := greatest(worst, array_position(ranks, verdict)); END IF;
    END LOOP;
    DEALLOCATE one;
    RETURN CASE verdict WHEN 'wrong' THEN 'wrong for ' || to_json(one) ELSE coalesce(ranks[worst], 'never computed') END;
END $$;

-- Stands for a function that is the same for every row, but is not known and may fail.
CREATE FUNCTION given(anyelement) RETURNS anyelement LANGUAGE plpgsql STABLE AS 'BEGIN RETURN $1; END';

-- What the bounds of each expression must be worth at the least. `unknown` must be just that, and `right`
-- may be that too.
CREATE TABLE wanted (worth text, names text[], columns int, expression text, indexed text[]);
CREATE PROCEDURE want(worth text, names text[], columns int, VARIADIC expressions text[]) LANGUAGE sql
    AS 'INSERT INTO wanted SELECT worth, names, columns, unnest(expressions)';
CREATE FUNCTION shortfalls() RETURNS SETOF text LANGUAGE sql AS $$
    WITH taken AS (DELETE FROM wanted RETURNING *),
         tried AS MATERIALIZED (SELECT *, try(names, columns, expression, indexed) AS found FROM taken)
    SELECT format('%s of %s: %s, not %s', expression, names, found, worth) FROM tried
    WHERE NOT (found = worth OR worth = 'close' AND found = 'exact' OR worth = 'loose' AND found IN ('exact', 'close')
               OR worth = 'right' AND found IN ('exact', 'close', 'loose', 'unknown'))
    UNION ALL SELECT count(*) || ' tried' FROM tried
$$;
