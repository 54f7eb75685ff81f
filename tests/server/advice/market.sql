-- A marketplace, a trip planner and a leaderboard, with their usual B-trees and no mlr index.
-- In each, better costs more, and the searches ask for the largest group.
SELECT setseed(0.31);

CREATE TABLE categories AS SELECT id, 'c' || id AS slug FROM generate_series(1, 40) id;
CREATE TABLE sellers AS
SELECT id, (5 - 2 * random() ^ 2)::numeric(3, 2) AS rating, random() < 0.7 AS verified FROM generate_series(1, 600) id;
CREATE TABLE shipping AS
SELECT id AS seller_id, zone, (3 + 6 * random())::numeric(5, 2) AS cost, 1 + floor(5 * random())::int AS days
FROM sellers, generate_series(1, 3) zone;

CREATE TABLE products AS
SELECT id, 1 + floor(40 * random() ^ 12)::int AS category_id, 1 + floor(50 * random() ^ 3)::int AS brand_id,
       (ARRAY['wireless', 'compact', 'classic'])[1 + floor(3 * random() ^ 2)] || ' '
           || (ARRAY['headphones', 'laptop', 'kettle'])[1 + floor(3 * random() ^ 2)] || ' m' || id AS title,
       jsonb_build_object('color', (ARRAY['black', 'white', 'red'])[1 + floor(3 * random() ^ 2)],
                          'battery_h', floor(4 + 20 * quality + 16 * random())) AS attrs,
       ARRAY['tag' || floor(4 * random() ^ 2), 'tag' || floor(50 * random())] AS tags,
       (8 * exp(2 * quality + 2 * random()))::numeric(9, 2) AS price,
       CASE WHEN random() > 0.1 THEN round((2 + 1.5 * quality + 1.5 * random())::numeric, 2)::real END AS rating,
       floor(2000 * random() ^ 4)::int AS review_count
FROM (SELECT id, random() AS quality FROM generate_series(1, 40000) id) drawn;
ALTER TABLE products ADD words tsvector GENERATED ALWAYS AS (to_tsvector('simple', title)) STORED;
CREATE TABLE reviews AS
SELECT id AS product_id, 1 + floor(5 * random())::int AS stars FROM products, generate_series(1, id % 3);
CREATE TABLE offers AS
SELECT row_number() OVER ()::int AS id, p.id AS product_id, 1 + floor(600 * random() ^ 2)::int AS seller_id,
       (price * (0.7 + 0.45 * random()))::numeric(9, 2) AS price, floor(8 * random())::int AS stock,
       CASE WHEN random() < 0.8 THEN 'new' ELSE 'used' END::varchar(10) AS condition,
       floor(96 * random())::int AS handling_hours
FROM products p, generate_series(0, id % 2);
-- The offers, with the product's columns copied on to them.
CREATE TABLE listings AS
SELECT o.*, p.category_id, p.rating FROM offers o JOIN products p ON p.id = o.product_id ORDER BY o.id;

CREATE TABLE flights AS
SELECT id, ('A' || floor(10 * random() ^ 16))::char(3) AS origin, ('B' || floor(10 * random() ^ 16))::char(3) AS dest,
       'L' || floor(8 * random() ^ 2) AS airline, departs, departs + minutes * interval '1 minute' AS arrives,
       minutes / 250 AS stops, ((40 + 30000.0 / minutes) * (1 + 2 * random()))::numeric(7, 2) AS price
FROM (SELECT id, timestamptz '2027-03-01 00:00Z' + floor(20 * 288 * random()) * interval '5 minutes' AS departs,
             60 + floor(600 * random())::int AS minutes
      FROM generate_series(1, 50000) id) drawn;
CREATE TABLE hotels AS
SELECT id, floor(30 * random() ^ 12)::int AS city_id, (5 + 3 * quality + 2 * random())::numeric(3, 1) AS rating,
       (40 * exp(quality + 1.5 * random()))::numeric(7, 2) AS nightly, 1 + floor(5 * random())::int AS stars,
       59.8 + 0.2 * random() AS lat, 10.5 + 0.4 * random() AS lon
FROM (SELECT id, random() AS quality FROM generate_series(1, 40000) id) drawn;

CREATE TABLE runs AS
SELECT *, jsonb_build_object('cost', cost, 'quality', quality) AS metrics
FROM (SELECT id, 1 + id % 8000 AS model_id, CASE WHEN random() < 0.8 THEN 'code' ELSE 'chat' END AS benchmark,
             date '2024-01-01' + floor(1000 * random())::int AS ran_on, exp(2 * skill + 2 * random()) AS cost,
             CASE WHEN random() > 0.02 THEN 200 * exp(skill + 2 * random()) END AS latency,
             CASE WHEN id % 997 = 0 THEN 'NaN' ELSE 0.3 + 0.3 * skill + 0.3 * random() END AS quality
      FROM (SELECT id, random() AS skill FROM generate_series(1, 40000) id) drawn) measured;

ALTER TABLE categories ADD PRIMARY KEY (id), ADD UNIQUE (slug);
ALTER TABLE sellers ADD PRIMARY KEY (id);
ALTER TABLE shipping ADD PRIMARY KEY (seller_id, zone);
ALTER TABLE products ADD PRIMARY KEY (id);
ALTER TABLE offers ADD PRIMARY KEY (id);
ALTER TABLE listings ADD PRIMARY KEY (id);
ALTER TABLE flights ADD PRIMARY KEY (id);
ALTER TABLE hotels ADD PRIMARY KEY (id);
ALTER TABLE runs ADD PRIMARY KEY (id);
CREATE INDEX ON products (category_id);
CREATE INDEX ON products USING gin (words);
CREATE INDEX ON products USING gin (tags);
CREATE INDEX ON reviews (product_id);
CREATE INDEX ON offers (product_id);
CREATE INDEX ON listings (product_id);
CREATE INDEX ON listings (category_id);
CREATE INDEX ON flights (origin, dest, departs);
CREATE INDEX ON hotels (city_id);
CREATE INDEX ON runs (model_id);
