//! 3-sided queries in the declared direction, on a fresh and warm index.

use anyhow::Result;

use crate::cases::{announce, describe};
use crate::contender::Contender::{self, Clause, Floor, Plain, Points, Rows};
use crate::libraries::{Libraries, LibraryTimes};
use crate::options::{self, LARGE, MILLION, Options, SMALL};
use crate::plot::Plot;
use crate::query::{Ranges, Shape, Width};
use crate::race::{Outcomes, race};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::table::Table;
use crate::units::{count, number, time};
use crate::workload::{Data, Workload};

/// The libraries are left out of ranges with more rows than this, which take them seconds each.
const LIBRARY_ROWS: f64 = 1e6;

/// The index alone can afford enough ranges to even out their answers' sizes.
const GROWTH_RANGES: usize = 200;

pub fn run(
    options: &Options,
    server: &mut Server,
    libraries: &mut Libraries,
    report: &mut Report,
) -> Result<()> {
    report.text(
        "# 3-sided queries

        The skyline for x MAX and y MIN of a range of x, with a bound on y that lets every row
        through. The index is fresh, the table vacuumed, and all pages are in the shared buffers.
        Times are means over the same 2 to 32 ranges for every contender, taken inside the server
        with prepared plans.

        *Whole rows* is `skyline_3sided(NULL::t, ...)` and *points only* is `skyline_3sided('t',
        ...)`. The *floor* fetches the answer's rows by `ctid`. *Speed-up* is the fastest stock
        query's time over that of whole rows.",
    );
    let key = ["data", "rows", "range"];
    let ours = [
        "answer",
        "whole rows",
        "points only",
        "skyline_of",
        "plain SQL",
        "floor",
        "fastest stock query",
        "speed-up",
    ];
    let mut ours = Grid::new(&[&key[..], &ours].concat());
    let mut peers = Grid::new(
        &[&key[..], &Contender::STOCK.map(Contender::label), &LibraryTimes::COLUMNS].concat(),
    );
    let mut plots = Workload::HEADLINE
        .map(|workload| Plot::new(format!("{}, a tenth of the x-range", workload.label()), time));
    let contenders = [&[Rows, Points, Clause, Plain, Floor], &Contender::STOCK[..]].concat();
    let sizes = options.sizes(&[SMALL, MILLION, LARGE], &[SMALL]);
    // The targets are stated for a million rows. A run without that size gets its largest.
    let judged = if sizes.contains(&MILLION) { MILLION } else { sizes[sizes.len() - 1] };

    for (workload, rows) in options.tables(&Workload::STANDARD, &sizes) {
        announce(workload, rows);
        let data = Data::generate(workload, rows);
        let mut table = Table::shared(server, &data)?;
        table.add_peers(server, rows)?;
        table.warm(server)?;
        libraries.load_points(&data)?;

        for width in options.widths(if rows == judged { &Width::ALL } else { &[Width::Tenth] }) {
            let ranges =
                Ranges::generate(&data, Shape::DECLARED, width, options.affordable(width, rows));
            let outcomes = race(server, &table, &ranges, &contenders, options.rounds())?;
            let affordable = ranges.mean(|range| range.rows) <= LIBRARY_ROWS;
            let outside = affordable.then(|| libraries.ranges(&ranges)).transpose()?;
            let (own, stock) = (outcomes.of(Rows).seconds, outcomes.fastest_stock().1);

            let (data, size, range) = (workload.label(), count(rows), width.label());
            let [a, b, c, d, e] =
                [Rows, Points, Clause, Plain, Floor].map(|contender| outcomes.cell(contender));
            let answer = number(ranges.mean_answer());
            ours.row(&[
                &data,
                &size,
                &range,
                &answer,
                &a,
                &b,
                &c,
                &d,
                &e,
                &outcomes.stock_cell(),
                &number(stock / own),
            ]);
            let [a, b, c, d] = Contender::STOCK.map(|contender| outcomes.cell(contender));
            let [e, f] = outside.map_or(["left out"; 2].map(str::to_owned), LibraryTimes::cells);
            peers.row(&[&data, &size, &range, &a, &b, &c, &d, &e, &f]);

            let headline = Workload::HEADLINE.iter().position(|&other| other == workload);
            if let (Some(headline), Width::Tenth) = (headline, width) {
                plots[headline].add("mlr, whole rows", rows, own);
                plots[headline].add("fastest stock query", rows, stock);
                plots[headline].add("floor", rows, outcomes.of(Floor).seconds);
                if let Some(outside) = outside {
                    plots[headline].add("faster library", rows, outside.faster());
                }
                if rows == judged {
                    judge(report, workload, rows, &outcomes);
                }
            }
        }
    }

    for (workload, plot) in Workload::HEADLINE.iter().zip(&plots) {
        report.plot(&options::name(workload), plot)?;
    }
    report.table(ours);
    report.text(
        "## The peers

        The walks are recursive queries that ask an index for each next row, and the windows keep
        a running minimum. Their B-tree covers the table. A stock query marked `>` was stopped
        once it was clearly slower than the fastest. GiST is left out above a million rows, where
        its build takes minutes, and on `numeric`, which it cannot order by. The libraries select
        the range from a NumPy array. They are left out of ranges above a million rows, and
        paretoset also where a large answer meets a large range.",
    );
    report.table(peers);
    if options.workloads(&Workload::STANDARD).contains(&Workload::Independent) && sizes.len() > 1 {
        growth(options, server, report, &sizes)?;
    }
    Ok(())
}

