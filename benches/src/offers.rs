//! Flight offers, as a search page meets them.
//!
//! Routes are skewed (R1 has 9% of the rows) and differ in length, so a route is correlated with price
//! and minutes. One rating in twenty is NULL.

use anyhow::Result;

use crate::server::Server;

pub const GROUPED_INDEX: &str =
    "mlr (route diff, price min, minutes min, stops min, rating max, departs)";
pub const SAME_BTREE: &str = "btree (route, price, minutes, stops, rating, departs)";

/// Nearly normal, with a deviation of 1.
pub const BELL: &str = "(random() + random() + random() + random() - 2) * 1.732";

/// The table of so many offers that sections share, with its two B-trees and no mlr index.
pub fn shared(server: &mut Server, rows: usize) -> Result<String> {
    let name = format!("offers_{rows}");
    if !server.has_table(&name)? {
        server.run(&format!(
            "SELECT setseed(0.42);
             CREATE TABLE {name} AS
             SELECT id, 'R' || route AS route, date '2027-01-01' + (random() * 364)::int AS departs,
                    airline, stops,
                    (length * (1 + 0.35 * stops) * exp(0.12 * {BELL}))::int AS minutes,
                    (length * 0.9 * exp(0.3 * {BELL} - 0.22 * stops + 0.25 * (comfort - 3)))
                      ::numeric(8, 2) AS price,
                    (CASE WHEN random() >= 0.05 THEN least(5, greatest(1, comfort + 0.3 * {BELL})) END)
                      ::numeric(2, 1) AS rating,
                    (random() * 1439)::int AS leaves, random() < 0.3 AS refundable, md5(id::text) AS code
             FROM (SELECT *, 60 + (hashint4(route) & 1023) * 0.7 AS length
                   FROM (SELECT id, floor(exp(random() * ln(3000)))::int AS route,
                                (random() * 40)::int AS airline,
                                floor(random() * random() * 4)::int AS stops, 3 + 0.6 * {BELL} AS comfort
                         FROM generate_series(1, {rows}) id) drawn) routed;
             CREATE INDEX ON {name} (route, departs);
             CREATE INDEX ON {name} (departs)"
        ))?;
        server.vacuum(&name)?;
    }
    server.run(&format!("DROP INDEX IF EXISTS {name}_mlr; SELECT pg_prewarm('{name}')"))?;
    Ok(name)
}
