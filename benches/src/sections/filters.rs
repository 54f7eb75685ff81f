//! Filters that reject the best corner, or that another index serves: an index must not cost time.

use anyhow::Result;

use crate::cases::Worst;
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::timing::seconds;
use crate::units::{count, number, time};

const TERMS: &str = "price MIN, km MIN";
const LITERAL: &str = "price >= 30000";
const SUBQUERY: &str = "price >= (SELECT least FROM prefs)";
const FILTERS: [&str; 10] = [
    "colour = 3",
    "year >= 2024",
    "price + km > 150000",
    "colour < 0",
    "dealer = 7",
    "dealer < 100",
    "dealer < 2000",
    "dealer IN (SELECT dealer FROM favourites)",
    LITERAL,
    SUBQUERY,
];

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# Filters

        The skyline of price and km, among cars whose price rises with their year, on two copies of
        the table. Both have a B-tree on `dealer`, of which there are 10,000, and one has an mlr
        index on price and km. `colour` has ten values and is independent of the rest.",
    );
    let mut grid = Grid::new(&[
        "rows",
        "filter",
        "answer",
        "plain SQL",
        "without the index",
        "with / without",
        "the same for skyline_of",
    ]);
    let mut worst = Worst::default();
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        create(server, rows)?;
        let mut literal = f64::NAN;
        for filter in FILTERS {
            eprintln!("  {filter}");
            let [with, without] =
                ["cars", "bare_cars"].map(|it| Search::new(it, TERMS).filter(filter));
            let statements = [&with.plain(), &without.plain(), &with.clause(), &without.clause()];
            let answer = count(without.check(server, &statements)?);
            let [a, b, c, d] = seconds(server, statements, options.rounds())?;
            let (size, code) = (count(rows), format!("`{filter}`"));
            grid.row(&[&size, &code, &answer, &time(a), &time(b), &number(a / b), &number(c / d)]);
            worst.add(f64::max(a / b, c / d), format!("{size} rows, {code}"));
            match filter {
                LITERAL => literal = a,
                SUBQUERY => {
                    let what = format!("{size} rows: a bound from a subquery / a literal");
                    report.target(what, a / literal, Limit::AtMost(3.0));
                }
                _ => {}
            }
        }
        server.run("DROP TABLE cars, bare_cars, favourites, prefs")?;
    }
    report.table(grid);
    worst.report(report, "any filter: with the index / without", Limit::AtMost(1.3));
    Ok(())
}

fn create(server: &mut Server, rows: usize) -> Result<()> {
    server.run(&format!(
        "DROP TABLE IF EXISTS cars, bare_cars, favourites, prefs;
         SELECT setseed(0.11);
         CREATE TABLE cars AS
         SELECT id, year, (2000 + (year - 2005) * 1800 + random() * 8000)::int AS price,
                (random() * 250000)::int AS km, floor(random() * 10000)::int AS dealer,
                floor(random() * 10)::int AS colour
         FROM (SELECT id, 2005 + floor(random() * 22)::int AS year
               FROM generate_series(1, {rows}) id) drawn;
         CREATE TABLE bare_cars AS TABLE cars;
         CREATE INDEX ON cars (dealer);
         CREATE INDEX ON bare_cars (dealer);
         CREATE INDEX ON cars USING mlr (price min, km min);
         CREATE TABLE favourites AS SELECT 1000 * n AS dealer FROM generate_series(1, 5) n;
         CREATE TABLE prefs AS SELECT 30000 AS least"
    ))?;
    ["cars", "bare_cars", "favourites", "prefs"].iter().try_for_each(|table| server.vacuum(table))
}
