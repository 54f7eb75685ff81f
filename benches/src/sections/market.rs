//! Searches as ORMs write them, terms from a joined table, and pairs.

use anyhow::{Result, ensure};

use crate::cases::Worst;
use crate::market::{self, FLIGHTS_INDEX, LISTINGS_INDEX};
use crate::options::{MILLION, Options, SMALL};
use crate::report::Limit::{AtLeast, AtMost};
use crate::report::{Grid, Report};
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};

const WANTED: &str = "tenant = 1 AND category = 1 AND stock > 0";
const REVIEWS: &str = "FROM reviews WHERE product = l.product";
const FORMS: [&str; 4] = ["a skyline", "three layers", "a page by rank", "the cheapest 24"];

/// Rows with a price and a rating. Their first column is `id`.
struct Rows {
    columns: String,
    price: &'static str,
    source: String,
}

impl Rows {
    fn new(columns: &str, price: &'static str, source: &str) -> Self {
        Self { columns: columns.into(), price, source: source.replace("WANTED", WANTED) }
    }

    /// In each of the [`FORMS`].
    fn searches(&self) -> [String; 4] {
        let Self { columns, price, source } = self;
        let select = format!("SELECT {columns}, {price} AS total");
        let ranked = format!(
            "{select}, skyline_rank('min, max', {price}, rating) OVER () AS layer {source}"
        );
        [
            format!("SELECT * FROM ({ranked}) r WHERE layer = 1"),
            format!("SELECT * FROM ({ranked}) r WHERE layer <= 3"),
            format!("{ranked} ORDER BY layer, 1 LIMIT 24"),
            format!("{select} {source} ORDER BY total, 1 LIMIT 24"),
        ]
    }
}

/// A name, the rows as an ORM asks for them, and the same rows as one would write them by hand.
fn shapes() -> Vec<(&'static str, Rows, Rows)> {
    let rows = |columns: &str, source: &str| Rows::new(columns, "price", source);
    let flat =
        |columns: &str, more: &str| rows(columns, &format!("FROM listings l WHERE WANTED {more}"));
    let (counted, reviewed) =
        (format!("(SELECT count(*) {REVIEWS})"), format!("AND EXISTS (SELECT {REVIEWS})"));
    let no_cheaper = "AND NOT EXISTS (SELECT FROM listings WHERE WANTED AND product = l.product AND (price, id) < (l.price, l.id))";
    vec![
        (
            "related rows, by `LEFT JOIN LATERAL`",
            rows(
                "id, stars",
                &format!(
                    "FROM listings l LEFT JOIN LATERAL (SELECT json_agg(stars) AS stars {REVIEWS}) r ON true WHERE WANTED"
                ),
            ),
            flat(&format!("id, (SELECT json_agg(stars) {REVIEWS})"), ""),
        ),
        (
            "a LATERAL that filters",
            rows(
                "id, stars",
                &format!(
                    "FROM listings l, LATERAL (SELECT stars {REVIEWS} ORDER BY n LIMIT 1) r WHERE WANTED"
                ),
            ),
            flat(&format!("id, (SELECT stars {REVIEWS} ORDER BY n LIMIT 1)"), &reviewed),
        ),
        (
            "a grouped subquery",
            rows(
                "id, n",
                "FROM listings LEFT JOIN (SELECT product, count(*) AS n FROM reviews GROUP BY 1) r USING (product) WHERE WANTED",
            ),
            flat(&format!("id, {counted}"), ""),
        ),
        (
            "`IN (... HAVING ...)`",
            flat(
                "id",
                "AND product IN (SELECT product FROM reviews GROUP BY 1 HAVING count(*) > 1)",
            ),
            flat("id", &format!("AND {counted} > 1")),
        ),
        (
            "GROUP BY with a count",
            rows(
                "id, count(n)",
                "FROM listings LEFT JOIN reviews USING (product) WHERE WANTED GROUP BY id",
            ),
            flat(&format!("id, {counted}"), ""),
        ),
        (
            "DISTINCT over a join",
            rows("DISTINCT id", "FROM listings JOIN reviews USING (product) WHERE WANTED"),
            flat("id", &reviewed),
        ),
        (
            "each product once, by `min`",
            Rows::new(
                "product AS id",
                "min(price)",
                "FROM listings WHERE WANTED GROUP BY product, rating",
            ),
            flat("product AS id", no_cheaper),
        ),
        (
            "the same by DISTINCT ON",
            rows(
                "id",
                "FROM (SELECT DISTINCT ON (product) * FROM listings WHERE WANTED ORDER BY product, price, id) l",
            ),
            flat("id", no_cheaper),
        ),
        (
            "the same by `row_number`",
            rows(
                "id",
                "FROM (SELECT *, row_number() OVER (PARTITION BY product ORDER BY price, id) AS n FROM listings WHERE WANTED) l WHERE n = 1",
            ),
            flat("id", no_cheaper),
        ),
    ]
}

