//! The functions that lead from a skyline to a choice, beside `skyline_rank`, moocore and pymoo.

use anyhow::{Result, ensure};

use crate::cases::Worst;
use crate::columns::{Columns, SPAN, Spread};
use crate::libraries::Libraries;
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};

/// The libraries take margins and crowding distances one row or layer at a time.
const COMPARED_ROWS: usize = 3000;
const PICKS: usize = 100;

pub fn run(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report
        .text("# From a skyline to a choice\n\nThe functions are described [here](../choice.md).");
    agreement(server, libraries, report)?;
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        windows(options, server, report, rows)?;
        hypervolume(options, server, libraries, report, rows)?;
    }
    all_layers(options, server, libraries, report)?;
    progress(options, server, report)?;
    contributions(options, server, libraries, report)?;
    server.run("DROP TABLE many")
}

fn repeated(item: &str, times: usize) -> String {
    vec![item; times].join(", ")
}

/// A call of each window function, `skyline_rank` first.
fn calls(columns: &Columns) -> [String; 5] {
    let scales = format!("'{{{}}}', ", repeated("1", columns.width));
    let (goals, values, picks) =
        (repeated("min", columns.width), columns.list(""), format!("{PICKS}, "));
    [("rank", ""), ("margin", &scales), ("pick", &picks), ("crowding", ""), ("beaten_by", "id, ")]
        .map(|(name, second)| format!("skyline_{name}('{goals}', {second}{values}) OVER ()"))
}

/// A call of a function that takes a reference point.
fn volume_call(name: &str, columns: &Columns) -> String {
    let [goals, reference] = ["min", &SPAN.to_string()].map(|it| repeated(it, columns.width));
    format!("skyline_{name}('{goals}', '{{{reference}}}', {})", columns.list(""))
}

fn is_close(a: f64, b: f64) -> bool {
    a == b || (a - b).abs() <= 1e-9 * a.abs().min(b.abs())
}

fn agreement(server: &mut Server, libraries: &mut Libraries, report: &mut Report) -> Result<()> {
    let mut compared = 0;
    for spread in [Spread::Independent, Spread::Anticorrelated] {
        for width in 2..=5 {
            let columns = Columns::generate(spread, width, COMPARED_ROWS);
            columns.load(server, "many")?;
            libraries.load(columns.values.iter().copied(), width)?;
            let [rank, margin, _, crowding, beaten_by] = calls(&columns);
            let unbeaten = format!("({beaten_by} IS NULL)::integer");
            for (measure, call) in [
                ("layer", rank),
                ("margin", margin),
                ("crowding", crowding),
                ("unbeaten", unbeaten),
            ] {
                let own: Vec<f64> = server.value(&format!(
                    "SELECT ARRAY(SELECT ({call})::float8 FROM many ORDER BY id)"
                ))?;
                let (_, theirs) = libraries.measure(measure, SPAN)?;
                ensure!(
                    own.len() == theirs.len()
                        && own.iter().zip(theirs).all(|(&a, b)| is_close(a, b)),
                    "{call} differs from the libraries on {} data",
                    spread.label()
                );
                compared += own.len();
            }
        }
    }
    report.text(&format!(
        "## Agreement

        On independent and anticorrelated data of two to five terms, all of {} results agreed to nine
        digits: layers, margins (the additive epsilon indicator) and which rows are unbeaten with
        moocore, and crowding distances with pymoo. So did each hypervolume below with moocore's,
        and each contribution to 14 digits of the whole volume.",
        count(compared)
    ));
    Ok(())
}

fn windows(options: &Options, server: &mut Server, report: &mut Report, rows: usize) -> Result<()> {
    report.text(&format!(
        "## The window functions

        Each over all {} rows of a table, with `k = {PICKS}` for `skyline_pick`.",
        count(rows)
    ));
    let names = ["rank", "margin", "pick", "crowding", "beaten_by"];
    let mut grid = Grid::new(&[&["data", "terms"], &names[..]].concat());
    let mut worst = Worst::default();
    for spread in [Spread::Anticorrelated, Spread::HalfBehind, Spread::Front] {
        for width in [2, 3] {
            let case = format!("{}, {width} terms", spread.label());
            eprintln!("  {case}");
            let columns = Columns::generate(spread, width, rows);
            columns.load(server, "many")?;
            let counted = |call| {
                Statement::new(format!("SELECT count(r) FROM (SELECT {call} r FROM many) s"))
            };
            let times =
                seconds(server, calls(&columns).map(counted).each_ref(), options.rounds().min(3))?;
            let [a, b, c, d, e] = times.map(time);
            grid.row(&[&spread.label(), &width, &a, &b, &c, &d, &e]);
            for (name, own) in names.iter().zip(times).skip(1) {
                worst.add(own / times[0], format!("{name}, {case}"));
            }
        }
    }
    report.table(grid);
    let what = format!("{} rows: a choice / skyline_rank", count(rows));
    worst.report(report, &what, Limit::AtMost(3.0));
    Ok(())
}

