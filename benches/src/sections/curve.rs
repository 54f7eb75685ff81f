//! The curve layout beside the order by x: searches, upkeep, and an index that is never built anew.

use std::time::Instant;

use anyhow::{Context, Result, ensure};

use crate::bbs;
use crate::cases::Worst;
use crate::columns::{Columns, Spread};
use crate::libraries::Libraries;
use crate::options::{LARGE, MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, megabytes, number, time};

/// Each is also the name of a table, whose index has that layout.
const LAYOUTS: [&str; 2] = ["sorted", "curve"];

const OTHER_SEARCHES: [(&str, usize, &str, &str); 6] = [
    ("the paper's query", 2, "c1 MIN, c2 MIN", "true"),
    (
        "four sides",
        2,
        "c1 MIN, c2 MIN",
        "c1 BETWEEN 3e8::int AND 4e8::int AND c2 BETWEEN 25e7::int AND 75e7::int",
    ),
    ("one term reversed", 4, "c1 MIN, c2 MAX, c3 MIN, c4 MIN", "true"),
    ("the last three columns", 4, "c2 MIN, c3 MIN, c4 MIN", "true"),
    ("the last two columns", 4, "c3 MIN, c4 MIN", "true"),
    ("the first two columns", 4, "c1 MIN, c2 MIN", "true"),
];

/// What a search cost through one index.
#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    pages: f64,
    fetched: f64,
}

fn timed(server: &mut Server, sql: &str) -> Result<f64> {
    let started = Instant::now();
    server.run(sql).map(|()| started.elapsed().as_secs_f64())
}

fn create_index(table: &str, layout: &str, columns: &str) -> String {
    format!("CREATE INDEX {table}_mlr ON {table} USING mlr ({columns}) WITH (layout = {layout})")
}

/// Makes both tables. Returns the seconds and the bytes of each one's index.
fn load(server: &mut Server, columns: &Columns) -> Result<[[f64; 2]; 2]> {
    let mut builds = [[0.0; 2]; 2];
    for (layout, build) in LAYOUTS.into_iter().zip(&mut builds) {
        columns.load(server, layout)?;
        let seconds = timed(server, &create_index(layout, layout, &columns.list(" MIN")))?;
        *build =
            [seconds, server.value(&format!("SELECT pg_prewarm('{layout}_mlr') * 8192::float8"))?];
    }
    Ok(builds)
}

fn walks(tables: [&str; 2], terms: &str, filter: &str) -> [Statement; 2] {
    tables
        .map(|table| Search::new(table, terms).filter(filter).plain().with("enable_seqscan = off"))
}

fn costs(server: &mut Server, options: &Options, walks: &[Statement; 2]) -> Result<[Cost; 2]> {
    let seconds = seconds(server, walks.each_ref(), options.rounds())?;
    let mut cost = |n: usize| -> Result<Cost> {
        let nodes = walks[n].nodes(server)?;
        let sum =
            |key: &str| nodes.iter().filter_map(|node| node[key].as_f64()).reduce(|a, b| a + b);
        let (pages, fetched) =
            sum("Index Pages Read").zip(sum("Candidates")).context("no walk ran")?;
        Ok(Cost { seconds: seconds[n], pages, fetched })
    };
    Ok([cost(0)?, cost(1)?])
}

fn both(pair: [Cost; 2], cell: fn(Cost) -> String) -> String {
    pair.map(cell).join(" / ")
}

fn cells(pair: [Cost; 2]) -> [String; 3] {
    [
        both(pair, |it| time(it.seconds)),
        both(pair, |it| count(it.pages as usize)),
        both(pair, |it| count(it.fetched as usize)),
    ]
}

pub fn run(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report.text(
        "# The curve layout

        Two tables of the same integers, one with an index of each layout, and searches in plain SQL
        that are held to those indexes. A cell with two figures has `sorted` first, then `curve`.",
    );
    let rows = options.sizes(&[MILLION], &[SMALL])[0];
    whole_tables(options, server, libraries, report, rows)?;
    other_searches(options, server, report, rows)?;
    super::hotels::run(options, server, report, rows)?;
    without_care(options, server, report, rows)?;
    server.run("DROP TABLE sorted, curve, fresh")
}

