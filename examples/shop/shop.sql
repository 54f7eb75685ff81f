-- A generated shop, which the programs beside this file search. Its schema is `shop`.
DROP SCHEMA IF EXISTS shop CASCADE;
CREATE SCHEMA shop;
SET search_path = shop, public;

CREATE TABLE brands (id integer PRIMARY KEY, name text NOT NULL);
CREATE TABLE products (
    id       integer PRIMARY KEY,
    brand_id integer NOT NULL,
    category text NOT NULL,
    price    numeric(7, 2) NOT NULL,
    rating   float8
);
CREATE TABLE reviews (id serial PRIMARY KEY, product_id integer NOT NULL, stars integer NOT NULL);
CREATE TABLE offers (id serial PRIMARY KEY, product_id integer NOT NULL, days integer NOT NULL);

-- The better rated, the dearer. Some products have no rating, no review or no offer.
DO 'BEGIN PERFORM setseed(0.25); END';
INSERT INTO brands SELECT id, 'brand-' || id FROM generate_series(1, 40) AS id;
INSERT INTO products
SELECT id, 1 + floor(40 * random()), CASE WHEN id % 5 = 0 THEN 'video' ELSE 'audio' END,
       10 + 200 * quality + 300 * random(), CASE WHEN id % 19 > 0 THEN round(100 + 400 * quality) / 100 END
FROM (SELECT id, random() AS quality FROM generate_series(1, 50000) AS id) AS drawn;
INSERT INTO reviews (product_id, stars)
SELECT id, 1 + floor(5 * random()) FROM products, generate_series(1, id % 4);
INSERT INTO offers (product_id, days)
SELECT id, 1 + floor(5 * random()) FROM products, generate_series(1, id % 7 / 2);

CREATE INDEX ON reviews (product_id);
CREATE INDEX ON offers (product_id);
CREATE INDEX products_search ON products USING mlr (category diff, price min, rating max);
VACUUM ANALYZE brands, products, reviews, offers;
