//! Skylines of tables that have no index.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use fastrand::Rng;

use crate::cases::{announce, describe};
use crate::libraries::Libraries;
use crate::offers;
use crate::options::{MILLION, Options, SMALL};
use crate::query::{Ranges, Shape, Width, skyline};
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::table::{Index, Table};
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};
use crate::workload::{Data, Workload};

const COLUMNS: usize = 8;
const LATERAL_RANGES: usize = 2000;

pub fn run(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report
        .text("# Without an index\n\nAll queries are serial, with `work_mem = 256MB` unless said.");
    two_terms(options, server, libraries, report)?;
    layers_and_groups(options, server, report)?;
    eight_terms(options, server, libraries, report)?;
    many_ranges(options, server, report)?;
    server.run("DROP TABLE bare, wide, windows")
}

fn layers_and_groups(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "## Layers and groups

        Whole rows, with the default `work_mem` of 4MB. The scan is `sum(x), sum(y)` of the independent
        data, and `count(price)` of the [search page's](searches.md) offers.",
    );
    let mut grid = Grid::new(&["rows", "search", "answer", "time", "scan", "time / scan"]);
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        let points = Table::unindexed(server, &Data::generate(Workload::Independent, rows))?;
        points.warm(server)?;
        let offers = offers::shared(server, 2 * rows)?;
        let layers = Search { layers: 3, ..Search::new(&points.name, "x MAX, y MIN") };
        let routes =
            Search { group: Some("route"), ..Search::new(&offers, "price MIN, minutes MIN") };
        let sums = Statement::new(format!("SELECT sum(x), sum(y) FROM {}", points.name));
        for (rows, label, search, statement, scan, limit) in [
            (rows, "three layers of two independent terms", layers, layers.plain(), &sums, 2.0),
            (2 * rows, "`route DIFF`", routes, routes.clause(), &routes.scan("price"), 5.0),
            (2 * rows, "`PARTITION BY route`", routes, routes.plain(), &routes.scan("price"), 5.0),
        ] {
            let statement = statement.with("work_mem = '4MB'");
            let (size, answer) = (count(rows), count(search.check(server, &[&statement])?));
            let [own, scan] = seconds(server, [&statement, scan], options.rounds())?;
            grid.row(&[&size, &label, &answer, &time(own), &time(scan), &number(own / scan)]);
            let what = format!("no index, {size} rows: {label} / scan");
            report.target(what, own / scan, Limit::AtMost(limit));
        }
    }
    report.table(grid);
    Ok(())
}

fn two_terms(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report.text(
        "## Two terms

        `skyline_of(NULL::t, 'x MAX, y MIN')` beside the scan `SELECT sum(x), sum(y)`, and beside
        the libraries on an array that is already in memory.",
    );
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "answer",
        "skyline_of",
        "scan",
        "skyline_of / scan",
        "paretoset",
        "moocore",
    ]);
    for (workload, rows) in
        options.tables(&Workload::STANDARD, &options.sizes(&[MILLION], &[SMALL]))
    {
        announce(workload, rows);
        let data = Data::generate(workload, rows);
        let table = Table::unindexed(server, &data)?;
        table.warm(server)?;
        let query = Search::new(&table.name, "x MAX, y MIN").clause();
        let sums = Statement::new(format!("SELECT sum(x), sum(y) FROM {}", table.name));
        let mut expected: Vec<i32> =
            skyline(&data.rows, Shape::DECLARED, 0, i32::MAX).iter().map(|row| row.id).collect();
        expected.sort_unstable();
        ensure!(query.ids(server)? == expected, "skyline_of gave other rows than the oracle");

        let [own, scan] = seconds(server, [&query, &sums], options.rounds())?;
        let answer = count(expected.len());
        libraries.load_points(&data)?;
        let [a, b] = libraries.whole(rows, expected, 2)?.cells();
        grid.row(&[
            &workload.label(),
            &count(rows),
            &answer,
            &time(own),
            &time(scan),
            &number(own / scan),
            &a,
            &b,
        ]);
        if workload == Workload::Independent {
            let what = format!("no index, {}: skyline_of / scan", describe(workload, rows));
            report.target(what, own / scan, Limit::AtMost(2.0));
        }
    }
    report.table(grid);
    Ok(())
}

/// The file that `MLR_BENCH_NBA` names, or else rows of the NBA data's size that share a factor.
fn eight_columns() -> Result<(&'static str, Vec<[f64; COLUMNS]>)> {
    let Some(path) = std::env::var_os("MLR_BENCH_NBA") else {
        let mut rng = Rng::with_seed(8);
        let row = |_| {
            let shared = rng.f64() / 4.0;
            [(); COLUMNS].map(|()| shared + rng.f64())
        };
        return Ok(("generated", (0..17_264).map(row).collect()));
    };
    let text =
        std::fs::read_to_string(&path).with_context(|| format!("reading {}", path.display()))?;
    let parse = |(number, line): (usize, &str)| {
        let fields = line.trim_end().trim_end_matches(',').split(',');
        let values: Option<Vec<f64>> = fields.map(|field| field.trim().parse().ok()).collect();
        (values.and_then(|values| values.try_into().ok())).with_context(|| {
            format!("line {number} of {} is not {COLUMNS} numbers", path.display())
        })
    };
    let rows: Vec<_> = (1..).zip(text.lines()).map(parse).collect::<Result<_>>()?;
    ensure!(!rows.is_empty(), "{} is empty", path.display());
    Ok(("NBA", rows))
}

