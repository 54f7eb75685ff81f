-- Searches of market.sql, in the order in which they ask for advice. Each has a total order if it has a LIMIT.

-- A category's skyline.
SELECT id FROM (SELECT id, skyline_rank('min, max', price, rating) OVER () AS layer
                FROM products WHERE category_id = 1) r WHERE layer = 1;

-- A category by its slug, and a second page.
SELECT p.id FROM products p JOIN categories c ON c.id = p.category_id WHERE c.slug = 'c1'
ORDER BY skyline_rank('min, max', price, rating) OVER (), price, p.id LIMIT 20 OFFSET 20;

-- A range of prices, in the visitor's currency.
SELECT id FROM products WHERE category_id = 1 AND price * 1.0837 BETWEEN 41.5 AND 333
ORDER BY skyline_rank('min, max', price * 1.0837, rating) OVER (), id LIMIT 20;

-- A third term.
SELECT id FROM (SELECT id, skyline_rank('min, max, max', price, rating, review_count) OVER () AS layer
                FROM products WHERE category_id = 1) r WHERE layer = 1;

-- A term from JSON.
SELECT id FROM products WHERE category_id = 1
ORDER BY skyline_rank('min, max', price, (attrs ->> 'battery_h')::numeric) OVER (), id LIMIT 20;

-- Near the visitor's wish for that term.
SELECT id FROM products WHERE category_id = 1
ORDER BY skyline_rank('min, min', price, abs((attrs ->> 'battery_h')::numeric - 37)) OVER (), id LIMIT 20;

-- Whether the title has the visitor's word, as a third term.
SELECT id FROM products WHERE category_id = 1
ORDER BY skyline_rank('min, max, max', price, rating, title LIKE '%headphones%') OVER (), id LIMIT 20;

-- A filter on JSON.
SELECT id FROM products WHERE category_id = 1 AND attrs @> '{"color": "black"}'
ORDER BY skyline_rank('min, max', price, rating) OVER (), id LIMIT 20;

-- A tag.
SELECT id FROM products WHERE category_id = 1 AND tags && '{tag0}'
ORDER BY skyline_rank('min, max', price, rating) OVER (), id LIMIT 20;

-- Text search over all categories.
SELECT id FROM products WHERE words @@ plainto_tsquery('simple', 'wireless')
ORDER BY skyline_rank('min, max', price, rating) OVER (), id LIMIT 20;

-- A pattern.
SELECT id FROM products WHERE category_id = 1 AND title ILIKE '%headphones%'
ORDER BY skyline_rank('min, max', price, rating) OVER (), id LIMIT 20;

-- Some brands of a category.
SELECT id FROM products WHERE category_id = 1 AND brand_id IN (1, 2, 3)
ORDER BY skyline_rank('min, max', price, rating) OVER (), id LIMIT 20;

-- The number of reviews, by GROUP BY.
SELECT p.id, count(r.stars) FROM products p LEFT JOIN reviews r ON r.product_id = p.id WHERE category_id = 1
GROUP BY p.id ORDER BY skyline_rank('min, max', price, rating) OVER (), p.id LIMIT 20;

-- Related rows, by LATERAL.
SELECT p.id, o.prices FROM products p
LEFT JOIN LATERAL (SELECT array_agg(price ORDER BY price) AS prices FROM offers WHERE product_id = p.id) o ON true
WHERE category_id = 1 ORDER BY skyline_rank('min, max', price, rating) OVER (), p.id LIMIT 20;

-- Products in stock, by DISTINCT.
SELECT DISTINCT p.id, skyline_rank('min, max', p.price, rating) OVER () AS layer
FROM products p JOIN offers o ON o.product_id = p.id WHERE category_id = 1 AND stock > 0 ORDER BY layer, p.id LIMIT 20;

-- Unrated products take part.
SELECT id FROM products WHERE category_id = 1
ORDER BY skyline_rank('min, max nulls last', price, rating) OVER (), id LIMIT 20;

-- A plain order by a score.
SELECT id FROM products WHERE category_id = 1 ORDER BY price - 17.25 * rating, id LIMIT 10;

-- Offers in stock.
SELECT id FROM offers WHERE stock > 0
ORDER BY skyline_rank('min, min', price, handling_hours) OVER (), id LIMIT 20;

-- New offers of verified sellers.
SELECT o.id FROM offers o JOIN sellers s ON s.id = o.seller_id WHERE verified AND condition = 'new'
ORDER BY skyline_rank('min, min', price, handling_hours) OVER (), o.id LIMIT 20;

