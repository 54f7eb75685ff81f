-- Searches as ORMs write them: each gives the rows of the plain plan, and a walk finds them.
\pset tuples_only on
SET max_parallel_workers_per_gather = 0;
CREATE FUNCTION pick(i int, n int) RETURNS int LANGUAGE sql IMMUTABLE RETURN abs(hashint4(i) % n);
CREATE TABLE listings WITH (autovacuum_enabled = off) AS
SELECT i AS id, i % 2 AS shop, product, pick(i + 700000, 200) AS seller, pick(i + 800000, 5) AS handling,
       (10 + pick(product, 30000) / 100.0 + pick(i, 2000) / 100.0)::numeric(6, 2) AS price, nullif(pick(-product, 500), 0) AS rating
FROM generate_series(1, 60000) i, LATERAL (SELECT i / 4 AS product) p;
CREATE TABLE outlet AS SELECT -id AS id, price * 100 AS cents, rating FROM listings WHERE id % 3 = 0;
CREATE TABLE photos AS SELECT id AS listing, n, 'photo ' || n AS url FROM listings, generate_series(1, pick(id + 900000, 4)) n;
CREATE TABLE sellers AS SELECT i AS id, pick(i, 5) AS stars, (2 + pick(-i, 300) / 100.0)::numeric(4, 2) AS fee, 1 + i % 4 AS days
FROM generate_series(0, 199) i;
ALTER TABLE listings ADD PRIMARY KEY (id);
ALTER TABLE photos ADD PRIMARY KEY (listing, n);
ALTER TABLE sellers ADD PRIMARY KEY (id);
CREATE INDEX ON listings (product);
CREATE INDEX listings_search ON listings USING mlr (shop diff, price min, rating max, handling);
CREATE INDEX ON outlet USING mlr (cents min, rating max);
VACUUM ANALYZE listings, outlet, photos, sellers;

