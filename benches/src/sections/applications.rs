//! The queries that an application sends: with joins, computed terms, and the rest of a results page.

use anyhow::Result;

use crate::cases::Worst;
use crate::options::{MILLION, Options, SMALL};
use crate::report::Limit::{self, AtLeast, AtMost};
use crate::report::{Grid, Report};
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::travel::{self, OFFERS_INDEX, STAYS_INDEX};
use crate::units::{count, number, time};

const FLIGHT: &str = "'min, min', o.price, minutes";
const STAY: &str = "'min, max', o.price, rating";
const ROUTE: &str = "OFFERS o WHERE route = 'R1'";
const CITY: &str = "stays o WHERE city = 1";
const AIRLINE: &str = "OFFERS o JOIN airlines a ON a.id = airline WHERE route = 'R1'";
const UNSOLD: &str = "NOT EXISTS (SELECT FROM sold_out WHERE offer = o.id)";
const POOL: &str = "SELECT FROM amenities WHERE stay = o.id AND amenity = 'pool'";
const PLANE: &str = "point(lon, lat) <-> point(2.33, 48.87)";

/// What a query is held against.
enum Beside {
    /// The same answer by another query, or another answer that is as much work.
    Query(&'static str, String),
    /// Merely reading these rows, before there is an mlr index.
    Reading(String),
    RewriteOff,
}

/// A name, a query in which `OFFERS` stands for that table, and the target for its ratio.
type Case = (&'static str, String, Beside, Limit);

fn layers(terms: &str, rows: &str, depth: u32) -> String {
    beside_rank("", terms, rows, &format!("WHERE layer <= {depth}"))
}

fn beside_rank(columns: &str, terms: &str, rows: &str, rest: &str) -> String {
    format!(
        "SELECT * FROM (SELECT o.*, {columns} skyline_rank({terms}) OVER () AS layer FROM {rows}) r {rest}"
    )
}

fn joins() -> Vec<Case> {
    let (flights, stays) =
        (|rows: &str| layers(FLIGHT, rows, 1), |rows: &str| layers(STAY, rows, 1));
    let case = |name, plain, by_hand| (name, plain, Beside::Query("by hand", by_hand), AtMost(2.0));
    let named = |rows: &str| beside_rank("a.name,", FLIGHT, rows, "WHERE layer = 1");
    let named_after =
        format!("SELECT r.*, a.name FROM ({}) r JOIN airlines a ON a.id = airline", flights(ROUTE));
    let of_airline = |column: &str| format!("(SELECT {column} FROM airlines WHERE id = airline)");
    let unsold = flights(&format!(
        "{ROUTE} AND NOT EXISTS (SELECT FROM sold_out WHERE offer = o.id OFFSET 0)"
    ));
    let safest = |rows| layers("'min, min, max', o.price, minutes, safety", rows, 1);
    let per_airline = format!(
        "airlines a, LATERAL ({}) o",
        flights(&format!("{ROUTE} AND airline = a.id"))
            .replace(" AS layer", " AS own")
            .replace("layer <=", "own <=")
    );
    let all = format!("{AIRLINE} AND alliance = 'A1' AND {UNSOLD}");
    let nightly = "rooms o JOIN stays s ON s.id = stay WHERE city = 1 AND night = 2";
    vec![
        case("a join for the airline's name", named(AIRLINE), named_after.clone()),
        case("the same by a left join", named(&AIRLINE.replace("JOIN", "LEFT JOIN")), named_after),
        case(
            "one alliance, by that join",
            flights(&format!("{AIRLINE} AND alliance = 'A1'")),
            flights(&format!("{ROUTE} AND {} = 'A1'", of_airline("alliance"))),
        ),
        case(
            "`NOT EXISTS` in `sold_out`",
            flights(&format!("{ROUTE} AND {UNSOLD}")),
            unsold.clone(),
        ),
        case(
            "the same by `LEFT JOIN ... IS NULL`",
            flights(
                "OFFERS o LEFT JOIN sold_out ON offer = id WHERE route = 'R1' AND offer IS NULL",
            ),
            unsold,
        ),
        case(
            "a journey's routes, by a join",
            flights("OFFERS o JOIN routes r ON r.code = route WHERE journey = 'J1'"),
            flights(
                "OFFERS o WHERE route = ANY (ARRAY(SELECT code FROM routes WHERE journey = 'J1'))",
            ),
        ),
        case(
            "stays with a pool, by `EXISTS`",
            stays(&format!("{CITY} AND EXISTS ({POOL})")),
            stays(&format!("{CITY} AND EXISTS ({POOL} OFFSET 0)")),
        ),
        case("the airline's safety as a third term", safest(AIRLINE), safest(&per_airline)),
        (
            "name, alliance and `NOT EXISTS`, three layers",
            beside_rank("a.name,", FLIGHT, &all, "WHERE layer <= 3"),
            Beside::Reading(ROUTE.into()),
            AtLeast(10.0),
        ),
        (
            "six tables",
            flights(&all.replace(
                " WHERE route",
                " JOIN routes r ON r.code = route JOIN rates ON currency = stops
                  JOIN routes back ON back.code = r.code WHERE route",
            )),
            Beside::Reading(ROUTE.into()),
            AtLeast(10.0),
        ),
        ("a room's price and its stay's rating", stays(nightly), Beside::RewriteOff, AtMost(1.3)),
        (
            "a join that rejects nearly every row",
            flights(&format!("{AIRLINE} AND (o.id + a.safety) % 20000 = 0")),
            Beside::RewriteOff,
            AtMost(1.3),
        ),
    ]
}

fn computed() -> Vec<Case> {
    let case = |name, terms: &str, rows: &str, gain| {
        (name, layers(terms, rows, 1), Beside::Reading(rows.into()), AtLeast(gain))
    };
    let near =
        |name, distance: &str| case(name, &format!("'min, min', price, {distance}"), CITY, 15.0);
    let globe = "6371 * acos(least(1, sind(48.87) * sind(lat) + cosd(48.87) * cosd(lat) * cosd(lon - 2.33)))";
    vec![
        case("`price * $1`", "'min, min', price * (one + 0.08), minutes", ROUTE, 500.0),
        case("`price::float8`", "'min, min', price::float8, minutes", ROUTE, 500.0),
        case("two routes, by OR", FLIGHT, &format!("{ROUTE} OR route = 'R2'"), 500.0),
        case("`coalesce(rating, 0)`", "'min, max', price, coalesce(rating, 0)", CITY, 200.0),
        (
            "`local_price * to_eur`, by a join",
            layers(
                "'min, max', local_price * to_eur, rating",
                "stays o JOIN rates USING (currency) WHERE city = 1",
                1,
            ),
            Beside::Reading(CITY.into()),
            AtLeast(100.0),
        ),
        (
            "the ten least `price + 0.5 * minutes`",
            format!("SELECT * FROM {ROUTE} ORDER BY price + 0.5 * minutes, id LIMIT 10"),
            Beside::Reading(ROUTE.into()),
            AtLeast(200.0),
        ),
        case("price and `abs(leaves - 540)`", "'min, min', price, abs(leaves - 540)", ROUTE, 30.0),
        near("price and distance, by Pythagoras", "sqrt((lat - 48.87) ^ 2 + (lon - 2.33) ^ 2)"),
        near("price and distance, by `<->`", PLANE),
        near("price and distance, by arc cosine", globe),
        case(
            "price, rating and distance",
            &format!("'min, max, min', price, rating, {PLANE}"),
            CITY,
            8.0,
        ),
    ]
}

fn page() -> Vec<Case> {
    let terms = "price, minutes";
    let only = |call: &str, condition: &str| {
        format!("SELECT * FROM (SELECT o.*, {call} OVER () AS it FROM {ROUTE}) r WHERE {condition}")
    };
    let skyline = || Beside::Query("the skyline", layers(FLIGHT, ROUTE, 1));
    let with_rank = |name, call: String| {
        let query = beside_rank(&format!("{call} OVER (),"), FLIGHT, ROUTE, "WHERE layer <= 3");
        (name, query, Beside::Query("the rank alone", layers(FLIGHT, ROUTE, 3)), AtMost(2.0))
    };
    let paged = |rest: &str| beside_rank("", FLIGHT, ROUTE, &format!("{rest} LIMIT 20"));
    let (margin, order) =
        (format!("skyline_margin('min, min', '{{10, 10}}', {terms})"), "ORDER BY layer, price, id");
    vec![
        (
            "`skyline_pick`",
            only(&format!("skyline_pick('min, min', 5, {terms})"), "it IS NOT NULL"),
            skyline(),
            AtMost(3.0),
        ),
        (
            "`skyline_hypervolume`",
            format!(
                "SELECT skyline_hypervolume('min, min', '{{2000, 2000}}', {terms})::int AS id FROM {ROUTE}"
            ),
            skyline(),
            AtMost(3.0),
        ),
        ("`skyline_margin <= 2`", only(&margin, "it <= 2"), Beside::RewriteOff, AtLeast(100.0)),
        with_rank(
            "three layers with `skyline_crowding`",
            format!("skyline_crowding('min, min', {terms})"),
        ),
        with_rank("three layers with `skyline_margin`", margin),
        with_rank(
            "three layers with `skyline_beaten_by`",
            format!("skyline_beaten_by('min, min', o.id, {terms})"),
        ),
        (
            "the page after a cursor in layer 3",
            paged(&format!("WHERE (layer, price, id) > (3, 0, 0) {order}")),
            Beside::Query("by OFFSET", paged(&format!("{order} OFFSET 40"))),
            AtMost(2.0),
        ),
    ]
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(&format!(
        "# Applications

        Searches as an application writes them, on route R1 by price and minutes, or in city 1 by
        price and rating. Each has 9% of its table. Offers have the index `{OFFERS_INDEX}`, and
        stays `{STAYS_INDEX}` and one by city, currency and local price.

        *By hand* is the same answer with the join moved above the skyline, or made a subquery.
        *Reading* is `SELECT count(price)` of the rows that pass the filter, with a B-tree.
        Times are of prepared statements, and *planning* comes on top for others. Each answer is
        compared with that under `mlr.enable_rewrite = off`."
    ));
    for rows in options.sizes(&[2 * MILLION], &[2 * SMALL]) {
        let offers = travel::create(server, rows)?;
        let statement =
            |sql: &str| Statement::new(sql.replace("OFFERS", &offers)).with("work_mem = '4MB'");
        let parts =
            [("Joins", joins()), ("Computed terms", computed()), ("The rest of a page", page())];
        let mut readings = Vec::new();
        for case in parts.iter().flat_map(|part| &part.1) {
            if let Beside::Reading(rows) = &case.2 {
                let reading = statement(&format!("SELECT count(price) FROM {rows}"));
                readings.push(seconds(server, [&reading], options.rounds())?[0]);
            }
        }
        let mut readings = readings.into_iter();
        travel::add_indexes(server, &offers)?;
        let mut worst_planning = Worst::default();
        for (title, cases) in parts {
            report.text(&format!("## {title}, {} offers", count(rows)));
            let mut grid = Grid::new(&[
                "search",
                "answer",
                "time",
                "beside",
                "its time",
                "planning",
                "/ rewrite off",
            ]);
            for (name, sql, beside, limit) in cases {
                eprintln!("  {name}");
                let own = statement(&sql);
                let (answer, off) = own.check_rewrite(server)?;
                let mut pair = |other: &Statement| seconds(server, [&own, other], options.rounds());
                let (label, [time_taken, other]) = match beside {
                    Beside::Query(label, sql) => (label, pair(&statement(&sql))?),
                    Beside::RewriteOff => ("rewrite off", pair(&off)?),
                    Beside::Reading(_) => {
                        ("reading", [pair(&own)?[0], readings.next().unwrap_or(f64::NAN)])
                    }
                };
                let [planning, plain] = [own.planning(server)?, off.planning(server)?];
                let [a, b, c] = [time_taken, other, planning].map(time);
                grid.row(&[&name, &count(answer), &a, &label, &b, &c, &number(planning / plain)]);
                if title == "Joins" {
                    worst_planning.add(planning / plain, name.into());
                }
                match limit {
                    AtLeast(_) => report.target(
                        format!("{name}: {label} / its time"),
                        other / time_taken,
                        limit,
                    ),
                    _ => report.target(
                        format!("{name}: its time / {label}"),
                        time_taken / other,
                        limit,
                    ),
                }
            }
            report.table(grid);
        }
        worst_planning.report(report, "planning a join / with the rewrite off", AtMost(2.5));
        travel::remove(server, &offers)?;
    }
    Ok(())
}
