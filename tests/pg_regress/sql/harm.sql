-- An mlr index makes no ordinary query fail, read much more, or hold more.
\pset tuples_only on
SET max_parallel_workers_per_gather = 0;
CREATE FUNCTION pick(i int, n int) RETURNS int LANGUAGE sql IMMUTABLE RETURN abs(hashint4(i) % n);
CREATE TABLE goods WITH (autovacuum_enabled = off) AS
SELECT i AS id, CASE WHEN i % 100 = 0 THEN pick(i, 100) ELSE 100 END AS stock, pick(-i, 100000) / 100.0 AS price,
       CASE WHEN i % 3 = 0 THEN pick(i, 50) END AS rating, i % 5 > 0 AS in_stock, repeat(md5(i::text), 6) AS note
FROM generate_series(1, 60000) i;
ALTER TABLE goods ADD PRIMARY KEY (id);
CREATE INDEX goods_in_order ON goods (in_stock DESC, price, id);
CREATE INDEX goods_search ON goods USING mlr (stock max, rating max, price min, in_stock max);
VACUUM ANALYZE goods;

CREATE FUNCTION plan(query text) RETURNS jsonb LANGUAGE plpgsql AS $$
DECLARE
    plan jsonb;
BEGIN
    FOR run IN 1..2 LOOP
        EXECUTE 'EXPLAIN (ANALYZE, BUFFERS, FORMAT json) ' || query INTO plan;
    END LOOP;
    RETURN plan #> '{0, Plan}';
END $$;
CREATE FUNCTION pages(plan jsonb) RETURNS int LANGUAGE sql
    RETURN (plan ->> 'Shared Hit Blocks')::int + (plan ->> 'Shared Read Blocks')::int;
