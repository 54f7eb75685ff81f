//! The queries that an index was not declared for.

use anyhow::Result;

use crate::cases::{Worst, announce, describe};
use crate::contender::Contender::{self, Clause, Rows};
use crate::options::{MILLION, Options, SMALL};
use crate::query::{Ranges, Shape, Width};
use crate::race::race;
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::table::Table;
use crate::units::{count, number};
use crate::workload::{Data, Workload};

const NEVER_SLOWER: Limit = Limit::AtMost(1.0);

const SHAPES: [Shape; 4] = [
    Shape { max_x: true, max_y: true, four_sided: false },
    Shape { max_x: false, max_y: false, four_sided: false },
    Shape { max_x: false, max_y: true, four_sided: false },
    Shape { four_sided: true, ..Shape::DECLARED },
];

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# Other directions and 4-sided ranges

        Whole rows from an index declared for x MAX and y MIN, timed as the [3-sided
        queries](queries.md) are. A 4-sided range goes through `skyline_of` and keeps the middle
        half of its rows' y values.",
    );
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "range",
        "query",
        "answer",
        "index reads",
        "mlr",
        "fastest stock query",
        "mlr / stock",
        "verdict",
    ]);
    let (mut directions, mut four_sided) = (Worst::default(), Worst::default());

    for (workload, rows) in options.tables(
        &[Workload::Independent, Workload::Diagonal, Workload::Ties],
        &options.sizes(&[MILLION], &[SMALL]),
    ) {
        announce(workload, rows);
        let data = Data::generate(workload, rows);
        let mut table = Table::shared(server, &data)?;
        table.add_peers(server, rows)?;
        table.warm(server)?;

        for width in options.widths(&[Width::Tenth]) {
            for shape in SHAPES {
                let own = if shape.four_sided { Clause } else { Rows };
                let ranges =
                    Ranges::generate(&data, shape, width, options.affordable(width, rows).min(10));
                let contenders = [&[own], &Contender::STOCK[..]].concat();
                let outcomes = race(server, &table, &ranges, &contenders, options.rounds())?;
                let ratio = outcomes.of(own).seconds / outcomes.fastest_stock().1;
                grid.row(&[
                    &workload.label(),
                    &count(rows),
                    &width.label(),
                    &shape.label(),
                    &number(ranges.mean_answer()),
                    &number(outcomes.of(own).index_reads),
                    &outcomes.cell(own),
                    &outcomes.stock_cell(),
                    &number(ratio),
                    &NEVER_SLOWER.verdict(ratio),
                ]);
                let worst = if shape.four_sided { &mut four_sided } else { &mut directions };
                worst.add(ratio, format!("{}, {}", describe(workload, rows), shape.label()));
            }
        }
    }
    report.table(grid);
    directions.report(report, "other directions: mlr / fastest stock query", NEVER_SLOWER);
    four_sided.report(report, "4-sided: mlr / fastest stock query", NEVER_SLOWER);
    Ok(())
}