/// A name, a query, and the same answer by hand if there is a way.
fn above_the_rank() -> Vec<(&'static str, String, Option<String>)> {
    let (rank, source) = (
        "skyline_rank('min, max', price, rating) OVER ()",
        format!("FROM listings WHERE {WANTED}"),
    );
    let ranked = format!("(SELECT *, {rank} AS layer {source})");
    let page = |rest: &str| format!("SELECT * FROM {ranked} r {rest} ORDER BY layer, id LIMIT 24");
    let skyline = format!("SELECT id FROM {ranked} r WHERE layer = 1");
    let twice = |how: &str| {
        format!(
            "WITH r AS {how} {ranked} SELECT id, (SELECT count(*) FROM r WHERE layer <= 2) FROM r WHERE layer = 1"
        )
    };
    let cheapest = format!("SELECT id {source} ORDER BY price, id");
    let first = |order: &str| format!("(SELECT price {source} ORDER BY price {order} LIMIT 1)");
    let union = Rows::new(
        "id",
        "price",
        "FROM (SELECT id, price, rating FROM listings WHERE WANTED UNION ALL SELECT id, cents / 100.0, rating FROM outlet) u",
    );
    let [union_skyline, _, union_page, _] = union.searches();
    vec![
        ("UNION ALL, a skyline", union_skyline, None),
        ("UNION ALL, a page", union_page, None),
        (
            "a join above the page",
            format!(
                "SELECT r.id, repute FROM {ranked} r LEFT JOIN sellers s ON s.id = seller ORDER BY layer, r.id LIMIT 24"
            ),
            Some(format!(
                "SELECT r.id, repute FROM ({}) r LEFT JOIN sellers s ON s.id = seller ORDER BY layer, r.id",
                page("")
            )),
        ),
        (
            "`WHERE best`",
            format!("SELECT id FROM (SELECT *, {rank} = 1 AS best {source}) r WHERE best"),
            Some(skyline),
        ),
        (
            "a cursor with a redundant bound",
            page("WHERE layer >= 2 AND (layer > 2 OR layer = 2 AND id > 1000)"),
            Some(page("WHERE (layer, id) > (2, 1000)")),
        ),
        ("a CTE that is read twice", twice(""), Some(twice("NOT MATERIALIZED"))),
        (
            "a LIMIT above the ORDER BY",
            format!("SELECT * FROM ({cheapest}) s LIMIT 24"),
            Some(format!("{cheapest} LIMIT 24")),
        ),
        (
            "`FOR UPDATE SKIP LOCKED`",
            format!("{cheapest} LIMIT 1 FOR UPDATE SKIP LOCKED"),
            Some(format!(
                "SELECT id FROM listings WHERE id = ({cheapest} LIMIT 1) FOR UPDATE SKIP LOCKED"
            )),
        ),
        (
            "`min(price), max(price)`",
            format!("SELECT (min(price) + max(price))::int AS id {source}"),
            Some(format!("SELECT ({} + {})::int AS id", first("ASC"), first("DESC NULLS LAST"))),
        ),
    ]
}