-- Listings of a category.
SELECT id FROM (SELECT id, skyline_rank('min, max', price, rating) OVER () AS layer
                FROM listings WHERE category_id = 1 AND stock > 0) r WHERE layer <= 2;

-- A price with shipping.
SELECT l.id FROM listings l JOIN shipping s ON s.seller_id = l.seller_id AND s.zone = 2 WHERE category_id = 1
ORDER BY skyline_rank('min, max', price + cost, rating) OVER (), l.id LIMIT 20;

-- Each product once, by GROUP BY.
SELECT product_id, min(price) FROM listings WHERE category_id = 1 GROUP BY product_id, rating
ORDER BY skyline_rank('min, max', min(price), rating) OVER (), product_id LIMIT 20;

-- Each product once, by DISTINCT ON.
SELECT id FROM (SELECT DISTINCT ON (product_id) * FROM listings WHERE category_id = 1 ORDER BY product_id, price, id) best
ORDER BY skyline_rank('min, max', price, rating) OVER (), id LIMIT 20;

-- A join above the page.
SELECT page.id, title
FROM (SELECT * FROM listings WHERE category_id = 1
      ORDER BY skyline_rank('min, max, min', price, rating, handling_hours) OVER (), id LIMIT 20) page
JOIN products p ON p.id = page.product_id;

-- A route, by price and duration.
SELECT id FROM (SELECT id, skyline_rank('min, min', price, arrives - departs) OVER () AS layer
                FROM flights WHERE origin = 'A0' AND dest = 'B0') r WHERE layer = 1;

-- Some days of a route, by price and stops.
SELECT id FROM flights
WHERE origin = 'A0' AND dest = 'B0' AND departs >= '2027-03-04 00:00Z' AND departs < '2027-03-17 00:00Z'
ORDER BY skyline_rank('min, min', price, stops) OVER (), id LIMIT 10;

-- Either of two airports, without one airline, by price and arrival.
SELECT id FROM flights WHERE origin IN ('A0', 'A1') AND dest = 'B0' AND airline <> 'L3'
ORDER BY skyline_rank('min, min', price, arrives) OVER (), id LIMIT 10;

-- The skyline of each destination.
SELECT id FROM (SELECT id, skyline_rank('min, min', price, arrives) OVER (PARTITION BY dest) AS layer
                FROM flights WHERE origin = 'A0') r WHERE layer = 1;

-- A city's hotels, for some nights and with a fee.
SELECT id FROM hotels WHERE city_id = 0
ORDER BY skyline_rank('min, max', 13 * nightly + 27.5, rating) OVER (), id LIMIT 20;

-- Four stars or more.
SELECT id FROM hotels WHERE city_id = 0 AND stars >= 4
ORDER BY skyline_rank('min, max', nightly, rating) OVER (), id LIMIT 20;

-- Near the visitor.
SELECT id FROM hotels WHERE city_id = 0
ORDER BY skyline_rank('min, min', nightly, sqrt((lat - 59.9075) ^ 2 + ((lon - 10.7531) / 2) ^ 2)) OVER (), id LIMIT 20;

-- Near the visitor's budget.
SELECT id FROM hotels WHERE city_id = 0
ORDER BY skyline_rank('min, max', abs(nightly - 137), rating) OVER (), id LIMIT 20;

-- A benchmark's front.
SELECT id FROM (SELECT id, skyline_rank('min, max', cost, quality) OVER () AS layer
                FROM runs WHERE benchmark = 'code') r WHERE layer = 1;

-- The front as it was on a day, with latency.
SELECT id FROM (SELECT id, skyline_rank('min, min, max', cost, latency, quality) OVER () AS layer
                FROM runs WHERE benchmark = 'code' AND ran_on <= '2025-02-11') r WHERE layer = 1;

-- Each benchmark's front, on a logarithmic scale.
SELECT id FROM (SELECT id, skyline_rank('min, max', ln(cost), quality) OVER (PARTITION BY benchmark) AS layer
                FROM runs) r WHERE layer = 1;

-- Metrics in JSON.
SELECT id FROM runs WHERE benchmark = 'code'
ORDER BY skyline_rank('min, max', (metrics ->> 'cost')::float8, (metrics ->> 'quality')::float8) OVER (), id LIMIT 20;

-- Those metrics, in the visitor's currency.
SELECT id FROM runs WHERE benchmark = 'code'
ORDER BY skyline_rank('min, max', 1.0837 * (metrics ->> 'cost')::float8, (metrics ->> 'quality')::float8) OVER (), id LIMIT 20;
