//! What a search page asks, through one index with groups and six columns.

use anyhow::{Result, ensure};

use crate::offers::{self, GROUPED_INDEX, SAME_BTREE};
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, megabytes, number, time};

const TWO: &str = "price MIN, minutes MIN";
const THREE: &str = "price MIN, minutes MIN, rating MAX";
const ROUTE: &str = "route = 'R1'";

fn every_route(table: &str) -> Search<'_> {
    Search { group: Some("route"), ..Search::new(table, TWO) }
}

/// The time of a skyline for every route, over that of fetching its rows when their places are known.
fn beside_fetching(options: &Options, server: &mut Server, table: &str) -> Result<f64> {
    let search = every_route(table).plain();
    server.run(&format!(
        "CREATE TEMPORARY TABLE places AS
         SELECT array_agg(ctid) AS tids FROM {table} WHERE id IN (SELECT id FROM ({}) s)",
        search.sql
    ))?;
    let fetch =
        Statement::new(format!("SELECT * FROM {table} WHERE ctid = ANY ((TABLE places)::tid[])"));
    ensure!(search.ids(server)? == fetch.ids(server)?, "the places are not those of the skylines");
    let [search, fetch] = seconds(server, [&search, &fetch], options.rounds())?;
    server.run("DROP TABLE places")?;
    Ok(search / fetch)
}

/// Each search, with how many times faster than its scan it should be.
fn searches(table: &str) -> [(&'static str, Search<'_>, f64); 11] {
    let by = |terms| Search::new(table, terms);
    let month = "route = 'R1' AND departs >= '2027-06-01' AND departs < '2027-07-01'";
    [
        ("one large route", by(TWO).filter(ROUTE), 500.0),
        ("three routes, by IN", by(TWO).filter("route IN ('R1', 'R2', 'R3')"), 200.0),
        ("a large route and a month", by(TWO).filter(month), 40.0),
        ("a large route, with rating as a third term", by(THREE).filter(ROUTE), 20.0),
        (
            "a large route, minutes and rating only",
            by("minutes MIN, rating MAX").filter(ROUTE),
            20.0,
        ),
        (
            "a large route's price calendar",
            Search { group: Some("departs"), ..by(TWO).filter(ROUTE) },
            7.0,
        ),
        ("a skyline for every route", every_route(table), 3.0),
        ("all routes, `stops >= 2`", by(TWO).filter("stops >= 2"), 50.0),
        ("all routes, three terms", by(THREE), 40.0),
        ("all routes, four terms", by("price MIN, minutes MIN, stops MIN, rating MAX"), 40.0),
        ("all routes, price and rating NULLS LAST", by("price MIN, rating MAX NULLS LAST"), 50.0),
    ]
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(&format!(
        "# A search page

        Flight offers on 3,000 routes, of which the largest has 9% of the rows. One index serves
        every search: `{GROUPED_INDEX}`.
        Terms are price and minutes unless said. The *scan* is `SELECT count(price)` with the same
        filter, which has B-trees on `(route, departs)` and `(departs)`. *Speed-up* is its time
        over that of plain SQL. *Stock SQL* finds the same rows without the extension, by a window
        function's running minimum, where the terms are price and minutes."
    ));
    let mut grid = Grid::new(&[
        "rows",
        "search",
        "answer",
        "plain SQL",
        "skyline_of",
        "stock SQL",
        "scan",
        "speed-up",
    ]);
    let mut builds = Grid::new(&["rows", "mlr time", "B-tree time", "mlr size", "B-tree size"]);
    for rows in options.sizes(&[2 * MILLION], &[2 * SMALL]) {
        let (table, size) = (offers::shared(server, rows)?, count(rows));
        // The peers must not gain from the index that they are held against.
        let mut scans = Vec::new();
        for (_, search, _) in searches(&table) {
            let [scan] = seconds(server, [&search.scan("price")], options.rounds())?;
            let mut stock = String::new();
            if let Some(statement) = search.stock() {
                search.check(server, &[&statement])?;
                stock = time(seconds(server, [&statement], options.rounds())?[0]);
            }
            scans.push((scan, stock));
        }
        let btree = build(server, &table, SAME_BTREE)?;
        server.run(&format!("DROP INDEX {table}_mlr"))?;
        let own = build(server, &table, GROUPED_INDEX)?;
        builds.row(&[&size, &time(own.0), &time(btree.0), &megabytes(own.1), &megabytes(btree.1)]);

        for ((label, search, wanted), (scan, stock)) in searches(&table).into_iter().zip(scans) {
            eprintln!("  {label}");
            let statements = [&search.plain(), &search.clause()];
            let answer = count(search.check(server, &statements)?);
            let [plain, clause] = seconds(server, statements, options.rounds())?;
            let [a, b, c] = [plain, clause, scan].map(time);
            grid.row(&[&size, &label, &answer, &a, &b, &stock, &c, &number(scan / plain)]);
            let what = format!("{size} offers, {label}: scan / plain SQL");
            report.target(what, scan / plain, Limit::AtLeast(wanted));
        }
        report.target(
            format!(
                "{size} offers, a skyline for every route: plain SQL / fetching its rows by TID"
            ),
            beside_fetching(options, server, &table)?,
            Limit::AtMost(2.0),
        );
        let what = |figure: &str| format!("{size} offers, six columns: {figure}, mlr / B-tree");
        report.target(what("build time"), own.0 / btree.0, Limit::AtMost(1.0));
        report.target(what("size"), own.1 / btree.1, Limit::AtMost(1.5));
        server.run(&format!("DROP INDEX {table}_mlr"))?;
    }
    report.table(grid);
    report.text(
        "## Building it

        Beside a serial B-tree on the same six columns. [Inserts](inserts.md) have their own page.",
    );
    report.table(builds);
    Ok(())
}

/// The seconds that the build takes, and the index's bytes.
fn build(server: &mut Server, table: &str, definition: &str) -> Result<(f64, f64)> {
    let started = std::time::Instant::now();
    server.run(&format!(
        "BEGIN; SET LOCAL max_parallel_maintenance_workers = 0;
         CREATE INDEX {table}_mlr ON {table} USING {definition}; COMMIT"
    ))?;
    let seconds = started.elapsed().as_secs_f64();
    server.run(&format!("SELECT pg_prewarm('{table}_mlr')"))?;
    Ok((seconds, server.value(&format!("SELECT pg_relation_size('{table}_mlr')::float8"))?))
}