/// A name, a query, and how many times faster than with the rewrite off it is to be.
fn looked_up() -> Vec<(&'static str, String, f64)> {
    let shipped = "FROM listings JOIN shipping USING (seller) WHERE zone = 3 AND WANTED";
    let page = |price| Rows::new("id", price, shipped).searches()[2].clone();
    let skyline = |terms: &str, source: &str| {
        format!("SELECT * FROM (SELECT listings.id, skyline_rank({terms}) OVER () AS layer {source}) r WHERE layer = 1")
            .replace("WANTED", WANTED)
    };
    let with_seller = |join: &str| {
        skyline(
            "'min, max, max', price, rating, repute",
            &format!("FROM listings {join} sellers s ON s.id = seller WHERE WANTED"),
        )
    };
    let once = Rows::new(
        "product AS id",
        "min(price + cost)",
        &format!("{shipped} GROUP BY product, rating"),
    );
    vec![
        (
            "the 24 cheapest by `price + cost`",
            Rows::new("id", "price + cost", shipped).searches()[3].clone(),
            30.0,
        ),
        ("a page by `price + cost` and rating", page("price + cost"), 30.0),
        (
            "the same with free shipping",
            page("price + CASE WHEN price >= free_over THEN 0 ELSE cost END"),
            10.0,
        ),
        ("price, rating and the seller's repute", with_seller("JOIN"), 30.0),
        ("the same by a LEFT JOIN", with_seller("LEFT JOIN"), 30.0),
        (
            "`price + cost`, `handling + days` and rating",
            skyline("'min, min, max', price + cost, handling + days, rating", shipped),
            5.0,
        ),
        ("each product once, with shipping", once.searches()[2].clone(), 30.0),
    ]
}

/// A name, a query, and the same with each side sieved by hand if that is possible.
fn pairs() -> Vec<(&'static str, String, Option<String>)> {
    let flights = |origin: u8, destination: u8, first_day: u8, days: u8| {
        format!(
            "flights WHERE origin = {origin} AND destination = {destination}
             AND departs >= date '2027-01-01' + {first_day} AND departs < date '2027-01-01' + {first_day} + {days}"
        )
    };
    let best = |terms: &str, window: &str, rows: &str| {
        format!(
            "(SELECT * FROM (SELECT *, skyline_rank({terms}) OVER ({window}) AS own FROM {rows}) s WHERE own = 1)"
        )
    };
    let all = |rows: &str| format!("(SELECT * FROM {rows})");
    let skyline = |terms: &str, a: String, b: String, on: &str| {
        format!(
            "SELECT * FROM (SELECT a.id # b.id AS id, skyline_rank({terms}) OVER () AS layer FROM {a} a JOIN {b} b ON {on}) r WHERE layer = 1"
        )
    };
    let (flight, totals) =
        ("'min, min', price, minutes", "'min, min', a.price + b.price, a.minutes + b.minutes");
    let trip = |name, out: String, back: String, on: &str, window: &str| {
        let by_hand = skyline(totals, best(flight, window, &out), best(flight, window, &back), on);
        (name, skyline(totals, all(&out), all(&back), on), Some(by_hand))
    };
    let (package, lodgings) = (
        "'min, min, max', 2 * a.price + 5 * b.nightly, a.minutes, b.rating",
        "lodgings WHERE city = 1",
    );
    let lands = "a.departs + a.minutes * interval '1 minute'";
    let after = |least: &str, most: &str| {
        format!("b.departs BETWEEN {lands} + interval '{least}' AND {lands} + interval '{most}'")
    };
    vec![
        trip(
            "out on one day and back on another",
            flights(0, 1, 2, 1),
            flights(1, 0, 9, 1),
            "true",
            "",
        ),
        trip("each within three days", flights(0, 1, 2, 3), flights(1, 0, 9, 3), "true", ""),
        trip(
            "any of ten days, for seven nights",
            flights(0, 1, 0, 10),
            flights(1, 0, 7, 10),
            "b.departs::date = a.departs::date + 7",
            "PARTITION BY departs::date",
        ),
        (
            "a flight and a hotel",
            skyline(package, all(&flights(0, 1, 2, 1)), all(lodgings), "true"),
            Some(skyline(
                package,
                best(flight, "", &flights(0, 1, 2, 1)),
                best("'min, max', nightly, rating", "", lodgings),
                "true",
            )),
        ),
        (
            "a return 5 to 9 days after arrival",
            skyline(
                totals,
                all(&flights(0, 1, 2, 1)),
                all(&flights(1, 0, 0, 60)),
                &after("5 days", "9 days"),
            ),
            None,
        ),
        (
            "a connection of 1 to 4 hours",
            skyline(
                totals,
                all(&flights(2, 0, 2, 1)),
                all(&flights(0, 1, 0, 60)),
                &after("1 hour", "4 hours"),
            ),
            None,
        ),
    ]
}

/// One search, beside its form by hand or else beside the rewrite off.
struct Measured {
    answer: usize,
    own: f64,
    beside: f64,
    /// Over that with the rewrite off.
    planning: f64,
}

