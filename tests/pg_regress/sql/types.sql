-- Every column type at its edges: skylines, points, bounds of other types, and plain scans.
\i three_sided_oracle.sql
SET timezone = 'America/New_York';
SET datestyle = 'ISO';
SET lc_monetary = 'C';
CREATE DOMAIN money_like AS numeric(10, 2);
CREATE DOMAIN natural_number AS integer CHECK (VALUE >= 0);

-- For each type, values to store, and further bounds of other types.
CREATE TABLE samples (n serial, type text, vals text[], bounds text[]);
INSERT INTO samples (type, vals, bounds) VALUES
('smallint', '{-32768,-1,0,2,3,32767}', '{2.5,100000,-100000,2.5::float8,5000000000}'),
('integer', '{-2147483648,-1,0,2,3,16777217,2147483647}',
 $${2.5,2::smallint,-5000000000,16777216::real,1e30,'NaN'::float8,'-Infinity'::numeric}$$),
('bigint', '{-9223372036854775808,-1,0,9007199254740992,9007199254740993,9223372036854775807}',
 '{9007199254740992::float8,9007199254740992.5,0::integer,1e19,-1e19}'),
('real', '{-Infinity,-1e38,-0,0,1e-45,0.1,0.5,3.4e38,Infinity,NaN}', '{0.1,0.1::float8,1e300::float8,0}'),
('double precision', '{-Infinity,-1e308,-5e-324,-0,0,0.1,0.30000000000000004,1e308,Infinity,NaN}',
 '{0.1::real,0.3,0}'),
('numeric', '{-Infinity,-2e400,-1e400,-1.0000000000000000000000002,-1.0000000000000000000000001,-1,-1e-400,0,
   1e-400,2e-400,1,1.00,1.0000000000000000000000001,1.0000000000000000000000002,1.000000000000001,
   9999999999999999,99999999999999999,1e400,2e400,Infinity,NaN}', '{1,1.00000000000000000000000015}'),
('numeric(30, 25)', '{-1,0,0.1,0.1000000000000000000000001,0.0999999999999999999999999,0.3,NaN}',
 '{0.1::float8,0.3::real}'),
('money_like', '{-99999999.99,-0.01,0,0.1,1.5,2,10000,99999999.99,NaN}',
 '{1.505,1.5000000000000000000000001,0.1::float8,2}'),
('numeric(3, -2)', '{-99900,0,100,10000}', '{150}'),
('natural_number', '{0,1,7}', '{-1,0.5}'),
('date', '{-infinity,"4714-11-24 BC",1969-12-31,2026-03-01,2026-03-02,5874897-12-31,infinity}',
 $${"timestamp '2026-03-01 12:00'","timestamptz '2026-03-01 05:00+00'","timestamp 'infinity'"}$$),
('time', '{00:00,00:00:00.000001,12:00,23:59:59.999999,24:00}', $${"interval '12 hours'"}$$),
('timestamp', '{-infinity,"4714-11-25 00:00 BC","2026-03-01 00:00","2026-03-08 01:59","2026-03-08 02:10",
   "2026-03-08 02:50","2026-03-08 03:05","2026-03-08 03:40","294276-12-30 23:59:59.999999",infinity}',
 $${"date '2026-03-01'","timestamptz '2026-03-08 03:20-04'","timestamptz '2026-03-01 00:00-05'"}$$),
('timestamptz', '{-infinity,"1969-12-31 23:59:59.5+00","2026-03-01 00:00","2026-03-01 00:00:00.000001",infinity}',
 $${"date '2026-03-01'","timestamp '2026-03-01 00:00'","date '5874897-12-31'"}$$),
('boolean', '{f,t}', '{}'),
('money', '{-92233720368547758.08,-0.01,0,1.50,92233720368547758.07}', '{}'),
('interval', '{"-178000000 years","-100000 years","-1 day",0,00:00:00.000001,24:00,"1 day","30 days","1 mon",
   "1 mon -1 microsecond","100000 years","100000 years 1 microsecond","178000000 years"}',
 $${"interval '100000 years 2 microseconds'"}$$);

CREATE FUNCTION bound(s samples, seed bigint) RETURNS text LANGUAGE sql AS $$
    SELECT choices[1 + pick(seed, cardinality(choices))]
    FROM (SELECT array_agg(quote_literal(v)) || s.bounds || s.bounds || array_fill('NULL'::text, '{3}') AS choices
          FROM unnest(s.vals) v) c
$$;

