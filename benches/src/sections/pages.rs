//! Index pages read by a query, beside BBS.

use anyhow::{Result, ensure};

use crate::bbs::RTree;
use crate::cases::{Worst, announce, describe};
use crate::contender::Contender::Rows;
use crate::options::{self, LARGE, MILLION, Options, SMALL};
use crate::plot::Plot;
use crate::query::{Ranges, Shape, Width};
use crate::race::race;
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::table::Table;
use crate::units::{count, number};
use crate::workload::{Data, Workload};

const FEWER: Limit = Limit::Below(1.0);

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# Index pages read

        Means for a 3-sided query on a fresh index. The figure for mlr is PostgreSQL's count of
        buffer reads, so a page that is read twice counts twice. BBS runs on an R-tree of full 8
        kB pages with keys as wide as the index's, packed by sort-tile-recursive. A case has a
        verdict if its answer is under 5% of the range's rows and BBS reads more than 6 pages.",
    );
    let mut grid =
        Grid::new(&["data", "rows", "range", "answer", "mlr", "BBS", "mlr / BBS", "verdict"]);
    let mut plots = Workload::HEADLINE.map(|workload| {
        Plot::new(format!("Pages read: {}, a tenth of the x-range", workload.label()), number)
    });
    let mut worst = Worst::default();

    for (workload, rows) in
        options.tables(&Workload::STANDARD, &options.sizes(&[SMALL, MILLION, LARGE], &[SMALL]))
    {
        announce(workload, rows);
        let data = Data::generate(workload, rows);
        let table = Table::shared(server, &data)?;
        let rtree = RTree::pack(
            data.rows.iter().map(|row| ([-row.x, row.y], row.id)),
            if workload == Workload::Numeric { 8 } else { 4 },
        );

        for width in options.widths(&Width::ALL) {
            let ranges = Ranges::generate(
                &data,
                Shape::DECLARED,
                width,
                if width == Width::Whole { 2 } else { 32 },
            );
            let own = race(server, &table, &ranges, &[Rows], 0)?.of(Rows).index_reads;
            ensure!(own > 0.0, "the index's buffer reads were not counted");
            let (bbs, answer) = (bbs_reads(&rtree, &ranges)?, ranges.mean_answer());

            let judged = answer < 0.05 * ranges.mean(|range| range.rows) && bbs > 6.0;
            if judged {
                worst.add(
                    own / bbs,
                    format!("{}, range {}", describe(workload, rows), width.label()),
                );
            }
            let verdict = if judged { FEWER.verdict(own / bbs) } else { "" };
            let [a, b, c, d] = [answer, own, bbs, own / bbs].map(number);
            grid.row(&[&workload.label(), &count(rows), &width.label(), &a, &b, &c, &d, &verdict]);

            let headline = Workload::HEADLINE.iter().position(|&other| other == workload);
            if let (Some(headline), Width::Tenth) = (headline, width) {
                plots[headline].add("mlr", rows, own);
                plots[headline].add("BBS", rows, bbs);
                if rows == MILLION {
                    let (what, measured, limit) = match workload {
                        Workload::Independent => ("buffer reads of the index", own, 8.0),
                        _ => (
                            "buffer reads of the index per 10 answer rows",
                            10.0 * own / answer,
                            1.0,
                        ),
                    };
                    report.target(
                        format!("{}: {what}", describe(workload, rows)),
                        measured,
                        Limit::AtMost(limit),
                    );
                }
            }
        }
    }

    for (workload, plot) in Workload::HEADLINE.iter().zip(&plots) {
        report.plot(&options::name(workload), plot)?;
    }
    report.table(grid);
    worst.report(report, "pages read, mlr / BBS", FEWER);
    Ok(())
}

fn bbs_reads(rtree: &RTree<2>, ranges: &Ranges) -> Result<f64> {
    let mut total = 0;
    for range in &ranges.each {
        let (answer, reads) = rtree.skyline([-range.b, i32::MIN], [-range.a, range.d]);
        let mut expected: Vec<i32> = range.answer.iter().map(|row| row.id).collect();
        expected.sort_unstable();
        ensure!(answer == expected, "BBS gave other rows than the oracle");
        total += reads;
    }
    Ok(total as f64 / ranges.each.len() as f64)
}