fn measure(
    server: &mut Server,
    sql: &str,
    by_hand: Option<&str>,
    rounds: usize,
) -> Result<Measured> {
    let statement = |sql: &str| Statement::new(sql).with("work_mem = '4MB'").planned_each_time();
    let own = statement(sql);
    let (answer, off) = own.check_rewrite(server)?;
    let planning = own.planning(server)? / off.planning(server)?;
    let other = by_hand.map_or(off, statement);
    if by_hand.is_some() {
        ensure!(
            own.ids(server)? == other.ids(server)?,
            "the form by hand gives other rows than {sql}"
        );
    }
    let [own, beside] = seconds(server, [&own, &other], rounds)?;
    Ok(Measured { answer, own, beside, planning })
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    let rows = options.sizes(&[MILLION], &[3 * SMALL])[0];
    report.text(&format!(
        "# Marketplace and trips

        Searches of any shape, on about {} listings with the index `{LISTINGS_INDEX}`. Each asks for the
        largest category, which has a sixth of them. As many flights have `{FLIGHTS_INDEX}`.

        Every time includes parsing and planning. *By hand* is the same answer from a query rewritten for speed: with a
        subquery in the select list, a NOT EXISTS, or each side of a pair sieved. *Planning* is over that with
        `mlr.enable_rewrite = off`, whose rows each search must give.",
        count(rows)
    ));
    market::create(server, rows)?;
    let mut planning = Worst::default();
    under_the_rank(options, server, report, &mut planning)?;

    let looked_up = looked_up().into_iter().map(|(name, sql, gain)| (name, sql, None, gain));
    let beside = |gain: f64| move |(name, sql, by_hand)| (name, sql, by_hand, gain);
    let parts: [(&str, f64, Vec<_>); 3] = [
        (
            "Above the rank, and plain SQL",
            2.0,
            above_the_rank().into_iter().map(beside(20.0)).collect(),
        ),
        ("A term from a small table", 2.0, looked_up.collect()),
        ("Pairs", 1.5, pairs().into_iter().map(beside(0.95)).collect()),
    ];
    for (title, most_over_hand, cases) in parts {
        report.text(&format!("## {title}"));
        let mut grid = Grid::new(&["search", "answer", "time", "beside", "its time", "planning"]);
        for (name, sql, by_hand, least_gain) in cases {
            eprintln!("  {name}");
            let it = measure(server, &sql, by_hand.as_deref(), options.rounds())?;
            let label = if by_hand.is_some() { "by hand" } else { "rewrite off" };
            grid.row(&[
                &name,
                &count(it.answer),
                &time(it.own),
                &label,
                &time(it.beside),
                &number(it.planning),
            ]);
            planning.add(it.planning, name.into());
            if by_hand.is_some() {
                report.target(
                    format!("{name}: its time / by hand"),
                    it.own / it.beside,
                    AtMost(most_over_hand),
                );
            } else {
                report.target(
                    format!("{name}: rewrite off / its time"),
                    it.beside / it.own,
                    AtLeast(least_gain),
                );
            }
        }
        report.table(grid);
    }
    planning.report(report, "planning / with the rewrite off", AtMost(2.5));
    super::copied::run(server, report)?;
    market::remove(server)
}

fn under_the_rank(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    planning: &mut Worst,
) -> Result<()> {
    report.text(
        "## Under the rank\n\nEach cell has the time, and in brackets that over the time by hand.",
    );
    let mut grid = Grid::new(&[&["the search, with"], &FORMS[..]].concat());
    for (name, rows, by_hand) in shapes() {
        eprintln!("  {name}");
        let (mut worst, mut cells) = (Worst::default(), Vec::new());
        for ((sql, by_hand), form) in rows.searches().iter().zip(by_hand.searches()).zip(FORMS) {
            let it = measure(server, sql, Some(&by_hand), options.rounds())?;
            cells.push(format!("{} ({})", time(it.own), number(it.own / it.beside)));
            worst.add(it.own / it.beside, form.into());
            planning.add(it.planning, format!("{name}, {form}"));
        }
        grid.row(&[&name, &cells[0], &cells[1], &cells[2], &cells[3]]);
        worst.report(report, &format!("{name}: its time / by hand"), AtMost(2.0));
    }
    report.table(grid);
    Ok(())
}
