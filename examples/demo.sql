-- What `make demo` shows, on the table of homes.sql.

\set skyline 'SELECT * FROM skyline_3sided(NULL::homes, ''area'', ''price'', 60, 160, 500000)'
\set plain_sql 'SELECT id, district, rooms, area, price FROM (SELECT *, min(price) OVER (ORDER BY area DESC, price GROUPS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS best FROM homes WHERE area BETWEEN 60 AND 160 AND price <= 500000) AS ranked WHERE best IS NULL OR price < best'

\echo
\echo 'Homes of 60 to 160 square metres, for at most 500,000, that no other beats on both area and price:'
\echo
\echo '   ' :skyline;
\echo
CREATE TEMP TABLE frontier AS :skyline;
SELECT * FROM frontier ORDER BY area DESC LIMIT 10 \g (footer=off)
SELECT count(*) AS total FROM frontier \gset
\echo 'These are the 10 largest of' :total 'rows. The time for all of them, best of three runs:'
\echo

CREATE FUNCTION pg_temp.measure(query text, OUT answer bigint, OUT ms numeric) LANGUAGE plpgsql AS $$
DECLARE
    started timestamptz;
BEGIN
    FOR run IN 1..3 LOOP
        started := clock_timestamp();
        EXECUTE query;
        GET DIAGNOSTICS answer = ROW_COUNT;
        ms := least(ms, round(1000 * extract(epoch FROM clock_timestamp() - started), 2));
    END LOOP;
END
$$;

SELECT method, answer AS rows, ms AS milliseconds
FROM (VALUES ('skyline_3sided', :'skyline'), ('plain SQL (a window function over the range)', :'plain_sql'))
         AS methods (method, query),
     pg_temp.measure(query) \g (footer=off)

SELECT NOT EXISTS ((TABLE frontier EXCEPT ALL :plain_sql) UNION ALL (:plain_sql EXCEPT ALL TABLE frontier))
    AS agree \gset
\if :agree
    \echo 'Both give the same rows. Below, O is the skyline; . and : are the homes that it beats.'
\else
    DO 'BEGIN RAISE ''the two answers differ''; END';
\endif
\echo

WITH cells AS (
    SELECT round((area - 60) * 0.66) AS across, round(price / 25000.0) AS up,
           CASE WHEN bool_or(frontier.id IS NOT NULL) THEN 'O' WHEN count(*) > 200 THEN ':' ELSE '.' END AS mark
    FROM homes LEFT JOIN frontier USING (id, area, price)
    WHERE area BETWEEN 60 AND 160 AND price <= 500000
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