-- What the points form must give for a column.
CREATE FUNCTION as_number(col text, type text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE
        WHEN type = 'time' OR type = 'date' THEN format('extract(epoch FROM %s)', col)
        -- extract() rounds in the last years of the range, so the seconds are added apart.
        WHEN type LIKE 'timestamp%' THEN format($f$CASE WHEN isfinite(%1$s) THEN
            (extract(epoch FROM date_trunc('minute', %1$s)) + extract(second FROM %1$s))::numeric(30, 6)
            ELSE extract(epoch FROM %1$s) END$f$, col)
        WHEN type = 'boolean' THEN col || '::integer'
        WHEN type = 'money' THEN col || '::numeric'
        -- extract() has 365.25 days in a year, where the order of intervals has 360.
        WHEN type = 'interval' THEN format('(extract(epoch FROM %1$s) - extract(year FROM %1$s) * 453600)::numeric(30, 6)', col)
        ELSE col || '::text::numeric' END
$$;

CREATE FUNCTION try_pair(sx samples, sy samples) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    found bigint := 0;
    matched bigint := 0;
    a text; b text; d text; filter text; expected text; given text;
BEGIN
    FOR round IN 1..24 LOOP
        a := bound(sx, round); b := bound(sx, round + 100); d := bound(sy, round + 200);
        IF round % 2 = 0 THEN a := 'NULL'; END IF;
        found := found + agrees_all_ways('t', a, b, d);

        EXECUTE format('SELECT array_agg(row(%s, %s)::text ORDER BY %1$s::text, %2$s::text)
            FROM skyline_3sided(NULL::t, ''x'', ''y'', %3$s, %4$s, %5$s)',
            as_number('x', sx.type), as_number('y', sy.type), a, b, d) INTO expected;
        EXECUTE format('SELECT array_agg(row(x, y)::text ORDER BY x::text, y::text)
            FROM skyline_3sided(''t'', ''x'', ''y'', %s, %s, %s)', a, b, d) INTO given;
        ASSERT given IS NOT DISTINCT FROM expected, format('points %s, not %s', given, expected);

        FOREACH filter IN ARRAY ARRAY[format('x >= %s AND y <= %s', b, d), format('x < %s', b),
            format('%s < x AND y IS NULL', b), format('y = %s', d), format('y > %s AND x IS NOT NULL', d)]
        LOOP
            EXECUTE format('SELECT array_agg(id ORDER BY id) FROM t WHERE (%s) IS TRUE', filter) INTO expected;
            SET LOCAL enable_seqscan = off;
            PERFORM set_config('enable_bitmapscan', (round % 2 = 0)::text, true);
            EXECUTE format('SELECT array_agg(id ORDER BY id) FROM t WHERE %s', filter) INTO given;
            RESET enable_seqscan;
            ASSERT given IS NOT DISTINCT FROM expected, format('%s gave %s, not %s', filter, given, expected);
            matched := matched + coalesce(length(given), 0);
        END LOOP;
    END LOOP;
    RETURN format('%s, %s: skylines %s, matches %s, index used %s',
        sx.type, sy.type, found > 24, matched > 24, scans('t_x_y_idx') > 150);
END $$;

-- Each type is x once and y once. Half of the rows come after the build.
SET jit = off;
\set ECHO none
\t on
SELECT format($$
    CREATE TABLE t (id integer, x %1$s, y %2$s);
    CREATE VIEW made AS SELECT i, (%3$L::text[])[pick(i, %5$s + 1)]::%1$s AS x,
        (%4$L::text[])[pick(-i, %6$s + 1)]::%2$s AS y FROM generate_series(1, 160) i;
    INSERT INTO t SELECT * FROM made WHERE i <= 80;
    CREATE INDEX ON t USING mlr (x %7$s, y %8$s);
    INSERT INTO t SELECT * FROM made WHERE i > 80$$,
    sx.type, sy.type, sx.vals, sy.vals, cardinality(sx.vals), cardinality(sy.vals),
    ('{max,min}'::text[])[1 + sx.n % 2], ('{max,min}'::text[])[1 + sx.n / 2 % 2]),
    'VACUUM t',
    format('SELECT try_pair(%L, %L), mlr_check(''t_x_y_idx'', true)', sx, sy),
    'DROP VIEW made; DROP TABLE t'
FROM samples sx JOIN samples sy ON sy.n = (sx.n + 4) % 17 + 1 ORDER BY sx.n \gexec
\t off
\set ECHO all

-- Points are exact, with or without a visit to the table.
CREATE TABLE p (big bigint, f float8, r real, at timestamptz, day date, price numeric(10, 2), long numeric);
INSERT INTO p VALUES (9007199254740993, 0.1::float8 + 0.2, 0.1, '2026-03-01 00:00:00.000001+00',
    '1970-01-02', 1.5, 1.0000000000000000000000001);
CREATE INDEX ON p USING mlr (big, f);
CREATE INDEX ON p USING mlr (r, at);
CREATE INDEX ON p USING mlr (day, price);
CREATE INDEX ON p USING mlr (long, price);
VACUUM p;
SELECT s.* FROM (VALUES ('big', 'f'), ('r', 'at'), ('day', 'price'), ('long', 'price')) c(x, y),
    skyline_3sided('p', c.x, c.y, NULL, NULL, NULL) s;

-- A numeric long enough to be stored outside its row.
CREATE TABLE toasted (id integer, x numeric, y numeric);
CREATE INDEX ON toasted USING mlr (x, y);
INSERT INTO toasted SELECT i, (repeat('123456789', 3000) || i)::numeric, pick(i, 5)
FROM generate_series(1, 9) i;
SELECT agrees_all_ways('toasted', 'NULL', 'NULL', '3') > 0 AS agrees, mlr_check('toasted_x_y_idx', true);