CREATE FUNCTION verdict(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
    rows text[];
    plain text[];
    plan text;
BEGIN
    EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO rows;
    EXECUTE 'EXPLAIN (ANALYZE, FORMAT json) ' || query INTO plan;
    SET LOCAL mlr.enable_rewrite = off;
    EXECUTE format('SELECT array_agg(q::text ORDER BY q::text) FROM (%s) q', query) INTO plain;
    SET LOCAL mlr.enable_rewrite = on;
    RETURN CASE WHEN rows IS NULL THEN 'no rows' WHEN rows = plain THEN 'same' ELSE 'WRONG' END
        || CASE WHEN plan ~ 'Given Up' THEN ', gave up' WHEN plan ~ 'more rows were asked' THEN ', went on'
                WHEN plan ~ 'Skyline Guard' THEN ', by sides' WHEN plan ~ 'Skyline Walk' THEN ', walked'
                WHEN plan ~ 'Skyline Sieve' THEN ', sieved' ELSE ', plain' END;
END $$;
-- A skyline, two layers, a page by rank and a plain tab.
CREATE FUNCTION verdicts(columns text, first text, second text, source text) RETURNS text LANGUAGE sql AS $$
    SELECT CASE WHEN min(verdict) = max(verdict) THEN min(verdict) ELSE string_agg(verdict, '; ' ORDER BY n) END
    FROM (SELECT format('SELECT %s, skyline_rank(''min, max'', %s, %s) OVER () AS layer %s', columns, first, second, source)) r (ranked),
        unnest(ARRAY[format('SELECT * FROM (%s) r WHERE layer = 1', ranked), format('SELECT * FROM (%s) r WHERE layer <= 2', ranked),
                     ranked || ' ORDER BY layer, 1 LIMIT 12',
                     format('SELECT %s, %s %s ORDER BY %2$s, 1 LIMIT 12', columns, first, source)]) WITH ORDINALITY AS forms (query, n),
        verdict(query)
$$;

-- Under the rank.
SELECT verdicts(columns, first, 'rating', source), name FROM (VALUES
    ('related rows', 'id, urls::text', 'price',
     'FROM listings l LEFT JOIN LATERAL (SELECT json_agg(url ORDER BY n) AS urls FROM photos WHERE listing = l.id) p ON true WHERE shop = 1'),
    ('a LATERAL that filters', 'id, url', 'price',
     'FROM listings l, LATERAL (SELECT url FROM photos WHERE listing = l.id ORDER BY n LIMIT 1) p WHERE shop = 1'),
    ('a grouped subquery', 'id, photos', 'price',
     'FROM listings LEFT JOIN (SELECT listing, count(*) AS photos FROM photos GROUP BY 1) p ON listing = id WHERE shop = 1'),
    ('IN with HAVING', 'id', 'price',
     'FROM listings WHERE shop = 1 AND id IN (SELECT listing FROM photos GROUP BY 1 HAVING count(*) > 1)'),
    ('GROUP BY', 'id, count(n)', 'price', 'FROM listings LEFT JOIN photos ON listing = id WHERE shop = 1 GROUP BY id HAVING count(n) > 0'),
    ('DISTINCT beside the rank', 'DISTINCT id', 'price', 'FROM listings JOIN photos ON listing = id WHERE shop = 1'),
    ('DISTINCT below it', 'id', 'price', 'FROM (SELECT DISTINCT l.* FROM listings l JOIN photos ON listing = id WHERE shop = 1) d'),
    ('once, by min', 'product', 'min(price)', 'FROM listings WHERE shop = 1 GROUP BY product, rating'),
    ('once, by avg', 'product', 'avg(price)', 'FROM listings WHERE shop = 1 GROUP BY product, rating'),
    ('once, by DISTINCT ON', 'id', 'price',
     'FROM (SELECT DISTINCT ON (product) * FROM listings WHERE shop = 1 ORDER BY product, price, id) d'),
    ('once, by row_number', 'id', 'price',
     'FROM (SELECT *, row_number() OVER (PARTITION BY product ORDER BY price, id) AS n FROM listings WHERE shop = 1) d WHERE n = 1'),
    ('UNION ALL', 'id', 'price',
     'FROM (SELECT id, price, rating FROM listings WHERE shop = 1 UNION ALL SELECT id, cents / 100, rating FROM outlet) u'),
    ('with shipping', 'l.id', 'price + fee', 'FROM listings l JOIN sellers s ON s.id = seller WHERE shop = 1'),
    ('with free shipping', 'l.id', 'price + CASE WHEN price >= 20 THEN 0 ELSE fee END',
     'FROM listings l JOIN sellers s ON s.id = seller WHERE shop = 1')) v (name, columns, first, source);
-- On so small a table, the planner would not try a range and a query for each key together.
SET enable_seqscan = off;
SELECT verdicts('product', 'min(price + fee)', 'rating',
                'FROM listings JOIN sellers s ON s.id = seller WHERE shop = 1 GROUP BY product, rating');
RESET enable_seqscan;

-- No one row is as good as a sum, a count or two aggregates. skyline_explain names the term.
SELECT verdict(query), (SELECT trim(line) FROM skyline_explain(query) line WHERE line ~ 'No index')
FROM (VALUES ('sum(price), rating'), ('price, count(*)'), ('min(price), max(handling)')) v (terms),
    format('SELECT * FROM (SELECT product, skyline_rank(''min, max'', %s) OVER () AS layer FROM listings WHERE shop = 1
                           GROUP BY product, price, rating) r WHERE layer = 1', terms) query;

-- Above the rank, and in plain SQL.
CREATE VIEW ranked AS SELECT *, skyline_rank('min, max', price, rating) OVER () AS layer FROM listings WHERE shop = 1;
CREATE VIEW by_price AS SELECT * FROM listings WHERE shop = 1 ORDER BY price, id;
SELECT verdict(query), name FROM (VALUES
    ('a left join above a page', 'SELECT r.id, stars FROM ranked r LEFT JOIN sellers s ON s.id = seller ORDER BY layer, r.id LIMIT 12'),
    ('a join that removes some', 'SELECT id, url FROM ranked JOIN photos ON listing = id AND n = 1 ORDER BY layer, id LIMIT 12'),
    ('a join that removes more than expected',
     'SELECT r.id FROM ranked r JOIN sellers s ON s.id = 1000 * (r.id % 101) ORDER BY layer, r.id LIMIT 12'),
    ('a boolean', 'SELECT id FROM (SELECT id, skyline_rank(''min, max'', price, rating) OVER () = 1 AS best FROM listings WHERE shop = 1) r WHERE best'),
    ('a cursor', 'SELECT id FROM ranked WHERE layer >= 2 AND (layer > 2 OR layer = 2 AND id > 30000) ORDER BY layer, id LIMIT 12'),
    ('a CTE read twice', 'WITH r AS (SELECT id, skyline_rank(''min, max'', price, rating) OVER () AS layer FROM listings WHERE shop = 1)
                          SELECT id, (SELECT count(*) FROM r WHERE layer <= 2) FROM r WHERE layer = 1'),
    ('a CTE read whole', 'WITH r AS (SELECT id, skyline_rank(''min, max'', price, rating) OVER () AS layer FROM listings WHERE shop = 1)
                          SELECT id, (SELECT count(*) FROM r) FROM r WHERE layer = 1'),
    ('a skyband', 'SELECT * FROM (SELECT id, skyline_count_better(''min, max'', price, rating) OVER () AS n FROM listings WHERE shop = 1) r WHERE n < 3'),
    ('the hull', 'SELECT id FROM (SELECT id, skyline_hull(''min, max'', price, rating) OVER () AS hull FROM listings WHERE shop = 1) r WHERE hull'),
    ('a count of the beaten', 'SELECT * FROM (SELECT id, skyline_rank(''min, max'', price, rating) OVER () AS layer,
                                  skyline_count_worse(''min, max'', price, rating) OVER () FROM listings WHERE shop = 1) r WHERE layer = 1'),
    ('a LIMIT over a view', 'SELECT id FROM by_price LIMIT 12'),
    ('FOR UPDATE', 'SELECT id FROM listings WHERE shop = 1 ORDER BY price, id LIMIT 1 FOR UPDATE SKIP LOCKED'),
    ('a slider', 'SELECT min(price), max(price) FROM listings WHERE shop = 1')) v (name, query);

-- A whole term from a small table, whose rows change between two runs of one plan.
PREPARE with_seller AS
SELECT count(*) FILTER (WHERE seller = 7) AS of_seller_7 FROM (
    SELECT seller, skyline_rank('min, max', price + fee, rating) OVER () AS layer
    FROM listings JOIN sellers s ON s.id = seller WHERE shop = 1) r WHERE layer = 1;
SET plan_cache_mode = force_generic_plan;
EXECUTE with_seller;
BEGIN;
UPDATE sellers SET fee = -99 WHERE id = 7;
EXECUTE with_seller;
SET LOCAL mlr.enable_rewrite = off;
DISCARD PLANS;
EXECUTE with_seller;
ROLLBACK;
RESET plan_cache_mode;
SELECT verdict($$SELECT * FROM (SELECT l.id, skyline_rank('min, max, max', price, rating, stars) OVER () AS layer
                                FROM listings l LEFT JOIN sellers s ON s.id = seller WHERE shop = 1) r WHERE layer = 1$$);

-- Pairs. Sums of floats, least() and an inequality do not let the sides be sieved.
CREATE TABLE legs AS
SELECT i AS id, i % 3 AS leg, pick(i + 5000, 4) AS day, (50 + pick(i, 20000) / 100.0)::numeric AS price, 60 + pick(-i, 400) AS minutes
FROM generate_series(1, 1500) i;
ANALYZE legs;
SELECT verdicts('a.id * 10000 + b.id', first, second, 'FROM legs a, legs b WHERE a.leg = 0 AND b.leg = 1 AND a.id < 600 AND b.id < 600' || joined), first, joined FROM (VALUES
    ('a.price + b.price', '-(a.minutes + b.minutes)', ''),
    ('a.price + b.price', '-(a.minutes + b.minutes)', ' AND b.day = a.day + 1'),
    ('2 * a.price - 5 * b.price', 'b.minutes', ''),
    ('a.price::float8 + b.price::float8', '-(a.minutes::float8 + b.minutes::float8)', ''),
    ('least(a.price, b.price)', '-least(a.minutes, b.minutes)', ''),
    ('a.price + b.price', '-(a.minutes + b.minutes)', ' AND b.id > a.id')) v (first, second, joined);
-- A part that fails for a row which has no partner is never computed for it.
SELECT verdict($$SELECT * FROM (SELECT a.id, b.id AS other, skyline_rank('min, min', a.price / a.day + b.price, a.minutes + b.minutes) OVER () AS layer
                                FROM legs a, legs b WHERE a.leg = 0 AND b.leg = 1 AND a.day = b.day + 1) r WHERE layer = 1$$);
-- An infinite price makes all its sums the same, so no row of the other side may be dropped for its price.
UPDATE legs SET price = '-Infinity' WHERE id = 1;
SELECT verdict($$SELECT * FROM (SELECT a.id, b.id AS other, skyline_rank('min, min', a.price + b.price, b.minutes) OVER () AS layer
                                FROM legs a, legs b WHERE a.leg = 0 AND b.leg = 1) r WHERE layer = 1$$);
UPDATE legs SET price = 100 WHERE id = 1;
-- Three legs of 500 are 125 million trips. The cheapest and the shortest are both on the skyline.
SELECT min(price) = (SELECT sum(least) FROM (SELECT min(price) AS least FROM legs GROUP BY leg) m),
       min(minutes) = (SELECT sum(least) FROM (SELECT min(minutes) AS least FROM legs GROUP BY leg) m)
FROM (SELECT a.price + b.price + c.price AS price, a.minutes + b.minutes + c.minutes AS minutes,
             skyline_rank('min, min', a.price + b.price + c.price, a.minutes + b.minutes + c.minutes) OVER () AS layer
      FROM legs a, legs b, legs c WHERE a.leg = 0 AND b.leg = 1 AND c.leg = 2) r WHERE layer = 1;

-- A copy is advised for a whole term from a second large table, and not for a small table or a self-join.
CREATE TABLE products AS SELECT DISTINCT product AS id, pick(product + 5, 100) AS fame FROM listings;
ALTER TABLE products ADD PRIMARY KEY (id);
ANALYZE products;
SELECT name, EXISTS (SELECT FROM skyline_explain(format(
    'SELECT * FROM (SELECT skyline_rank(''min, max'', %s) OVER () AS layer FROM listings l %s WHERE l.shop = 1) r WHERE layer = 1',
    terms, joined)) line WHERE line ~ 'A copied column')
FROM (VALUES ('a large table', 'l.price, fame', 'JOIN products p ON p.id = l.product'),
             ('a small table', 'l.price + fee, l.rating', 'JOIN sellers s ON s.id = l.seller'),
             ('a self-join', 'l.price, m.rating', 'JOIN listings m ON m.id = l.id + 2')) v (name, terms, joined);

-- The filter is two joins away from the groups. The small tables are joined first, and only their groups are walked.
CREATE TABLE makes AS SELECT i AS id, 'make ' || i AS name FROM generate_series(0, 39) i;
CREATE TABLE models AS SELECT i AS id, nullif(i % 40, 39) AS make FROM generate_series(0, 119) i;
CREATE TABLE cars AS
SELECT i AS id, i % 120 AS model, pick(i, 50000) AS price, pick(-i, 300) AS power FROM generate_series(1, 30000) i;
ALTER TABLE makes ADD PRIMARY KEY (id), ADD UNIQUE (name);
ALTER TABLE models ADD PRIMARY KEY (id);
CREATE INDEX ON cars USING mlr (model diff, price min, power max);
VACUUM ANALYZE makes, models, cars;
\set of_make 'FROM cars c JOIN models m ON m.id = c.model JOIN makes k ON k.id = m.make WHERE k.name = ''make 2'''
SELECT verdict(format('SELECT * FROM (SELECT c.id, skyline_rank(''min, max'', price, power) OVER (%s) AS layer %s) r WHERE layer = 1',
                      keys, source)), name
FROM (VALUES
    ('each model, by the joined key', 'PARTITION BY m.id', :'of_make'),
    ('each model, by its own key', 'PARTITION BY c.model', :'of_make'),
    ('all models together', '', :'of_make'),
    ('by IN', 'PARTITION BY m.id',
     'FROM cars c JOIN models m ON m.id = c.model WHERE m.make IN (SELECT id FROM makes WHERE name = ''make 2'')'),
    ('two INs', 'PARTITION BY c.model',
     'FROM cars c WHERE model IN (SELECT id FROM models WHERE make IN (SELECT id FROM makes WHERE name = ''make 2''))'),
    ('an outer join is not read first', 'PARTITION BY m.id',
     'FROM cars c JOIN models m ON m.id = c.model LEFT JOIN makes k ON k.id = m.make WHERE k.name IS NULL')) v (name, keys, source);

-- An OR of two columns and a map's viewport pass few entries, and on a curve the others lie in leaves that are not read.
CREATE TABLE adverts AS
SELECT id, price, power, model, model % 40 AS make, pick(id + 100000, 1000) AS lat, pick(id + 200000, 1000) AS lon FROM cars;
CREATE INDEX ON adverts USING mlr (price min, power max, make, model, lat, lon);
VACUUM ANALYZE adverts;
SELECT verdict($$SELECT * FROM (SELECT id, skyline_rank('min, max', price, power) OVER () AS layer FROM adverts
                                WHERE (make < 5 OR model IN (6, 7)) AND lat BETWEEN 0 AND 300 AND lon BETWEEN 0 AND 300) r
                 WHERE layer = 1$$);
