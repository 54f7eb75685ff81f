-- Every path against the definition in plain SQL, over seeded random clauses and filters.
SELECT FROM setseed(0.5);
SET jit = off;
CREATE FUNCTION draw(n int) RETURNS int LANGUAGE sql AS 'SELECT floor(random() * n)::int';
CREATE FUNCTION pick(VARIADIC choices text[]) RETURNS text LANGUAGE sql
    AS 'SELECT choices[1 + draw(cardinality(choices))]';
CREATE FUNCTION or_null(value anyelement) RETURNS anyelement LANGUAGE sql
    AS 'SELECT CASE WHEN draw(40) > 0 THEN value END';
CREATE TYPE size AS ENUM ('small', 'medium', 'large');

-- Columns tie often and trade off against each other, so that skylines are large. `n` differs only
-- past its 16th digit, and `pad` makes few rows fill a small work_mem.
CREATE TABLE plain (id int, i int, f float8, b bigint, n numeric, d date, t text, span interval,
                    size size, flag boolean, pad text);
CREATE TABLE indexed (LIKE plain);
CREATE INDEX ON indexed USING mlr (i min, f min);
CREATE INDEX ON indexed USING mlr (n max, b max);
CREATE INDEX ON indexed USING mlr (i, b);
CREATE INDEX ON indexed USING mlr (d, (i + b));
CREATE INDEX ON indexed USING mlr (f, n) WHERE flag;
-- Partitions with different indexes, with none, and with their columns in another order.
CREATE TABLE parted (LIKE plain) PARTITION BY HASH (id);
CREATE TABLE parted_0 PARTITION OF parted FOR VALUES WITH (MODULUS 3, REMAINDER 0);
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 3, REMAINDER 1);
CREATE TABLE parted_2 (gone int, pad text, flag boolean, size size, span interval, t text, d date,
                       n numeric, b bigint, f float8, i int, id int);
ALTER TABLE parted_2 DROP gone;
ALTER TABLE parted ATTACH PARTITION parted_2 FOR VALUES WITH (MODULUS 3, REMAINDER 2);
CREATE INDEX ON parted USING mlr (b min, n min);
CREATE INDEX ON parted_0 USING mlr (i max, f max);
CREATE INDEX ON parted_2 USING mlr (f min, i max);

-- Adds rows, then deletes some, which stay in the indexes.
CREATE PROCEDURE grow(first int, last int) LANGUAGE sql AS $$
    INSERT INTO plain
    SELECT id, or_null(p),
           or_null(CASE draw(60) WHEN 0 THEN pick('NaN', 'Infinity', '-0')::float8
                                 ELSE 60 - p + draw(4) / 2.0 END),
           or_null(q), or_null(1 + (60 - q + draw(3)) * 1e-17), or_null('2026-01-01'::date + draw(60)),
           or_null(to_char(120 - p - q, 'FM000')), or_null(q * interval '1 day'),
           or_null(pick('small', 'medium', 'large')::size), or_null(draw(3) > 0), repeat('.', 300)
    FROM (SELECT id, draw(60) AS p, draw(60) AS q FROM generate_series(first, last) id) drawn;
    INSERT INTO indexed SELECT * FROM plain WHERE id >= first;
    INSERT INTO parted SELECT * FROM plain WHERE id >= first;
    DELETE FROM plain WHERE id % 11 = 0;
    DELETE FROM indexed WHERE id % 11 = 0;
    DELETE FROM parted WHERE id % 11 = 0;
$$;

CREATE TYPE term AS (expression text, goal text, nulls text);

-- Up to three conditions. $1 and $2 are bound to numbers from 0 to 60.
CREATE FUNCTION random_filter() RETURNS text LANGUAGE sql AS $$
    SELECT string_agg(format(
        pick('i %s %s', 'i %s %s.5', '%2$s %1$s i', 'f %s %s', 'b %s %s', 'i + b %s %s',
             'n %s 1 + %s * 1e-17', 'd %s date ''2026-01-01'' + %s', 'i %s $1', 'f %s $2',
             'b %s $1', 'i BETWEEN $1 AND $1 + 30', 'f BETWEEN $2 - 30 AND $2', 'flag', 'flag',
             'id %% 3 > 0', '(i %s %s OR b IS NULL)', 'size <> ''medium''', 'b = %2$s'),
        pick('<', '<=', '>', '>='), 5 + draw(50)), ' AND ')
    FROM generate_series(1, draw(4))