fn whole_tables(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
    rows: usize,
) -> Result<()> {
    report.text(
        "## Every column a term

        Where fewer rows were fetched than the answer has, the walk gave up, and the time includes the scan.",
    );
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "terms",
        "answer",
        "time",
        "pages",
        "rows fetched",
        "BBS pages",
        "moocore",
        "build",
        "size",
    ]);
    let [mut pages, mut slowest, mut fetched, mut build, mut size] =
        [(); 5].map(|()| Worst::default());
    let cases = [Spread::Independent, Spread::Anticorrelated]
        .into_iter()
        .flat_map(|spread| [3, 4, 6].map(|width| (spread, width, rows)));
    let large = (!options.quick && !options.has_sizes()).then_some((Spread::Independent, 4, LARGE));
    for (spread, width, rows) in cases.chain(large) {
        let case = format!("{}, {} rows, {width} terms", spread.label(), count(rows));
        eprintln!("  {case}");
        let columns = Columns::generate(spread, width, rows);
        let builds = load(server, &columns)?;
        let walks = walks(LAYOUTS, &columns.list(" MIN"), "true");
        let pair @ [sorted, curve] = costs(server, options, &walks)?;
        let answer = walks[1].ids(server)?;
        let has_given_up = sorted.fetched.min(curve.fetched) < answer.len() as f64;
        ensure!(!has_given_up || answer.len() > rows / 20, "a walk for a short skyline gave up");
        libraries.load(columns.values.iter().copied(), width)?;
        let moocore = libraries.whole(rows, answer.clone(), 1)?.moocore;
        let bbs = bbs::reads(&columns, &answer)?;
        let [a, b, c] = cells(pair);
        grid.row(&[
            &spread.label(),
            &count(rows),
            &width,
            &count(answer.len()),
            &a,
            &b,
            &c,
            &bbs.map_or("left out".to_owned(), count),
            &time(moocore),
            &builds.map(|it| time(it[0])).join(" / "),
            &builds.map(|it| megabytes(it[1])).join(" / "),
        ]);
        if rows == LARGE {
            report.target(format!("pages ({case})"), curve.pages, Limit::AtMost(2500.0));
        } else if let Some(bbs) = bbs.filter(|_| width < 6) {
            pages.add(curve.pages / bbs as f64, case.clone());
            slowest.add(curve.seconds / sorted.seconds, case.clone());
            fetched.add(curve.fetched / answer.len() as f64, case.clone());
        } else if spread == Spread::Anticorrelated {
            report.target(
                format!("time, sorted / curve ({case})"),
                sorted.seconds / curve.seconds,
                Limit::AtLeast(3.0),
            );
            report.target(
                format!("time, curve / moocore ({case})"),
                curve.seconds / moocore,
                Limit::Below(1.0),
            );
        }
        build.add(builds[1][0] / builds[0][0], case.clone());
        size.add(builds[1][1] / builds[0][1], case);
    }
    report.table(grid);
    pages.report(report, "pages, curve / BBS", Limit::AtMost(2.5));
    slowest.report(report, "time, curve / sorted", Limit::AtMost(0.33));
    fetched.report(report, "rows fetched / answer", Limit::AtMost(1.5));
    build.report(report, "build time, curve / sorted", Limit::AtMost(2.0));
    size.report(report, "size, curve / sorted", Limit::AtMost(1.3));
    Ok(())
}