fn eight_terms(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report.text(
        "## Eight terms

        All eight columns MIN. The data is the NBA table of SkyBench if `MLR_BENCH_NBA` names its
        file, and generated otherwise. The scan is `count` of the last column, which reads every
        row to its end.",
    );
    let (name, rows) = eight_columns()?;
    let each = |suffix: &str| {
        (1..=COLUMNS).map(|i| format!("c{i} {suffix}")).collect::<Vec<_>>().join(", ")
    };
    server.run(&format!(
        "DROP TABLE IF EXISTS wide; CREATE TABLE wide (id integer, {})",
        each("float8")
    ))?;
    let mut copy = server.client().copy_in("COPY wide FROM STDIN")?;
    for (id, row) in rows.iter().enumerate() {
        writeln!(copy, "{id}\t{}", row.map(|value| value.to_string()).join("\t"))?;
    }
    copy.finish()?;
    server.run("VACUUM ANALYZE wide")?;

    let query = Search::new("wide", &each("MIN")).clause();
    let rounds = 3 * options.rounds();
    let [own, scan] = seconds(
        server,
        [&query, &Statement::new(format!("SELECT count(c{COLUMNS}) FROM wide"))],
        rounds,
    )?;
    // Here the two libraries are the oracle.
    let answer = query.ids(server)?;
    let size = count(answer.len());
    libraries.load(rows.iter().flatten().copied(), COLUMNS)?;
    let outside = libraries.whole(rows.len(), answer, rounds)?;

    let mut grid =
        Grid::new(&["data", "rows", "answer", "skyline_of", "scan", "paretoset", "moocore"]);
    let [a, b] = outside.cells();
    grid.row(&[&name, &count(rows.len()), &size, &time(own), &time(scan), &a, &b]);
    report.table(grid);
    let what = format!("no index, 8 columns ({name}): (skyline_of - scan) / faster library");
    report.target(what, (own - scan) / outside.faster(), Limit::AtMost(2.0));
    Ok(())
}

fn many_ranges(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(&format!(
        "## Many ranges in one statement

        A lateral join of {} ranges, each a tenth of independent data, with `skyline_3sided`. It
        reads the table once and answers from the [main-memory tree](../memory-tree.md). The last
        column is the same statement once the table has an index.",
        count(LATERAL_RANGES)
    ));
    let mut grid =
        Grid::new(&["rows", "one range", "all ranges", "all / one", "all, with an index"]);
    for rows in options.sizes(&[MILLION / 2], &[SMALL]) {
        announce(Workload::Independent, rows);
        let data = Data::generate(Workload::Independent, rows);
        let mut table = Table::scratch(server, "bare", data.workload, &data.by_id())?;
        table.warm(server)?;
        let ranges = Ranges::generate(&data, Shape::DECLARED, Width::Tenth, LATERAL_RANGES).each;
        let values: Vec<String> =
            (0..).zip(&ranges).map(|(n, r)| format!("({n}, {}, {}, {})", r.a, r.b, r.d)).collect();
        server.run(&format!(
            "DROP TABLE IF EXISTS windows;
             CREATE TABLE windows (n, a, b, d) AS VALUES {};
             ANALYZE windows",
            values.join(", ")
        ))?;

        let call = |bounds: &str| format!("skyline_3sided(NULL::bare, 'x', 'y', {bounds})");
        let one = format!(
            "SELECT * FROM {}",
            call(&format!("{}, {}, {}", ranges[0].a, ranges[0].b, ranges[0].d))
        );
        let all = format!("SELECT w.n, s.* FROM windows w, {} s", call("w.a, w.b, w.d"));
        let mut expected: Vec<(i32, i32)> = (0..)
            .zip(&ranges)
            .flat_map(|(n, range)| range.answer.iter().map(move |row| (n, row.id)))
            .collect();
        expected.sort_unstable();
        let check = |server: &mut Server| -> Result<()> {
            let found = server.rows(&format!("{all} ORDER BY n, id"))?;
            let found = found.iter().map(|row| (row.get("n"), row.get("id")));
            ensure!(
                found.eq(expected.iter().copied()),
                "the lateral join gave other rows than the oracle"
            );
            Ok(())
        };

        check(server)?;
        let [single, joined] =
            seconds(server, [&Statement::new(one), &Statement::new(&all)], options.rounds())?;
        table.add(server, Index::Mlr)?;
        check(server)?;
        let [indexed] = seconds(server, [&Statement::new(&all)], options.rounds())?;
        grid.row(&[
            &count(rows),
            &time(single),
            &time(joined),
            &number(joined / single),
            &time(indexed),
        ]);
        let what =
            format!("no index, {} rows: {} ranges / one range", count(rows), count(LATERAL_RANGES));
        report.target(what, joined / single, Limit::AtMost(20.0));
    }
    report.table(grid);
    Ok(())
}
