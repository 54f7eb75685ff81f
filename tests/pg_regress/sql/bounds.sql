-- Bounds on expressions hold every value that PostgreSQL computes, and are as tight as the manual says.
\set ECHO none
\i bounds_probe.sql
\set ECHO all
\pset tuples_only on
\pset format unaligned

-- The probe can fail: here the value is drawn apart from its column.
SELECT count(*) FILTER (WHERE probe(random(), 1, random(), 0::float8, 0::float8) = 'wrong') FROM generate_series(1, 9);

-- Casts
INSERT INTO wanted
SELECT CASE WHEN (a, b) IN (('float8', 'numeric'), ('float4', 'numeric'), ('numeric', 'float4')) THEN 'close' ELSE 'exact' END,
       ARRAY[a], 1, 'a::' || b
FROM unnest('{int2, int4, int8, float4, float8, numeric}'::text[]) a,
     unnest('{int2, int4, int8, float4, float8, numeric}'::text[]) b
WHERE (a, b) <> ('int8', 'int2');
CREATE DOMAIN positive AS numeric CHECK (VALUE > 0);
CALL want('exact', '{int8}', 1, '(a / 4)::int2');
CALL want('exact', '{bool}', 1, 'a::int');
CALL want('exact', '{numeric}', 1, 'a::numeric(10, 1)', 'a::numeric(5, -1)', 'a::positive * 2', 'a::float8::numeric');
SELECT shortfalls();

-- Arithmetic
INSERT INTO wanted
SELECT CASE WHEN operator = '/' AND 'numeric' = ALL (pair) THEN 'close' ELSE 'exact' END, pair, 2, 'a ' || operator || ' b'
FROM (VALUES ('{int2, int2}'::text[]), ('{int4, int4}'), ('{int8, int8}'), ('{int2, int8}'), ('{float4, float4}'),
             ('{float8, float8}'), ('{float4, float8}'), ('{numeric, numeric}')) pairs (pair),
     unnest('{+, -, *, /}'::text[]) operator;
INSERT INTO wanted
SELECT 'exact', ARRAY[type], 1, expression
FROM unnest('{int2, int4, int8, float4, float8, numeric}'::text[]) type,
     unnest('{-a, +a, abs(a), @a, a * a, a * 0, a * -3, a / 4, 5 - a, round(a), floor(a), ceil(a), trunc(a)}'::text[]) expression;
CALL want('exact', '{numeric, numeric}', 1, 'a * b');
CALL want('exact', '{numeric, int4}', 2, 'a + 0.5 * b', 'floor(a / 10) - b');
CALL want('exact', '{numeric, scale}', 1, 'round(a, b)', 'trunc(a, b)');
CALL want('exact', '{numeric, scale}', 2, 'round(a, b)');
CALL want('exact', '{int4}', 1, 'abs(a - 540)', '(a - 3) ^ 2');
CALL want('exact', '{float8}', 1, 'sqrt(a)', '|/ a', 'radians(a)', 'degrees(a)', 'ceiling(a)');
SELECT shortfalls();

-- The functions that round in ways of their own
INSERT INTO wanted
SELECT 'close', ARRAY[type], 1, expression
FROM unnest('{float8, numeric}'::text[]) type,
     unnest('{sqrt(a), ln(a), log(a), log10(a), exp(a), a ^ 2, a ^ 3, a ^ -1, a ^ -2, a ^ 0, a ^ 0.5, 0.5 ^ a, 1 ^ a}'::text[]) expression;
CALL want('close', '{float8, float8}', 2, 'power(a, b)', 'atan2(a, b)');
CALL want('close', '{numeric, numeric}', 2, 'pow(a, b)', 'log(a, b)');
CALL want('close', '{float8}', 1, 'sin(a)', 'cos(a)', 'sind(a)', 'cosd(a)');
CALL want('close', '{sine}', 1, 'asin(a)', 'acos(a)', 'atan2(a, 1)');
SELECT shortfalls();

-- Comparisons and choices
INSERT INTO wanted
SELECT 'exact', pair, 2, 'a ' || operator || ' b'
FROM (VALUES ('{int2, int8}'::text[]), ('{float4, float8}'), ('{bool, bool}'), ('{date, timestamp}'), ('{interval, interval}'),
             ('{money, money}')) pairs (pair),
     unnest('{<, <=, =, <>, >=, >, IS DISTINCT FROM}'::text[]) operator;
CALL want('exact', '{numeric, numeric}', 2, 'a < b', 'a <= b', 'a = b', 'least(a, b)', 'coalesce(a, b)', 'nullif(a, b)');
CALL want('exact', '{int4, int8, int2}', 3, 'coalesce(a, b, c)', 'least(a, b, c)', 'greatest(a, b, c, NULL)', 'nullif(a, c)',
          'CASE WHEN a > b THEN c WHEN a IS NULL THEN 0 END', 'CASE a WHEN 1 THEN b WHEN c THEN -1 ELSE a END',
          'CASE a WHEN 1 THEN CASE b WHEN 2 THEN 3 END WHEN 2 THEN 4 ELSE 5 END', 'CASE WHEN c = 0 THEN 0 ELSE a / c END',
          'c <> 0 AND a / c > 1', 'a BETWEEN c AND b', 'a IN (1, 2, 500)', 'a NOT IN (1, 2)', 'a IN (c, 1)',
          $$a = ANY ('{}'::int[])$$, $$a < ALL ('{0, NULL}'::int[])$$);
