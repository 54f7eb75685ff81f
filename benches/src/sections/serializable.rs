//! How often SERIALIZABLE transactions on different groups fail, beside a B-tree.

use std::thread;

use anyhow::{Result, ensure};
use fastrand::Rng;
use postgres::Client;
use postgres::error::SqlState;

use crate::options::Options;
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::units::count;

const CLIENTS: u64 = 8;
const ROUTES: i32 = 40_000;

/// The ways to read a route: by a walk where there is an mlr index, and by a plain scan.
const READS: [(&str, &str); 2] = [
    (
        "its skyline",
        "SELECT * FROM (SELECT *, skyline_rank('min, min', price, minutes) OVER () AS layer
                        FROM fares WHERE route = $1) ranked WHERE layer = 1",
    ),
    ("all its rows", "SELECT * FROM fares WHERE route = $1"),
];

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    let transactions = if options.quick { 2000 } else { 10_000 };
    report.text(&format!(
        "# SERIALIZABLE

        {CLIENTS} clients each run {} transactions, which read one of {} routes and then insert into it.
        The table has one index, on the route, the price and the minutes.",
        count(transactions),
        count(ROUTES as usize)
    ));
    let mut grid =
        Grid::new(&["a transaction reads", "failures with a B-tree", "failures with mlr"]);
    let percent = |failures: usize| {
        format!("{:.2}%", 100.0 * failures as f64 / (CLIENTS as usize * transactions) as f64)
    };
    for (label, read) in READS {
        let btree = failures(server, "btree (route, price, minutes)", read, transactions)?;
        let mlr = failures(server, "mlr (route diff, price min, minutes min)", read, transactions)?;
        grid.row(&[&label, &percent(btree), &percent(mlr)]);
        let what = format!("failures when reading {label}: mlr / B-tree");
        report.target(what, mlr as f64 / btree.max(1) as f64, Limit::AtMost(2.0));
    }
    report.table(grid);
    server.run("DROP TABLE fares")
}

/// The failed transactions of all the clients together, on a new table with that index.
fn failures(server: &mut Server, index: &str, read: &str, transactions: usize) -> Result<usize> {
    server.run(&format!(
        "DROP TABLE IF EXISTS fares;
         SELECT setseed(0.5);
         CREATE TABLE fares AS
         SELECT id % {ROUTES} AS route, (random() * 1000)::int AS price, (random() * 1000)::int AS minutes
         FROM generate_series(1, 10 * {ROUTES}) id;
         CREATE INDEX ON fares USING {index}"
    ))?;
    server.vacuum("fares")?;
    let clients: Vec<_> = (0..CLIENTS).map(|_| server.connect()).collect::<Result<_>>()?;
    thread::scope(|scope| {
        let start = |(client, seed)| scope.spawn(move || book(client, seed, read, transactions));
        let running: Vec<_> = clients.into_iter().zip(0..).map(start).collect();
        running.into_iter().map(|client| client.join().expect("the client does not panic")).sum()
    })
}

/// Runs one client's transactions, and returns how many failed.
fn book(mut client: Client, seed: u64, read: &str, transactions: usize) -> Result<usize> {
    client.batch_execute("SET default_transaction_isolation = serializable")?;
    let read = client.prepare(read)?;
    let insert = client.prepare("INSERT INTO fares VALUES ($1, $2, $3)")?;
    let (mut rng, mut failed) = (Rng::with_seed(seed), 0);
    for _ in 0..transactions {
        let (route, price, minutes) = (rng.i32(0..ROUTES), rng.i32(0..1000), rng.i32(0..1000));
        let outcome = client.transaction().and_then(|mut transaction| {
            transaction.query(&read, &[&route])?;
            transaction.execute(&insert, &[&route, &price, &minutes])?;
            transaction.commit()
        });
        if let Err(error) = outcome {
            ensure!(error.code() == Some(&SqlState::T_R_SERIALIZATION_FAILURE), error);
            failed += 1;
        }
    }
    Ok(failed)
}