fn judge(report: &mut Report, workload: Workload, rows: usize, outcomes: &Outcomes) {
    let [own, points, clause, plain, floor] =
        [Rows, Points, Clause, Plain, Floor].map(|c| outcomes.of(c).seconds);
    let stock = outcomes.fastest_stock().1;
    let mut target = |what: &str, measured, goal| {
        report.target(format!("{}: {what}", describe(workload, rows)), measured, goal);
    };
    let speed_up = if workload == Workload::Independent { 20.0 } else { 5.0 };
    target("fastest stock query / whole rows", stock / own, Limit::AtLeast(speed_up));
    target(
        "fastest form of whole rows / floor",
        own.min(clause).min(plain) / floor,
        Limit::AtMost(2.0),
    );
    target("skyline_of / skyline_3sided", clause / own, Limit::AtMost(1.5));
    if workload == Workload::Diagonal {
        target("fastest stock query / points only", stock / points, Limit::AtLeast(25.0));
        let reads = outcomes.of(Points).table_reads;
        target(
            "points only, buffer reads of the table (one is its visibility map)",
            reads,
            Limit::AtMost(1.0),
        );
    }
}

fn growth(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    sizes: &[usize],
) -> Result<()> {
    report.text(&format!(
        "## Growth with the table

        Whole rows on independent data, over {GROWTH_RANGES} ranges of a tenth."
    ));
    let mut grid = Grid::new(&["rows", "answer", "time"]);
    let mut previous: Option<(usize, f64)> = None;
    for &rows in sizes {
        let data = Data::generate(Workload::Independent, rows);
        let table = Table::shared(server, &data)?;
        let ranges = Ranges::generate(&data, Shape::DECLARED, Width::Tenth, GROWTH_RANGES);
        let seconds =
            race(server, &table, &ranges, &[Rows], 3 * options.rounds())?.of(Rows).seconds;
        grid.row(&[&count(rows), &number(ranges.mean_answer()), &time(seconds)]);
        if let Some((fewer, before)) = previous.filter(|(fewer, _)| rows == 10 * fewer) {
            let what = format!("independent: time at {} rows / at {}", count(rows), count(fewer));
            report.target(what, seconds / before, Limit::AtMost(1.5));
        }
        previous = Some((rows, seconds));
    }
    report.table(grid);
    Ok(())
}
