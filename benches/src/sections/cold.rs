//! Queries whose pages do not fit the shared buffers.

use anyhow::Result;

use crate::cases::announce;
use crate::contender::Contender::{BtreeWalk, Floor, GistWalk, Points, Rows};
use crate::options::{MILLION, Options, SMALL};
use crate::query::{Ranges, Shape, Width};
use crate::race::race;
use crate::report::{Grid, Report};
use crate::server::{Server, WARM_BUFFERS};
use crate::table::{Index, Table};
use crate::units::{count, megabytes, number};
use crate::workload::{Data, Workload};

const BUFFERS: &str = "512kB";

/// So many that a range's pages are gone when it comes round again.
const RANGES: usize = 32;

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(&format!(
        "# Small shared buffers

        [3-sided queries](queries.md) over {RANGES} ranges with `shared_buffers = {BUFFERS}`. A
        miss is a read from the operating system, whose cache still holds the files: no disk is
        measured."
    ));
    let mut tables = Vec::new();
    for (workload, rows) in
        options.tables(&Workload::HEADLINE, &options.sizes(&[MILLION], &[SMALL]))
    {
        let data = Data::generate(workload, rows);
        let mut table = Table::shared(server, &data)?;
        table.add_peers(server, rows)?;
        tables.push((data, table));
    }

    server.restart(BUFFERS)?;
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "range",
        "index size",
        "index misses",
        "whole rows",
        "points only",
        "floor",
        "fastest stock query",
        "speed-up",
    ]);
    for (data, table) in &tables {
        announce(data.workload, data.rows.len());
        for width in options.widths(&[Width::Tenth]) {
            let ranges = Ranges::generate(data, Shape::DECLARED, width, RANGES);
            let outcomes = race(
                server,
                table,
                &ranges,
                &[Rows, Points, Floor, BtreeWalk, GistWalk],
                options.rounds(),
            )?;
            grid.row(&[
                &data.workload.label(),
                &count(data.rows.len()),
                &width.label(),
                &megabytes(table.index_bytes(server, Index::Mlr)?),
                &number(outcomes.of(Rows).index_misses),
                &outcomes.cell(Rows),
                &outcomes.cell(Points),
                &outcomes.cell(Floor),
                &outcomes.stock_cell(),
                &number(outcomes.fastest_stock().1 / outcomes.of(Rows).seconds),
            ]);
        }
    }
    report.table(grid);
    server.restart(WARM_BUFFERS)
}