CALL want('exact', '{bool, bool, bool}', 3, 'a AND b', 'a OR b OR c', 'NOT a', 'a AND NOT (b OR c)', 'a IS NULL', 'a IS NOT NULL',
          'a IS TRUE', 'a IS NOT TRUE', 'a IS FALSE', 'a IS NOT FALSE', 'a IS UNKNOWN', 'a IS NOT UNKNOWN');
SELECT shortfalls();

-- Dates and times
CALL want('exact', '{date, int4}', 2, 'a + b', 'b + a', 'a - b', 'a::timestamp', 'extract(epoch FROM a)');
CALL want('exact', '{date, date}', 2, 'a - b', 'abs(a - b)');
CALL want('exact', '{date, time}', 2, 'a + b', 'extract(epoch FROM b)');
CALL want('exact', '{time, time}', 2, 'a - b', 'extract(epoch FROM a - b)');
CALL want('exact', '{timestamp, timestamp}', 2, 'a - b', 'a::date', 'extract(EPOCH FROM a)', 'extract(epoch FROM a - b)',
          $$extract(epoch FROM a - b + interval '1 hour')$$);
CALL want('exact', '{timestamptz, timestamptz}', 2, 'a - b', 'extract(epoch FROM a)', 'now() - a');
CALL want('close', '{timestamp, timestamp}', 2, $$date_part('epoch', a)$$, $$date_part('epoch', a - b)$$,
          $$date_part('epoch', a::date)$$);
CALL want('exact', '{interval, interval}', 2, 'a + b', 'a - b', '-a', 'greatest(a, b)');
CALL want('exact', '{timestamp, interval}', 1, 'a + b', 'a - b', 'b + a', 'a::date + b', 'extract(epoch FROM a - a + b)');
CALL want('exact', '{timestamp, interval}', 1, $$a - (b - interval '1 us')$$);
CALL want('close', '{timestamp, interval}', 1, $$date_part('epoch', a - a + b)$$);
-- An interval's key does not say how many months it has.
CALL want('unknown', '{interval}', 1, 'extract(epoch FROM a)');
CALL want('unknown', '{timestamp, interval}', 2, 'a + b');
SELECT shortfalls();

CREATE PROCEDURE want_zones() LANGUAGE sql AS $$
    CALL want('loose', '{timestamptz, timestamp}', 2, 'a::date', 'a::timestamp', 'b::timestamptz', 'a < b', 'b = a');
    CALL want('loose', '{date, timestamptz}', 2, 'a::timestamptz', 'a >= b');
    CALL want('exact', '{timestamptz, interval}', 1, 'a + b', 'a - b');
$$;
SET timezone = 'Europe/Berlin';
CALL want_zones();
SELECT shortfalls();
SET timezone = 'FAR-167';
CALL want_zones();
SELECT shortfalls();
RESET timezone;

-- What is not known
CREATE SCHEMA own;
CREATE FUNCTION own.abs(int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN -$1; END';
CREATE FUNCTION own.minus(int, int) RETURNS int LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1 - $2; END';
CREATE FUNCTION own.differs(int, int) RETURNS bool LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN $1 <> $2; END';
CREATE OPERATOR own.+ (FUNCTION = own.minus, LEFTARG = int, RIGHTARG = int);
CREATE OPERATOR own.= (FUNCTION = own.differs, LEFTARG = int, RIGHTARG = int);
CALL want('unknown', '{int4}', 1, 'own.abs(a)', 'a OPERATOR(own.+) 1', 'a OPERATOR(own.=) 1', $$a OPERATOR(own.=) ANY ('{1, 2}')$$,
          'a::text', 'a % 7', 'a' || repeat(' + 1', 200), 'a + own.abs(a)', 'a < given(a)');
CALL want('unknown', '{timestamp}', 1, 'a::timestamp(0)', 'extract(hour FROM a)');
CALL want('unknown', '{money}', 1, 'a * 2', 'a::numeric');
CALL want('loose', '{int4}', 1, 'greatest(a, own.abs(a))', 'a > 0 AND given(a) > 0',
          $$CASE a::text WHEN '1' THEN 1 ELSE 2 END$$);
CALL want('exact', '{int4}', 1, 'a' || repeat(' + 1', 100));
-- What may fail is an operand only where PostgreSQL is sure to evaluate it.
CALL want('exact', '{int4}', 1, 'a * given(2)', 'coalesce(a + given(1), 0)', 'a + coalesce(given(NULL::int), given(2))',
          'least(a, given(500))');
CALL want('loose', '{int4}', 1, 'coalesce(a, 0, 1 / given(0))', 'coalesce(a, 1 / given(0))', 'CASE WHEN a = -12345 THEN 1 / given(0) ELSE a END',
          'a <> -12345 OR 1 / given(0) = 1', 'CASE a WHEN given(1) THEN 1 ELSE 2 END');
SELECT shortfalls();
-- A leakproof function may still fail, as starts_with does under some collations.
SELECT try('{int4}', 1, format('CASE WHEN a > 0 THEN (%s)::int ELSE a END', operand)), operand
FROM unnest(ARRAY[$$current_user = 'a'$$, $$starts_with(current_user, 'a')$$, $$current_user ^@ 'a'$$]) operand;
