-- What `make demo` shows, on the table of homes.sql, and then on those of hotels.sql.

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
    \echo 'Stock SQL gives the same rows.'
\else
    DO 'BEGIN RAISE ''the two answers differ''; END';
\endif

\echo
\echo 'Now a join and a distance. Generating hotels ...'
\ir hotels.sql

\set km '12742 * asin(sqrt(sind((h.lat - c.lat) / 2) ^ 2\n            + cosd(c.lat) * cosd(h.lat) * sind((h.lon - c.lon) / 2) ^ 2))'
\set matches 'FROM demo.hotels AS h\n        JOIN demo.cities AS c ON c.id = h.city_id\n        JOIN demo.amenities AS a ON a.hotel_id = h.id\n        WHERE c.name = ''Paris'' AND a.kind = ''pool'' AND h.rating >= 7'
\set found 'SELECT h.id, h.price, h.rating, ' :km ' AS km\n        ' :matches
\set skyline 'WITH found AS (\n        ' :found ')\n    SELECT * FROM (SELECT *, skyline_rank(''min, min'', price, km) OVER () AS layer FROM found) AS ranked\n    WHERE layer = 1'

\echo
\echo 'Hotels in Paris, with a pool and rated 7 or more, that no other beats on both price and'
\echo 'distance from the centre:'
\echo
\echo '   ' :skyline;
\echo
CREATE TEMP TABLE front AS :skyline;
SELECT id, price, rating, round(km::numeric, 2) AS km FROM front ORDER BY front.km LIMIT 5 \g (footer=off)
SELECT count(*) AS total FROM front \gset
\echo 'These are the 5 nearest of' :total 'rows. The walk is under the joins. The second sieve only stands by:'
\echo

CREATE FUNCTION pg_temp.outline(query text) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
    line text;
BEGIN
    FOR line IN EXECUTE 'EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) ' || query LOOP
        IF line ~ 'Skyline|actual rows|Answered By|Index Name|Candidates|Execution Time' THEN
            RETURN NEXT line;
        END IF;
    END LOOP;
END
$$;
SELECT pg_temp.outline(:'skyline') \g (format=unaligned tuples_only)

\echo
\echo 'Below, O is that skyline; . and : are the hotels that it beats.'
\echo
WITH cells AS (
    SELECT round(km * 6) AS across, round(price / 20.0) AS up,
           CASE WHEN bool_or(id IN (SELECT id FROM front)) THEN 'O' WHEN count(*) > 20 THEN ':' ELSE '.' END AS mark
    FROM (:found) AS found
    GROUP BY 1, 2
)
SELECT CASE WHEN up % 5 = 0 THEN to_char(up * 20, '9999999') ELSE repeat(' ', 8) END
       || ' |' || rtrim(string_agg(coalesce(mark, ' '), '' ORDER BY across))
FROM generate_series(2, 20) AS up CROSS JOIN generate_series(0, 60) AS across
     LEFT JOIN cells USING (up, across)
GROUP BY up
ORDER BY up DESC \g (format=unaligned tuples_only)
\echo '   price +-------------------------------------------------------------'
\echo '      km  0           2           4           6           8          10'
\echo
