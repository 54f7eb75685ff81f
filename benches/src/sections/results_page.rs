//! Everything that a page of hotels asks, through one index with no options.

use anyhow::{Result, ensure};

use crate::offers::BELL;
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};

const DISTANCE: &str = "point(lon, lat) <-> point(2.336, 48.861)";

/// 2,000 cities, of which the first has 9% of the hotels. `page_btree` has the same rows under B-trees.
fn create(rows: usize) -> String {
    format!(
        "SELECT setseed(0.42);
         DROP TABLE IF EXISTS page_mlr, page_btree;
         CREATE UNLOGGED TABLE page_mlr AS
         SELECT id, city, md5(id::text) AS name, 48.86 - (city - 1) * 37 % 900 / 10::float8 + 0.04 * north AS lat,
                2.35 + (city - 1) * 61 % 1700 / 10::float8 + 0.06 * east AS lon,
                (110 * exp(0.3 * luck + 0.3 * quality - 0.25 * sqrt(north ^ 2 + east ^ 2)))::numeric(8, 2) AS price,
                (CASE WHEN id % 10 > 0 THEN least(10, 7.8 + 0.7 * quality) END)::numeric(3, 1) AS rating,
                least(5, greatest(1, 3 + 0.7 * quality + 0.5 * {BELL}))::integer AS stars
         FROM (SELECT id, floor(exp(random() * ln(2000)))::integer AS city,
                      {BELL} AS north, {BELL} AS east, {BELL} AS quality, {BELL} AS luck
               FROM generate_series(1, {rows}) id) drawn;
         CREATE UNLOGGED TABLE page_btree AS TABLE page_mlr;
         CREATE INDEX ON page_mlr USING mlr (city diff, price min, rating max, lat, lon, stars);
         CREATE INDEX ON page_btree (city, price, rating, lat, lon, stars)"
    )
}

fn searches(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    let skyline = |goals: &str, terms: &str| {
        format!(
            "SELECT id, name FROM (SELECT id, name, skyline_rank('{goals}', {terms}) OVER () AS layer
             FROM page_mlr WHERE city = 1) r WHERE layer = 1"
        )
    };
    let first =
        |order: &str| format!("SELECT * FROM page_mlr WHERE city = 1 ORDER BY {order} LIMIT 20");
    let cases = [
        ("price and rating", skyline("min, max", "price, rating"), 400.0),
        ("the cheapest twenty", first("price"), 700.0),
        ("price and distance", skyline("min, min", &format!("price, {DISTANCE}")), 140.0),
        ("the nearest twenty", first(DISTANCE), 170.0),
        (
            "price, rating and distance",
            skyline("min, max, min", &format!("price, rating, {DISTANCE}")),
            22.0,
        ),
    ];
    let reading = Statement::new("SELECT max(id) FROM page_btree WHERE city = 1");
    let mut grid = Grid::new(&["search", "answer", "time", "reading the city", "ratio"]);
    for (label, sql, target) in cases {
        let search = Statement::new(sql);
        // Rows that tie on the order may differ between two plans, but their number may not.
        let answer = if search.sql.contains("LIMIT") {
            search.ids(server)?.len()
        } else {
            search.check_rewrite(server)?.0
        };
        let [own, read] = seconds(server, [&search, &reading], options.rounds())?;
        grid.row(&[&label, &answer, &time(own), &time(read), &number(read / own)]);
        report.target(
            format!("{label}: reading the city / mlr"),
            read / own,
            Limit::AtLeast(target),
        );
    }
    report.table(grid);
    Ok(())
}

fn counts(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text("## The count and the facets\n\nIndex-only scans, beside those of a B-tree on the same columns.");
    let cases = [
        (
            "a count, by price",
            "SELECT count(*)::integer AS id FROM {} WHERE city = 1 AND price < 150",
        ),
        (
            "a count, by rating and stars",
            "SELECT count(*)::integer AS id FROM {} WHERE city = 1 AND rating >= 8.5 AND stars >= 4",
        ),
        (
            "a facet of stars",
            "SELECT stars, count(*)::integer AS id FROM {} WHERE city = 1 GROUP BY stars",
        ),
    ];
    let mut grid = Grid::new(&["query", "mlr", "B-tree", "ratio"]);
    for (label, sql) in cases {
        let [own, other] =
            ["page_mlr", "page_btree"].map(|table| Statement::new(sql.replace("{}", table)));
        ensure!(
            own.ids(server)? == other.ids(server)?,
            "the two indexes gave other counts for {label}"
        );
        let [own, other] = seconds(server, [&own, &other], options.rounds())?;
        grid.row(&[&label, &time(own), &time(other), &number(own / other)]);
        report.target(format!("{label}: mlr / B-tree"), own / other, Limit::AtMost(1.0));
    }
    report.table(grid);
    Ok(())
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    let rows = options.sizes(&[MILLION], &[SMALL])[0];
    report.text(&format!(
        "# One index for a whole page

        {} hotels, of which one city has 9%, with `mlr (city diff, price min, rating max, lat, lon, stars)`.",
        count(rows)
    ));
    server.run(&create(rows))?;
    server.vacuum("page_mlr")?;
    server.vacuum("page_btree")?;
    searches(options, server, report)?;
    counts(options, server, report)?;
    server.run("DROP TABLE page_mlr, page_btree")
}