$$;

-- The query that defines the answer. Each row has its place in the clause's order, which equal
-- points share.
CREATE FUNCTION definition(terms term[], filter text) RETURNS text LANGUAGE sql AS $$
    SELECT format('
        WITH r AS MATERIALIZED (
            SELECT id, dense_rank() OVER (ORDER BY %s) AS place, %s FROM plain WHERE %s AND %s
            ORDER BY md5(id::text))
        SELECT array_agg(id ORDER BY place), array_agg(place ORDER BY place) FROM r b
        WHERE NOT EXISTS (SELECT FROM r a WHERE %s AND (%s))',
        string_agg(format('%s %s %s', expression, CASE goal WHEN 'MAX' THEN 'DESC' END,
                          coalesce(nulls, 'NULLS LAST')), ', ' ORDER BY k),
        string_agg(format('%s AS v%s', expression, k), ', '),
        coalesce(filter, 'true'),
        string_agg(CASE WHEN goal = 'DIFF' OR nulls IS NOT NULL THEN 'true'
                        ELSE expression || ' IS NOT NULL' END, ' AND '),
        string_agg(format('(%s OR a.v%s IS NOT DISTINCT FROM b.v%2$s)', better, k), ' AND '),
        string_agg(better, ' OR '))
    FROM unnest(terms) WITH ORDINALITY t (written, goal, nulls, k),
         format(CASE WHEN written = 'f' AND goal <> 'DIFF' THEN 'nullif(%s, ''NaN'')' ELSE '%s' END, written) expression,
         format(CASE WHEN goal = 'DIFF' THEN 'false'
                     WHEN nulls IS NULL THEN 'a.v%s %s b.v%1$s'
                     WHEN nulls = 'NULLS FIRST' THEN 'coalesce(a.v%s %s b.v%1$s, b.v%1$s IS NOT NULL)'
                     ELSE 'coalesce(a.v%s %s b.v%1$s, a.v%1$s IS NOT NULL)' END,
                k, CASE goal WHEN 'MAX' THEN '>' ELSE '<' END) better
$$;

CREATE TABLE outcomes (path text, goals int, clause text, filter text, bound int[], rows int,
                       agrees boolean, used_index boolean, spilled boolean);

CREATE FUNCTION index_scans() RETURNS numeric LANGUAGE sql AS $$
    SELECT sum(pg_stat_get_xact_numscans(oid)) FROM pg_class
    WHERE relam = (SELECT oid FROM pg_am WHERE amname = 'mlr')
$$;

-- Runs one random query with these terms on every path.
CREATE PROCEDURE compare(terms term[]) LANGUAGE plpgsql AS $$
DECLARE
    is_distinct boolean := draw(4) = 0;
    clause text := CASE WHEN is_distinct THEN 'DISTINCT ' ELSE '' END || (
        SELECT string_agg(concat_ws(' ', expression, goal, word, nulls), ', ')
        FROM unnest(terms), LATERAL (SELECT CASE WHEN expression LIKE 't%' AND goal <> 'DIFF' THEN 'TEXT' END) w (word));
    filter text := random_filter();
    bound int[] := ARRAY[draw(60), draw(60)];
    path record;
    query text;
    ids int[];
    places int[];
    expected int[];
    found int[];
    scans numeric;
    spilled boolean;
