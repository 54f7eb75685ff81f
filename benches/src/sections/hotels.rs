//! Distances within one large city, for the page on the curve layout.

use anyhow::{Result, ensure};

use crate::offers::BELL;
use crate::options::Options;
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, time};

/// The square of the distance from the middle of city 1, in degrees. It has no spaces, as a term may not.
const DISTANCE: &str = "((lat-48.86)*(lat-48.86)+(lon-2.35)*(lon-2.35))";

/// 2,000 cities, of which the first has 9% of the hotels. They crowd round its middle, and cost more there.
fn create(rows: usize) -> String {
    format!(
        "SELECT setseed(0.42);
         DROP TABLE IF EXISTS hotels;
         CREATE UNLOGGED TABLE hotels AS
         SELECT id, city, 48.86 - (city - 1) * 37 % 900 / 10::float8 + 0.04 * north AS lat,
                2.35 + (city - 1) * 61 % 1700 / 10::float8 + 0.04 * east AS lon,
                (110 * exp(0.3 * luck + 0.3 * quality - 0.25 * sqrt(north ^ 2 + east ^ 2)))::numeric(8, 2) AS price,
                least(10, 7.8 + 0.7 * quality)::numeric(3, 1) AS rating
         FROM (SELECT id, floor(exp(random() * ln(2000)))::int AS city,
                      {BELL} AS north, {BELL} AS east, {BELL} AS quality, {BELL} AS luck
               FROM generate_series(1, {rows}) id) drawn;
         CREATE INDEX ON hotels (city);
         CREATE INDEX ON hotels USING gist (city, point(lon, lat));
         CREATE INDEX ON hotels USING mlr (city diff, price min, rating max, lat, lon) WITH (layout = curve)"
    )
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report, rows: usize) -> Result<()> {
    report.text(&format!(
        "## Distances

        {} hotels, of which one city has 9%, with a curve on `(city diff, price min, rating max, lat, lon)`.",
        count(rows)
    ));
    server.run(&create(rows))?;
    server.vacuum("hotels")?;
    let terms = format!("price MIN, {DISTANCE} MIN");
    let search = Search::new("hotels", &terms).filter("city = 1");
    let nearest = |order: &str| {
        Statement::new(format!("SELECT * FROM hotels WHERE city = 1 ORDER BY {order} LIMIT 10"))
    };
    let statements = [
        search.plain(),
        search.scan("price"),
        nearest(DISTANCE),
        nearest("point(lon, lat) <-> point(2.35, 48.86)"),
    ];
    let answer = search.check(server, &[&statements[0]])?;
    ensure!(statements[2].ids(server)? == statements[3].ids(server)?, "GiST gave other hotels");
    let [skyline, scan, ten, gist] = seconds(server, statements.each_ref(), options.rounds())?;

    let mut grid = Grid::new(&["search", "answer", "mlr", "beside", "its time"]);
    grid.row(&[
        &"price and distance",
        &count(answer),
        &time(skyline),
        &"reading the city",
        &time(scan),
    ]);
    grid.row(&[
        &"the nearest ten",
        &10,
        &time(ten),
        &"GiST on the city and the place",
        &time(gist),
    ]);
    server.run("CREATE INDEX ON hotels USING mlr (city diff, lat, lon) WITH (layout = curve)")?;
    let [own, again] = seconds(server, [&statements[2], &statements[3]], options.rounds())?;
    grid.row(&[&"the same, with a curve on those alone", &10, &time(own), &"GiST", &time(again)]);
    report.table(grid);
    report.target(
        "price and distance: reading the city / mlr".into(),
        scan / skyline,
        Limit::AtLeast(50.0),
    );
    report.target("the nearest ten: mlr / GiST".into(), ten / gist, Limit::AtMost(2.0));
    server.run("DROP TABLE hotels")
}
