-- Included by the tests of skyline_3sided.
\set ECHO none

-- Holds one call against the definition, on a relation with columns id, x and y. The bounds are SQL.
-- Returns the number of rows, or raises an error that shows the call.
CREATE FUNCTION agrees(t regclass, a text, b text, d text, xg text = 'max', yg text = 'min')
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    arguments text := format('''x'', ''y'', %s, %s, %s, %L, %L', a, b, d, xg, yg);
    filter text := concat_ws(' AND ', $f$x::text <> 'NaN' AND y::text <> 'NaN'$f$,
        'x >= ' || nullif(a, 'NULL'), 'x <= ' || nullif(b, 'NULL'),
        CASE yg WHEN 'min' THEN 'y <= ' ELSE 'y >= ' END || nullif(d, 'NULL'));
    better_x text := CASE xg WHEN 'max' THEN '>' ELSE '<' END;
    better_y text := CASE yg WHEN 'max' THEN '>' ELSE '<' END;
    expected integer[];
    given integer[];
    in_order boolean;
BEGIN
    EXECUTE format('WITH r AS MATERIALIZED (SELECT * FROM %s WHERE %s)
        SELECT array_agg(id ORDER BY id) FROM r p WHERE NOT EXISTS (SELECT FROM r q
            WHERE q.x %3$s= p.x AND q.y %4$s= p.y AND (q.x %3$s p.x OR q.y %4$s p.y))',
        t, filter, better_x, better_y) INTO expected;
    EXECUTE format('SELECT array_agg(id ORDER BY id), bool_and(x %s earlier IS NOT TRUE)
        FROM (SELECT *, lag(x) OVER () AS earlier FROM skyline_3sided(NULL::%s, %s)) s',
        better_x, t, arguments) INTO given, in_order;
    IF given IS DISTINCT FROM expected OR NOT in_order THEN
        RAISE 'skyline_3sided(NULL::%, %) gave %, not %', t, arguments, given, expected;
    END IF;
    RETURN coalesce(cardinality(given), 0);
END $$;

-- The same in all four directions.
CREATE FUNCTION agrees_all_ways(t regclass, a text, b text, d text) RETURNS bigint LANGUAGE sql AS $$
    SELECT sum(agrees(t, a, b, d, xg, yg))
    FROM unnest('{max,min}'::text[]) xg, unnest('{min,max}'::text[]) yg
$$;

-- A repeatable stand-in for random(), from 0 to n - 1.
CREATE FUNCTION pick(seed bigint, n integer) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
    SELECT ((hashint8extended(seed, 7) & 4611686018427387903) % n)::integer
$$;

-- The SQLSTATE and message of the error that a statement raises.
CREATE FUNCTION error_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE statement;
    RETURN 'no error';
EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE || ' ' || SQLERRM;
END $$;

-- The scans of a table or an index in this transaction. Use it within BEGIN.
CREATE FUNCTION scans(r regclass) RETURNS bigint LANGUAGE sql AS 'SELECT pg_stat_get_xact_numscans(r)';
\pset format unaligned
\pset footer off
\set ECHO all