BEGIN
    PERFORM set_config('work_mem', '16MB', true);
    EXECUTE definition(terms, filter) INTO ids, places USING bound[1], bound[2];
    expected := CASE WHEN is_distinct THEN ARRAY(SELECT DISTINCT unnest(places) ORDER BY 1)
                     ELSE coalesce(places, '{}') END;
    FOR path IN SELECT * FROM (VALUES
        ('no index', 'plain', '16MB'), ('no index, 64kB', 'plain', '64kB'),
        ('index', 'indexed', '16MB'), ('partitions', 'parted', '16MB'),
        ('partitions, 64kB', 'parted', '64kB')) v (name, relation, memory)
    LOOP
        PERFORM set_config('work_mem', path.memory, true);
        query := format('SELECT ARRAY(SELECT id FROM skyline_of(NULL::%I, $1, $2, $3, $4))',
                        path.relation);
        scans := index_scans();
        -- Forbidding temporary files shows whether the query needs any.
        BEGIN
            SET LOCAL temp_file_limit = 0;
            EXECUTE query INTO found USING clause, filter, bound[1], bound[2];
            SET LOCAL temp_file_limit = -1;
            spilled := false;
        EXCEPTION WHEN configuration_limit_exceeded THEN
            EXECUTE query INTO found USING clause, filter, bound[1], bound[2];
            spilled := true;
        END;
        PERFORM set_config('work_mem', '16MB', true);
        INSERT INTO outcomes
        SELECT path.name, (SELECT count(*) FROM unnest(terms) WHERE goal <> 'DIFF'), clause, filter,
               bound, count(*),
               coalesce(array_agg(place ORDER BY k), '{}') = expected AND count(DISTINCT id) = count(*),
               index_scans() > scans, spilled
        FROM unnest(found) WITH ORDINALITY f (id, k) LEFT JOIN unnest(ids, places) e (id, place) USING (id);
    END LOOP;
END $$;

-- Any terms at all.
CALL grow(1, 700);
ANALYZE plain, indexed, parted;
DO $$
DECLARE
    terms term[];
BEGIN
    FOR round IN 1..150 LOOP
        terms := ARRAY(
            SELECT (expression, pick('MIN', 'MIN', 'MIN', 'MAX', 'DIFF'),
                    pick(NULL, NULL, 'NULLS FIRST', 'NULLS LAST'))::term
            FROM unnest('{i, f, b, n, d, t, span, size, flag, i + b, t || id % 2}'::text[]) expression
            ORDER BY random() LIMIT 1 + draw(6));
        CALL compare(terms);
    END LOOP;
END $$;

-- Terms that keep most rows, so that each method for spilled rows has work.
DO $$
DECLARE
    terms term[];
BEGIN
    FOR round IN 1..60 LOOP
        terms := ARRAY(
            SELECT (expression, 'MIN', pick(NULL, 'NULLS FIRST', 'NULLS LAST'))::term
            FROM unnest(string_to_array(pick('i + b,t', 'i,b,t', 'span,i,t', 'i,f,b,n', 't,i,span,d'), ','))
                 expression
            ORDER BY random());
        IF draw(2) = 0 THEN
            terms := ARRAY(SELECT t FROM unnest(terms || ('flag', 'DIFF', NULL)::term) t ORDER BY random());
        END IF;
        CALL compare(terms);
    END LOOP;
END $$;

-- Pairs that have an index, in both orders and all directions, over enough rows for several leaves.
CALL grow(701, 2500);
ANALYZE plain, indexed, parted;
DO $$
DECLARE
    terms term[];
BEGIN
    FOR round IN 1..100 LOOP
        terms := ARRAY(
            SELECT (expression, pick('MIN', 'MAX'), CASE draw(12) WHEN 0 THEN 'NULLS FIRST'
                                                                  WHEN 1 THEN 'NULLS LAST' END)::term
            FROM unnest(string_to_array(pick('i,f', 'i,f', 'b,n', 'b,n', 'i,b', 'd,i + b', 'f,n'), ','))
                 expression
            ORDER BY random());
        CALL compare(terms);
    END LOOP;
END $$;

SELECT path, clause, filter, bound, rows FROM outcomes WHERE agrees IS NOT TRUE LIMIT 20;

-- Each path was really taken.
SELECT path, count(*) AS queries, count(*) FILTER (WHERE agrees) AS agree,
       count(*) FILTER (WHERE rows > 0) > 200 AS mostly_with_rows,
       count(*) FILTER (WHERE used_index) > 30 AS used_indexes,
       count(*) FILTER (WHERE spilled) > 30 AS spilled
FROM outcomes GROUP BY path ORDER BY path;
SELECT least(goals, 4) AS goals, count(*) >= 3 AS spilled_often
FROM outcomes WHERE spilled AND goals > 1 GROUP BY 1 ORDER BY 1;