fn hypervolume(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
    most_rows: usize,
) -> Result<()> {
    report.text(
        "## Hypervolume

        The aggregate's time includes its scan of the table. moocore has the rows in memory.",
    );
    let mut grid = Grid::new(&["data", "terms", "rows", "mlr_pg", "moocore", "mlr_pg / moocore"]);
    let [mut few, mut more] = [(); 2].map(|()| Worst::default());
    for spread in [Spread::Independent, Spread::Front] {
        for (width, rows) in [(2, most_rows), (3, most_rows), (4, 10_000), (5, 2000)] {
            let case = format!("{}, {width} terms", spread.label());
            eprintln!("  hypervolume, {case}");
            let columns = Columns::generate(spread, width, rows);
            columns.load(server, "many")?;
            libraries.load(columns.values.iter().copied(), width)?;
            let sql = format!("SELECT {} FROM many", volume_call("hypervolume", &columns));
            let (moocore, volume) = libraries.measure("hypervolume", SPAN)?;
            ensure!(is_close(server.value(&sql)?, volume[0]), "the hypervolumes differ: {case}");
            let [own] = seconds(server, [&Statement::new(sql)], options.rounds().min(3))?;
            let ratio = number(own / moocore);
            grid.row(&[&spread.label(), &width, &count(rows), &time(own), &time(moocore), &ratio]);
            if width <= 3 { &mut few } else { &mut more }.add(own / moocore, case);
        }
    }
    report.table(grid);
    few.report(report, "hypervolume of two or three terms / moocore", Limit::AtMost(2.0));
    more.report(report, "hypervolume of four or five terms / moocore", Limit::AtMost(1.0));
    Ok(())
}

fn all_layers(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report.text(&format!(
        "## All layers

        Every row's layer, of {} rows of two independent terms. The time of `skyline_rank` includes the scan
        and the window, which the last column has alone. moocore has the rows in memory.",
        count(SMALL)
    ));
    let columns = Columns::generate(Spread::Independent, 2, SMALL);
    columns.load(server, "many")?;
    libraries.load(columns.values.iter().copied(), 2)?;
    let over =
        |call: &str| Statement::new(format!("SELECT max(r) FROM (SELECT {call} AS r FROM many) s"));
    let [own, window] =
        seconds(server, [&over(&calls(&columns)[0]), &over("count(*) OVER ()")], options.rounds())?;
    let mut moocore = f64::INFINITY;
    for _ in 0..options.rounds() {
        moocore = moocore.min(libraries.measure("layer", SPAN)?.0);
    }
    let mut grid = Grid::new(&["skyline_rank", "moocore", "count(*) OVER ()"]);
    grid.row(&[&time(own), &time(moocore), &time(window)]);
    report.table(grid);
    report.target(
        "all layers of two terms: skyline_rank / moocore".into(),
        own / moocore,
        Limit::Below(1.0),
    );
    Ok(())
}

fn progress(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "## A study's progress

        The hypervolume after every row, by `OVER (ORDER BY id)`, beside the last one alone. All rows are
        on the front, which is the worst case.",
    );
    let mut grid = Grid::new(&["terms", "rows", "after every row", "once", "ratio"]);
    let (mut worst, mut growth) = (Worst::default(), Worst::default());
    for (width, most) in [(2, 100_000), (3, 100_000), (4, 20_000), (5, 2000)] {
        let mut earlier = None;
        for rows in [most / 10, most] {
            let columns = Columns::generate(Spread::Front, width, rows);
            columns.load(server, "many")?;
            let call = volume_call("hypervolume", &columns);
            let running =
                format!("SELECT max(v) FROM (SELECT {call} OVER (ORDER BY id) v FROM many) s");
            let once = format!("SELECT {call} FROM many");
            ensure!(is_close(server.value(&running)?, server.value(&once)?), "{running} differs");
            let statements = [running, once].map(Statement::new);
            let [running, once] = seconds(server, statements.each_ref(), options.rounds().min(3))?;
            grid.row(&[&width, &count(rows), &time(running), &time(once), &number(running / once)]);
            worst.add(running / once, format!("{width} terms, {} rows", count(rows)));
            if let Some(earlier) = earlier.replace(running).filter(|_| width <= 3) {
                growth.add(running / earlier, format!("{width} terms"));
            }
        }
    }
    report.table(grid);
    worst.report(report, "a running hypervolume / the last one alone", Limit::AtMost(20.0));
    growth.report(report, "a running hypervolume of ten times the rows", Limit::AtMost(20.0));
    Ok(())
}

fn contributions(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report.text(
        "## What each row adds

        `skyline_contribution`, with its scan of the table. All rows are on the front.",
    );
    let mut grid = Grid::new(&["terms", "rows", "mlr_pg", "moocore", "mlr_pg / moocore"]);
    let mut worst = Worst::default();
    for (width, rows) in [(2, 100_000), (3, 3000), (3, 100_000), (4, 500), (5, 200)] {
        let columns = Columns::generate(Spread::Front, width, rows);
        columns.load(server, "many")?;
        libraries.load(columns.values.iter().copied(), width)?;
        let call = format!("{} OVER ()", volume_call("contribution", &columns));
        let own: Vec<f64> =
            server.value(&format!("SELECT ARRAY(SELECT {call} FROM many ORDER BY id)"))?;
        let ((first, theirs), (second, _)) =
            (libraries.measure("contribution", SPAN)?, libraries.measure("contribution", SPAN)?);
        // With more than three terms, moocore takes differences of whole volumes.
        let agrees = |(a, b): (&f64, f64)| (a - b).abs() <= 1e-14 * SPAN.powi(width as i32);
        ensure!(own.len() == theirs.len() && own.iter().zip(theirs).all(agrees), "{call} differs");
        let counted = Statement::new(format!("SELECT count(r) FROM (SELECT {call} r FROM many) s"));
        let ([own], moocore) =
            (seconds(server, [&counted], options.rounds().min(3))?, first.min(second));
        grid.row(&[&width, &count(rows), &time(own), &time(moocore), &number(own / moocore)]);
        worst.add(own / moocore, format!("{width} terms, {} rows", count(rows)));
    }
    report.table(grid);
    worst.report(report, "skyline_contribution / moocore", Limit::AtMost(3.0));
    Ok(())
}
