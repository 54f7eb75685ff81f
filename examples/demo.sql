-- What `make demo` shows, on the table of homes.sql.

\set filter 'city = ''Oslo'' AND listed >= ''2026-07-01'' AND area BETWEEN 60 AND 160 AND price <= 500000'
\set skyline 'SELECT id, rooms, area, price, listed FROM (\n        SELECT *, skyline_rank(''max, min'', area, price) OVER () AS layer FROM homes\n        WHERE ' :filter '\n    ) AS ranked WHERE layer = 1'
\set stock 'SELECT id, rooms, area, price, listed FROM (SELECT *, min(price) OVER (ORDER BY area DESC, price GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS best FROM homes WHERE ' :filter ') AS ranked WHERE best IS NULL OR price < best'

\echo
\echo 'Homes in Oslo, listed since July, of 60 to 160 square metres and for at most 500,000,'
\echo 'that no other beats on both area and price:'
\echo
\echo '   ' :skyline;
\echo
CREATE TEMP TABLE frontier AS :skyline;
SELECT * FROM frontier ORDER BY area DESC LIMIT 10 \g (footer=off)
SELECT count(*) AS total FROM frontier \gset
\echo 'These are the 10 largest of' :total 'rows. Their plan:'
\echo
EXPLAIN (COSTS OFF) :skyline \g (tuples_only)

CREATE FUNCTION pg_temp.measure(query text, OUT answer bigint, OUT ms numeric) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz;
BEGIN
    FOR run IN 1..5 LOOP
        started := clock_timestamp();
        EXECUTE query;
        GET DIAGNOSTICS answer = ROW_COUNT;
        ms := least(ms, round(1000 * extract(epoch FROM clock_timestamp() - started), 2));
    END LOOP;
END
$$;

\echo 'The time, planning included, best of five runs:'
\echo
SELECT method, answer AS rows, ms AS milliseconds
FROM (VALUES ('skyline_rank', :'skyline'),
             ('skyline_of', format('SELECT * FROM skyline_of(NULL::homes, ''area MAX, price MIN'', %L)', :'filter')),
             ('stock SQL (a B-tree and a window function)', :'stock'),
             ('skyline_3sided, for all cities and dates',
              'SELECT * FROM skyline_3sided(NULL::homes, ''area'', ''price'', 60, 160, 500000)'))
         AS methods (method, query),
     pg_temp.measure(query) \g (footer=off)

SELECT NOT EXISTS ((TABLE frontier EXCEPT ALL :stock) UNION ALL (:stock EXCEPT ALL TABLE frontier))
    AS agree \gset
\if :agree
    \echo 'Stock SQL gives the same rows. Below, O is the skyline; . and : are the homes that it beats.'
\else
    DO 'BEGIN RAISE ''the two answers differ''; END';
\endif
\echo

WITH cells AS (
    SELECT round((area - 60) * 0.66) AS across, round(price / 25000.0) AS up,
           CASE WHEN bool_or(frontier.id IS NOT NULL) THEN 'O' WHEN count(*) > 40 THEN ':' ELSE '.' END AS mark
    FROM homes LEFT JOIN frontier USING (id, area, price, listed)
    WHERE :filter
    GROUP BY 1, 2
)
SELECT CASE WHEN up % 4 = 0 THEN to_char(up * 25000, '999,999') ELSE repeat(' ', 8) END
       || ' |' || rtrim(string_agg(coalesce(mark, ' '), '' ORDER BY across))
FROM generate_series(3, 20) AS up CROSS JOIN generate_series(0, 66) AS across
     LEFT JOIN cells USING (up, across)
GROUP BY up
ORDER BY up DESC \g (format=unaligned tuples_only)
\echo '   price +-------------------------------------------------------------------'
\echo '    area  60           80          100           120          140          160'
\echo
