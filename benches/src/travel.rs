//! The tables that an application keeps beside its [offers](crate::offers), and places to stay.

use anyhow::Result;

use crate::offers::{self, BELL};
use crate::server::Server;

pub const OFFERS_INDEX: &str =
    "mlr (route diff, price min, minutes min, stops min, rating max, departs, leaves, airline)";
pub const STAYS_INDEX: &str = "mlr (city diff, price min, rating max, lat, lon, stars max)";
const LOCAL_INDEX: &str = "mlr (city diff, currency diff, local_price min, rating max)";
const TABLES: [&str; 7] =
    ["airlines", "routes", "sold_out", "rates", "stays", "amenities", "rooms"];

/// Makes the tables, with half as many stays as offers and no mlr index. Returns the offers' name.
///
/// Cheap offers sell out first. City 1 has 9% of the stays, which crowd round its middle and cost
/// more there. Few have a pool, and those have more stars.
pub fn create(server: &mut Server, rows: usize) -> Result<String> {
    let (offers, stays, all) = (offers::shared(server, rows)?, rows / 2, TABLES.join(", "));
    server.run(&format!(
        "DROP TABLE IF EXISTS {all}; SELECT setseed(0.3);
         CREATE TABLE airlines (id int PRIMARY KEY, name text, alliance text, safety int);
         INSERT INTO airlines SELECT n, md5(n::text), 'A' || n % 4, n * 5 % 7 FROM generate_series(0, 40) n;
         CREATE TABLE routes (code text PRIMARY KEY, journey text);
         INSERT INTO routes SELECT 'R' || n, 'J' || n % 1000 FROM generate_series(1, 3000) n;
         CREATE TABLE sold_out (offer int PRIMARY KEY);
         INSERT INTO sold_out SELECT id FROM {offers} WHERE random() < 0.03 + 0.27 * (2 * price < minutes)::int;
         CREATE TABLE rates (currency int PRIMARY KEY, to_eur numeric);
         INSERT INTO rates SELECT n - 1, rate FROM unnest(ARRAY[1, 0.9, 1.2, 0.09, 0.006]) WITH ORDINALITY r (rate, n);
         CREATE UNLOGGED TABLE stays AS
         SELECT id, city, md5(id::text) AS name, 48.86 - (city - 1) % 90 + 0.04 * north AS lat,
                2.35 + (city - 1) % 170 + 0.06 * east AS lon, price::numeric(8, 2), currency,
                (price / to_eur)::numeric(10, 2) AS local_price, width_bucket(quality, -1.8, 1.8, 3) + 1 AS stars,
                (CASE WHEN id % 10 > 0 THEN least(10, 7.8 + 0.7 * quality) END)::numeric(3, 1) AS rating
         FROM (SELECT id, floor(2000 ^ random())::int AS city, floor(5 * random() ^ 2)::int AS currency,
                      {BELL} AS north, {BELL} AS east, {BELL} AS quality, {BELL} AS luck
               FROM generate_series(1, {stays}) id) drawn JOIN rates USING (currency),
              exp(4.7 + 0.3 * (luck + quality) - sqrt(north ^ 2 + east ^ 2) / 4) price;
         CREATE UNLOGGED TABLE amenities AS
         SELECT id AS stay, name_of AS amenity FROM stays, unnest('{{pool, parking}}'::text[], '{{75, 10}}'::int[]) a (name_of, odds)
         WHERE random() * odds < stars;
         CREATE UNLOGGED TABLE rooms AS
         SELECT id * 7 + night AS id, id AS stay, night, (price * exp(0.15 * {BELL}))::numeric(8, 2) AS price
         FROM stays, generate_series(0, 6) night WHERE city <= 3;
         ALTER TABLE stays ADD PRIMARY KEY (id); ALTER TABLE amenities ADD PRIMARY KEY (stay, amenity);
         CREATE INDEX ON stays (city); CREATE INDEX ON rooms (stay, night); CREATE INDEX ON routes (journey)"
    ))?;
    TABLES.into_iter().try_for_each(|table| server.vacuum(table))?;
    Ok(offers)
}

pub fn add_indexes(server: &mut Server, offers: &str) -> Result<()> {
    server.run(&format!(
        "CREATE INDEX {offers}_mlr ON {offers} USING {OFFERS_INDEX};
         CREATE INDEX ON stays USING {STAYS_INDEX}; CREATE INDEX ON stays USING {LOCAL_INDEX}"
    ))
}

pub fn remove(server: &mut Server, offers: &str) -> Result<()> {
    server.run(&format!("DROP INDEX {offers}_mlr; DROP TABLE {}", TABLES.join(", ")))
}
