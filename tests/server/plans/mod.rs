//! Skylines as plans and as calls, where a test needs generated statements, or several connections.

pub mod differential;
mod first_query;
mod frameworks;
pub mod joins;
mod ordinary;
mod reload;
pub mod search;
mod statistics;
mod views;

use postgres::Client;

use crate::support::Sql;

/// The plan of a statement, as text. `options` are those of EXPLAIN.
pub fn explain(db: &mut Client, options: &str, sql: &str) -> String {
    db.column::<String>(&format!("EXPLAIN (COSTS OFF, {options}) {sql}")).join("\n")
}

/// The rows of a statement as text, in order of that text.
#[track_caller]
pub fn rows(db: &mut Client, sql: &str) -> Vec<String> {
    let messages = db.simple_query(sql).expect(sql);
    let rows = messages.iter().filter_map(|message| match message {
        postgres::SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|n| row.get(n).unwrap_or("NULL")).collect::<Vec<_>>().join("|"))
        }
        _ => None,
    });
    let mut rows: Vec<_> = rows.collect();
    rows.sort();
    rows
}