CREATE FUNCTION verdict(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    rows text[];
    plain_rows text[];
    plan jsonb = plan(query);
    plain jsonb;
BEGIN
    EXECUTE format('SELECT array_agg(q::text) FROM (%s) q', query) INTO rows;
    SET LOCAL mlr.enable_rewrite = off;
    EXECUTE format('SELECT array_agg(q::text) FROM (%s) q', query) INTO plain_rows;
    plain = plan(query);
    SET LOCAL mlr.enable_rewrite = on;
    RETURN concat_ws(', ', CASE WHEN rows = plain_rows THEN 'same' ELSE 'WRONG' END,
        CASE WHEN plan::text ~ 'Given Up' THEN 'gave up' WHEN plan::text ~ 'Skyline Walk' THEN 'walked' ELSE 'no walk' END,
        CASE WHEN pages(plan) > 1.5 * pages(plain) + 200 THEN 'MANY PAGES' END,
        CASE WHEN (plan ->> 'Temp Written Blocks')::int > (plain ->> 'Temp Written Blocks')::int THEN 'FILES' END);
END $$;

-- Nearly all rows tie on the first key, or have NULL there.
SET temp_file_limit = 0;
SET mlr.rank_mem = '64kB';
SELECT verdict('SELECT * FROM goods ORDER BY ' || keys), keys FROM unnest(ARRAY[
    'stock DESC, price, id LIMIT 10', 'stock DESC, note LIMIT 10', 'rating DESC, id LIMIT 10', 'rating DESC NULLS LAST, price, id LIMIT 10']) keys;
RESET ALL;
SET max_parallel_workers_per_gather = 0;
SELECT verdict('SELECT count(*) FROM (SELECT FROM goods ORDER BY stock DESC FETCH FIRST 3 ROWS WITH TIES) t');

-- A B-tree in just that order keeps the query, whatever is known of the LIMIT. So does a key that the filter pins.
CREATE FUNCTION first_goods(n int) RETURNS SETOF int LANGUAGE sql STABLE
    AS 'SELECT id FROM goods ORDER BY in_stock DESC, price, id LIMIT n';
SELECT verdict(query), query FROM unnest(ARRAY[
    'SELECT id FROM goods ORDER BY in_stock DESC, price, id LIMIT (SELECT 10)',
    'SELECT first_goods FROM generate_series(1, 3) n, first_goods(n)',
    'SELECT id FROM goods WHERE stock = 100 ORDER BY stock DESC, id LIMIT 10']) query;
PREPARE first_goods (int) AS SELECT id FROM goods ORDER BY in_stock DESC, price, id LIMIT $1;
SET plan_cache_mode = force_generic_plan;
SELECT plan('EXECUTE first_goods(10)')::text ~ 'Skyline' AS walks, pages(plan('EXECUTE first_goods(10)')) < 30;
RESET plan_cache_mode;

-- A hundred rescans, each of which is estimated at a third of the table and has a few rows, lose one budget in all.
SELECT verdict('SELECT (SELECT id FROM goods WHERE id > 60000 - g ORDER BY price, id LIMIT 1) FROM generate_series(1, 100) g');
SELECT verdict($$SELECT g, id FROM generate_series(1, 100) g, LATERAL (
    SELECT id, skyline_rank('min, max', price, stock) OVER () AS layer FROM goods WHERE id > 60000 - g) r WHERE layer = 1 ORDER BY 1, 2$$);

-- In a loop, a walk learns from its own index what the other plan would need, so that plan is not run.
CREATE TABLE seats AS
SELECT i % 10 AS airline, hashint4(i) & 65535 AS price, hashint4(-i) & 1023 AS minutes, i % 7 AS stops, repeat('.', 100) AS note
FROM generate_series(1, 100000) i;
CREATE INDEX ON seats USING mlr (price min, minutes min, stops min, airline) WITH (fillfactor = 30);
ANALYZE seats;
SET enable_seqscan = off;
SELECT jsonb_path_query_first(plan, '$.**."Answered By"') AS answered_by,
       jsonb_path_query_first(plan, '$.** ? (@."Node Type" == "Bitmap Index Scan")."Actual Loops"') AS scans
FROM plan($$SELECT * FROM generate_series(0, 9) g, LATERAL (
    SELECT note, skyline_rank('min, min', price, minutes) OVER () AS layer FROM seats WHERE airline = g) r WHERE layer = 1$$) plan;
RESET enable_seqscan;

-- A page that takes several passes runs a dear input once.
CREATE TABLE chain AS SELECT i AS id, i % 300 AS x, i % 300 + i / 300 * 1000 AS y FROM generate_series(1, 3000) i;
ANALYZE chain;
SELECT jsonb_path_query_first(plan, '$.**.Passes')::int > 1 AS has_passes,
       jsonb_path_query_first(plan, '$.** ? (@."Relation Name" == "chain")."Actual Loops"') AS scans
FROM plan($$SELECT skyline_rank('min, min', min(x), min(y)) OVER () FROM chain GROUP BY id ORDER BY 1 LIMIT 40$$) plan;

-- A cursor can name its row.
BEGIN;
DECLARE cheapest CURSOR FOR SELECT id FROM goods ORDER BY price, id FOR UPDATE;
FETCH cheapest;
UPDATE goods SET note = '' WHERE CURRENT OF cheapest RETURNING id;
DECLARE in_order CURSOR FOR SELECT id FROM goods ORDER BY in_stock DESC, price, id LIMIT 5;
FETCH in_order;
UPDATE goods SET note = '' WHERE CURRENT OF in_order RETURNING id;
ROLLBACK;

-- Partitions that are pruned when the plan starts have their walks, and the others are not in the plan.
CREATE TABLE fares (day date, price int, minutes int) PARTITION BY RANGE (day);
DO $$ BEGIN
    FOR n IN 0..11 LOOP
        EXECUTE format('CREATE TABLE fares_%s PARTITION OF fares FOR VALUES FROM (%L) TO (%L)',
                       n, current_date + 10 * n - 105, current_date + 10 * n - 95);
    END LOOP;
END $$;
INSERT INTO fares SELECT current_date - 105 + i % 120, pick(i, 1000000), pick(-i, 1000) FROM generate_series(1, 180000) i;
CREATE INDEX ON fares USING mlr (price min, minutes min, day);
VACUUM ANALYZE fares;
SELECT verdict(query), jsonb_array_length(jsonb_path_query_array(plan(query), 'strict $.** ? (@."Custom Plan Provider" == "Skyline Walk")')) AS walks
FROM unnest(ARRAY[
    'SELECT price FROM fares WHERE day >= current_date ORDER BY price LIMIT 10',
    $$SELECT price FROM (SELECT price, skyline_rank('min, min', price, minutes) OVER () AS layer FROM fares WHERE day >= current_date) r
      WHERE layer = 1 ORDER BY 1$$]) query;

-- A partition with no index is not read once for each aggregate, nor before a walk gives up and again after it.
CREATE TABLE sales (id int, price int, rating int, note text) PARTITION BY RANGE (id);
CREATE TABLE sales_old PARTITION OF sales FOR VALUES FROM (0) TO (55000);
CREATE TABLE sales_new PARTITION OF sales FOR VALUES FROM (55000) TO (70000);
INSERT INTO sales SELECT id, price, pick(id, 1000), note FROM goods;
CREATE INDEX ON sales_new USING mlr (price min, rating max);
VACUUM ANALYZE sales;
SELECT verdict(query), query FROM unnest(ARRAY[
    'SELECT min(price) a, max(price) b, min(rating) c, max(rating) d FROM sales',
    'SELECT id FROM sales WHERE id + price < 0 OR id = 7 ORDER BY price, id LIMIT 10']) query;

-- The cheapest of the goods has a tenth of all reviews, and each of those joins with its author.
CREATE TABLE reviews AS
SELECT i AS id, CASE WHEN i % 10 = 0 THEN (SELECT id FROM goods ORDER BY price, id LIMIT 1) ELSE i END AS goods, i % 5000 AS author
FROM generate_series(1, 60000) i;
CREATE TABLE authors AS SELECT i AS id, 'a' || i AS name FROM generate_series(0, 5000) i;
CREATE INDEX ON reviews (goods);
ALTER TABLE authors ADD PRIMARY KEY (id);
VACUUM ANALYZE reviews, authors;
SELECT verdict($$SELECT g.id, r.id AS review, name FROM goods g JOIN reviews r ON r.goods = g.id JOIN authors a ON a.id = author
                 ORDER BY price, g.id, r.id LIMIT 3$$) ~ '^same, gave up';

-- A sieve needs no order, so it does not read a whole table through a B-tree on the key of PARTITION BY.
CREATE INDEX ON reviews (author);
SET random_page_cost = 1.1;
SET work_mem = '64kB';
SELECT jsonb_path_query_first(plan, '$.** ? (@."Relation Name" == "reviews")."Node Type"')
FROM plan($$SELECT * FROM (SELECT skyline_rank('min, max', id, goods) OVER (PARTITION BY author) AS layer FROM reviews) r
            WHERE layer = 1$$) plan;
SET mlr.enable_rewrite = off;
SELECT jsonb_path_query_first(plan, '$.** ? (@."Relation Name" == "reviews")."Node Type"')
FROM plan($$SELECT skyline_rank('min, max', id, goods) OVER (PARTITION BY author) FROM reviews$$) plan;
RESET ALL;
SET max_parallel_workers_per_gather = 0;

-- The query for one of the goods is planned for one review, and would read `muted` for each of the cheapest one's 6,000.
-- The dearest have no such key. A role that may not read all the statistics gets no key of them in its plan.
-- PostgreSQL 16 and later would hash the one review and need no such loop.
SET enable_hashjoin = off;
CREATE TABLE muted AS SELECT i AS author FROM generate_series(4900, 5200) i;
ANALYZE muted;
CREATE FUNCTION most_scans(query text, relation text) RETURNS int LANGUAGE sql RETURN (
    SELECT max(scans::int) FROM jsonb_path_query(plan(query), 'strict $.** ? (@."Relation Name" == $name)."Actual Loops"',
                                                 jsonb_build_object('name', relation)) scans);
CREATE FUNCTION reviewed(direction text) RETURNS text LANGUAGE sql RETURN format($$
    SELECT g.id, n FROM goods g
    JOIN (SELECT goods, count(*) AS n FROM reviews r WHERE id %% 2 = 0 AND NOT EXISTS (SELECT FROM muted WHERE author = r.author)
          GROUP BY goods) r ON r.goods = g.id
    ORDER BY price %s, g.id LIMIT 3$$, direction);
SELECT direction, verdict(reviewed(direction)), most_scans(reviewed(direction), 'muted') < 50 FROM unnest(ARRAY['ASC', 'DESC']) direction;
CREATE ROLE regress_harm_reader;
GRANT SELECT ON goods, reviews, muted TO regress_harm_reader;
ALTER TABLE reviews ENABLE ROW LEVEL SECURITY;
CREATE POLICY published ON reviews USING (author > 0);
SET ROLE regress_harm_reader;
SELECT direction, verdict(reviewed(direction)), most_scans(reviewed(direction), 'muted') < 50 FROM unnest(ARRAY['ASC', 'DESC']) direction;
RESET ROLE;
DROP OWNED BY regress_harm_reader;
DROP ROLE regress_harm_reader;
RESET enable_hashjoin;

-- A loop that is expected to run once has no Materialize. PostgreSQL's Sort keeps its rows there, and so do our nodes.
-- The semi join reads only some of them in each loop.
CREATE TABLE visitors AS SELECT i AS id, 1 AS a, 1 AS b FROM generate_series(1, 100) i;
ANALYZE visitors;
SELECT verdict(query) ~ '^same' AS same, plan(query)::text ~ 'Given Up' AS gave_up, greatest(most_scans(query, 'goods'), most_scans(query, 'reviews')) AS scans
FROM unnest(ARRAY[
    'SELECT count(*), sum(s.id) FROM visitors v JOIN (%s) s ON s.id > 500 * v.id WHERE a + 0 = 1 AND b + 0 = 1',
    'SELECT count(*), sum(v.id) FROM visitors v WHERE a + 0 = 1 AND b + 0 = 1 AND EXISTS (SELECT FROM (%s) s WHERE s.id > 600 * v.id)']) loop,
    unnest(ARRAY[
    'SELECT id FROM goods ORDER BY price, id LIMIT 30',
    $$SELECT id FROM goods WHERE price::text LIKE '4__.%' ORDER BY price, id LIMIT 30$$,
    $$SELECT id FROM (SELECT id, goods, skyline_rank('min, min', goods, author) OVER () AS layer FROM reviews) r WHERE layer <= 3 ORDER BY goods OFFSET 0$$]) search,
    format(loop, search) query;
-- A page that would outgrow work_mem is left to PostgreSQL's sort, which keeps it without its select list.
-- If the first row does not show that, the rows go to a file: a second search might pick other ties.
CREATE FUNCTION leaflet(id int) RETURNS text LANGUAGE plpgsql STABLE AS $$ BEGIN RETURN repeat(id::text, 50000); END $$;
SELECT verdict ~ '^same' AS same, verdict ~ 'gave up' AS gave_up, verdict ~ 'FILES' AS files, most_scans(query, 'goods') AS scans
FROM unnest(ARRAY['leaflet(id)', format('CASE WHEN price > %s THEN leaflet(id) END', (SELECT min(price) FROM goods))]) text,
     unnest(ARRAY['true', $$price::text LIKE '4__.%'$$]) filter,
     format('SELECT sum(length(text)) FROM visitors v LEFT JOIN (SELECT id, %s AS text FROM goods WHERE %s ORDER BY price, id LIMIT 30) s
             ON s.id <> v.id WHERE a + 0 = 1 AND b + 0 = 1 AND v.id < 4', text, filter) query,
     verdict(query)
ORDER BY text COLLATE "C", filter COLLATE "C";
-- Each loop reads further into the file than the one before, or stops short of its end.
SELECT verdict(format($$
    SELECT v.id FROM visitors v WHERE a + 0 = 1 AND b + 0 = 1 AND v.id < 40
    AND EXISTS (SELECT FROM (SELECT id, CASE WHEN price > %s THEN leaflet(id) END AS text FROM goods ORDER BY price, id LIMIT 60) s
                WHERE s.id %% 50 + v.id * 0 = v.id + s.id * 0 AND text LIKE s.id || '%%')$$, min(price))) FROM goods;
-- The size of the page is that of the run, and has none of the rows before it.
CREATE FUNCTION leaflets(wanted int, skipped int) RETURNS bigint LANGUAGE plpgsql SET plan_cache_mode = force_generic_plan SET temp_file_limit = 0 AS $$
BEGIN
    RETURN (SELECT count(text) FROM visitors v
            LEFT JOIN (SELECT id, leaflet(id % 10) AS text FROM goods ORDER BY price, id LIMIT wanted OFFSET skipped) s ON s.id <> -v.id
            WHERE a + 0 = 1 AND b + 0 = 1 AND v.id < 3);
END $$;
SELECT leaflets(200, 0);
SELECT verdict($$SELECT count(text) FROM visitors v LEFT JOIN (SELECT id, leaflet(id) AS text FROM goods ORDER BY price, id LIMIT 3 OFFSET 50) s
                 ON s.id <> v.id WHERE a + 0 = 1 AND b + 0 = 1 AND v.id < 3$$);
-- The rows after a batch are kept by PostgreSQL's sort alone. Each loop gets the batch, and then those.
SELECT verdict(query) ~ '^same' AS same, verdict(query) ~ 'FILES' AS files, plan(query)::text ~ 'more rows were asked for' AS went_on,
       most_scans(query, 'goods') AS scans
FROM format($$SELECT v.id, s.id, length(text) FROM visitors v
              LEFT JOIN (SELECT * FROM (SELECT id, leaflet(id %% 10) AS text FROM goods ORDER BY price, id) g
                         WHERE (SELECT id FROM authors WHERE id = g.id %% 5000) %% 50 = 0 LIMIT 5) s ON s.id <> v.id
              WHERE a + 0 = 1 AND b + 0 = 1 AND v.id < 4$$) query;

-- A hash table that depends on a value which never changes is built once, and not in each loop.
CREATE TABLE stalls AS SELECT i AS id, i % 50 AS market, pick(i, 50000) AS rent, i % 1000 AS owner FROM generate_series(1, 50000) i;
CREATE INDEX ON stalls (market);
CREATE INDEX ON stalls USING mlr (market diff, rent min, id);
CREATE TABLE owners AS SELECT i AS id, md5(i::text) AS name FROM generate_series(1, 50000) i;
ANALYZE stalls, owners;
SELECT verdict(query), most_scans(query, 'owners') AS scans
FROM (VALUES ('s.id', 'ORDER BY rent, s.id LIMIT 1'), ('min(rent)', '')) v (result, page),
     format($$SELECT sum((SELECT %s FROM stalls s JOIN owners o ON o.id = owner WHERE market = n AND name LIKE (SELECT 'a%%') %s))
              FROM generate_series(0, 49) n$$, result, page) query;