fn other_searches(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    rows: usize,
) -> Result<()> {
    report.text(&format!("## Other searches\n\nOn {} independent rows.", count(rows)));
    let mut grid = Grid::new(&["search", "columns", "answer", "time", "pages", "rows fetched"]);
    for searches in OTHER_SEARCHES.chunk_by(|a, b| a.1 == b.1) {
        load(server, &Columns::generate(Spread::Independent, searches[0].1, rows))?;
        for &(name, width, terms, filter) in searches {
            let walks = walks(LAYOUTS, terms, filter);
            let answer =
                Search::new("sorted", terms).filter(filter).check(server, &walks.each_ref())?;
            let pair = costs(server, options, &walks)?;
            let [a, b, c] = cells(pair);
            grid.row(&[&name, &width, &count(answer), &a, &b, &c]);
            if filter != "true" {
                report.target(
                    "pages of a four-sided range".into(),
                    pair[1].pages,
                    Limit::AtMost(60.0),
                );
            }
        }
    }
    report.table(grid);
    Ok(())
}

fn without_care(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    rows: usize,
) -> Result<()> {
    const BATCHES: usize = 5;
    report.text(&format!(
        "## An index that is created empty

        Logged tables get {} rows of three columns, which are then replaced twice over, with a VACUUM
        after each fifth. Here a search's two figures are for that curve and for a fresh build of it.",
        count(rows)
    ));
    let mut grid = Grid::new(&[
        "third column",
        "turn",
        "inserts, sorted / curve",
        "generations",
        "time",
        "pages",
        "rows fetched",
    ]);
    let [mut pages, mut inserts] = [(); 2].map(|()| Worst::default());
    let random = |seed: u8| format!("hashint4extended(id, {seed})::bit(30)::integer");
    for (name, third, goal) in [
        ("random", random(3), "MIN"),
        ("rising, oldest best", "id".into(), "MIN"),
        ("rising, newest best", "id".into(), "MAX"),
    ] {
        eprintln!("  created empty, {name}");
        let terms = format!("c1 MIN, c2 MIN, c3 {goal}");
        for table in LAYOUTS {
            server.run(&format!(
                "DROP TABLE IF EXISTS {table}; CREATE TABLE {table} (id integer, c1 integer, c2 integer, c3 integer); {}",
                create_index(table, table, &terms)
            ))?;
        }
        for (turn, label) in ["loaded", "replaced", "replaced again"].into_iter().enumerate() {
            let mut seconds = [0.0; 2];
            for end in (1..=BATCHES).map(|batch| turn * rows + batch * rows / BATCHES) {
                for (table, seconds) in LAYOUTS.into_iter().zip(&mut seconds) {
                    let (first, [c1, c2]) = (end - rows / BATCHES + 1, [1, 2].map(random));
                    let insert = format!(
                        "INSERT INTO {table} SELECT id, {c1}, {c2}, {third} FROM generate_series({first}, {end}) id"
                    );
                    *seconds += timed(server, &insert)?;
                    server.run(&format!("DELETE FROM {table} WHERE id <= {end} - {rows}"))?;
                    server.run(&format!("VACUUM ANALYZE {table}"))?;
                }
            }
            server.run(&format!(
                "DROP TABLE IF EXISTS fresh; CREATE UNLOGGED TABLE fresh AS TABLE curve; {}; ANALYZE fresh",
                create_index("fresh", "curve", &terms)
            ))?;
            let walks = walks(["curve", "fresh"], &terms, "true");
            Search::new("fresh", &terms).check(server, &walks.each_ref())?;
            let pair = costs(server, options, &walks)?;
            let generations: i32 =
                server.value("SELECT generations FROM mlr_layout('curve_mlr')")?;
            let [a, b, c] = cells(pair);
            grid.row(&[
                &name,
                &label,
                &seconds.map(time).join(" / "),
                &number(generations.into()),
                &a,
                &b,
                &c,
            ]);
            pages.add(pair[0].pages / pair[1].pages, format!("{name}, {label}"));
            inserts.add(seconds[1] / seconds[0], format!("{name}, {label}"));
        }
    }
    report.table(grid);
    pages.report(report, "pages, never built anew / fresh", Limit::AtMost(2.0));
    inserts.report(report, "insert time, curve / sorted", Limit::AtMost(1.5));
    Ok(())
}
