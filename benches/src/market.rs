//! A marketplace and a trip planner, with skewed data from a fixed seed.

use anyhow::Result;

use crate::server::Server;

pub const LISTINGS_INDEX: &str =
    "mlr (tenant diff, category diff, price min, rating max, handling min, stock)";
pub const FLIGHTS_INDEX: &str =
    "mlr (origin diff, destination diff, price min, minutes min, departs)";
const TABLES: [&str; 8] =
    ["products", "listings", "outlet", "reviews", "sellers", "shipping", "flights", "lodgings"];

/// Makes the tables and their indexes, with about so many listings and as many flights.
///
/// A product has one to eighteen listings, and a better one costs more. Category 1 of tenant 1 has a
/// sixth of them. Faster shipping costs more. Airports 0 and 1 are the busiest.
pub fn create(server: &mut Server, rows: usize) -> Result<()> {
    let (products, all) = (rows / 5, TABLES.join(", "));
    server.run(&format!(
        "DROP TABLE IF EXISTS {all}; SELECT setseed(0.13);
         CREATE TABLE products AS
         SELECT id, 1 + floor(5 * random() ^ 4)::int AS tenant, 1 + floor(200 * random() ^ 4)::int AS category,
                10 * exp(3 * quality + 1.3 * random()) AS list_price,
                (CASE WHEN random() > 0.15 THEN round((2 + 1.7 * quality + 1.3 * random())::numeric, 1) END)::real AS rating,
                1 + floor(18 * random() ^ 3)::int AS listings, floor(8 * random() ^ 2)::int AS reviews
         FROM (SELECT id, random() AS quality FROM generate_series(1, {products}) id) drawn;
         CREATE TABLE listings AS
         SELECT (row_number() OVER ())::int AS id, tenant, category, p.id AS product, 1 + floor(2000 * random() ^ 3)::int AS seller,
                (list_price * (0.7 + 0.45 * random()))::numeric(9, 2) AS price, rating, floor(5 * random())::int AS handling,
                greatest(0, floor(60 * random())::int - 8) AS stock
         FROM products p, generate_series(1, listings);
         CREATE TABLE outlet AS SELECT -id AS id, (price * 90)::int AS cents, rating FROM listings WHERE id % 10 = 0;
         CREATE TABLE reviews AS
         SELECT p.id AS product, n, 1 + floor(5 * random())::int AS stars FROM products p, generate_series(1, reviews) n;
         CREATE TABLE sellers AS SELECT id, (5 - 2 * random() ^ 2)::numeric(3, 2) AS repute FROM generate_series(1, 2000) id;
         CREATE TABLE shipping AS
         SELECT seller, zone, days, (2 + 22.0 / days + 4 * random())::numeric(6, 2) AS cost,
                CASE WHEN random() < 0.4 THEN 50.00 END::numeric(8, 2) AS free_over
         FROM (SELECT seller, zone, 1 + floor(9 * random())::int AS days
               FROM generate_series(1, 2000) seller, generate_series(1, 8) zone) drawn;
         CREATE TABLE flights AS
         SELECT id, origin, destination, departs, minutes, ((40 + 30000.0 / minutes) * (1 + 2 * random()))::numeric(7, 2) AS price
         FROM (SELECT id, floor(60 * random() ^ 3)::int AS origin, floor(60 * random() ^ 3)::int AS destination,
                      timestamp '2027-01-01' + floor(60 * 288 * random()) * interval '5 minutes' AS departs,
                      60 + floor(600 * random())::int AS minutes
               FROM generate_series(1, {rows}) id) drawn WHERE origin <> destination;
         CREATE TABLE lodgings AS
         SELECT id, floor(30 * random() ^ 2)::int AS city, (5 + 3 * quality + 2 * random())::numeric(3, 1) AS rating,
                (40 * exp(1.5 * quality + random()))::numeric(7, 2) AS nightly
         FROM (SELECT id, random() AS quality FROM generate_series(1, {rows} / 30) id) drawn;
         ALTER TABLE products ADD PRIMARY KEY (id); ALTER TABLE listings ADD PRIMARY KEY (id);
         ALTER TABLE reviews ADD PRIMARY KEY (product, n); ALTER TABLE sellers ADD PRIMARY KEY (id);
         ALTER TABLE shipping ADD PRIMARY KEY (seller, zone);
         CREATE INDEX ON listings (product); CREATE INDEX ON listings (category);
         CREATE INDEX ON flights (origin, destination, departs); CREATE INDEX ON lodgings (city);
         CREATE INDEX ON listings USING {LISTINGS_INDEX}; CREATE INDEX ON outlet USING mlr (cents min, rating max);
         CREATE INDEX ON flights USING {FLIGHTS_INDEX};
         CREATE INDEX ON lodgings USING mlr (city diff, nightly min, rating max)"
    ))?;
    TABLES.into_iter().try_for_each(|table| server.vacuum(table))
}

pub fn remove(server: &mut Server) -> Result<()> {
    server.run(&format!("DROP TABLE {}", TABLES.join(", ")))
}
