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
        moocore, and crowding distances with pymoo. So did each hypervolume below with moocore's.",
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
    let mut worst = Worst::default();
    for spread in [Spread::Independent, Spread::Front] {
        for (width, share) in [(2, 1), (3, 1), (4, 100), (5, 500)] {
            let (rows, case) = (most_rows / share, format!("{}, {width} terms", spread.label()));
            eprintln!("  hypervolume, {case}");
            let columns = Columns::generate(spread, width, rows);
            columns.load(server, "many")?;
            libraries.load(columns.values.iter().copied(), width)?;
            let (goals, reference) = (repeated("min", width), repeated(&SPAN.to_string(), width));
            let values = columns.list("");
            let sql = format!(
                "SELECT skyline_hypervolume('{goals}', '{{{reference}}}', {values}) FROM many"
            );
            let (moocore, volume) = libraries.measure("hypervolume", SPAN)?;
            ensure!(is_close(server.value(&sql)?, volume[0]), "the hypervolumes differ: {case}");
            let [own] = seconds(server, [&Statement::new(sql)], options.rounds().min(3))?;
            let ratio = number(own / moocore);
            grid.row(&[&spread.label(), &width, &count(rows), &time(own), &time(moocore), &ratio]);
            if width <= 3 {
                worst.add(own / moocore, case);
            }
        }
    }
    report.table(grid);
    worst.report(report, "hypervolume of two or three terms / moocore", Limit::AtMost(2.0));
    Ok(())
}
