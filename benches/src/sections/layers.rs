//! Plain SQL through an index: one layer, several, and the first rows by layer.

use std::collections::HashSet;

use anyhow::{Result, ensure};

use crate::cases::{announce, describe};
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::table::Table;
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};
use crate::workload::{Data, Workload};

const FIRST_ROWS: usize = 40;

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# Layers in plain SQL

        `skyline_rank('max, min', x, y) OVER ()` with a bound on the layer, or under `ORDER BY` and
        `LIMIT`, on independent data with an index. The filter keeps half of the x-range.",
    );
    let mut grid = Grid::new(&["rows", "query", "answer", "time", "time / skyline_of"]);
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        announce(Workload::Independent, rows);
        let table = Table::shared(server, &Data::generate(Workload::Independent, rows))?;
        table.warm(server)?;
        let one = Search::new(&table.name, "x MAX, y MIN").filter("x < 500000000");
        let three = Search { layers: 3, ..one };
        let first = Statement::new(format!(
            "SELECT * FROM {} WHERE {} ORDER BY {}, id LIMIT {FIRST_ROWS}",
            one.table,
            one.filter,
            one.rank()
        ));
        let unplanned = one.plain().with("mlr.enable_rewrite = off");
        let statements = [&one.clause(), &one.plain(), &three.plain(), &first, &unplanned];

        let skyline = one.check(server, &[statements[0], statements[1], &unplanned])?;
        let layers = three.check(server, &[statements[2]])?;
        let mut ranked = Search { layers: FIRST_ROWS, ..one }.oracle(server)?;
        ranked.sort_unstable();
        let expected: HashSet<_> = ranked[..FIRST_ROWS].iter().map(|it| it.1).collect();
        let found = first.ids(server)?;
        ensure!(
            found.len() == FIRST_ROWS && found.iter().all(|id| expected.contains(id)),
            "the first rows by layer differ from the oracle's"
        );

        let times = seconds(server, statements, 3 * options.rounds())?;
        let cases = [
            ("skyline_of", skyline, None),
            ("layer 1", skyline, Some(2.0)),
            ("three layers", layers, Some(6.0)),
            ("the first 40 rows by layer", FIRST_ROWS, Some(15.0)),
            ("layer 1, with `mlr.enable_rewrite` off", skyline, None),
        ];
        for ((label, answer, limit), own) in cases.into_iter().zip(times) {
            grid.row(&[&count(rows), &label, &answer, &time(own), &number(own / times[0])]);
            if let Some(limit) = limit {
                let what = format!("{}: {label} / skyline_of", describe(table.workload, rows));
                report.target(what, own / times[0], Limit::AtMost(limit));
            }
        }
    }
    report.table(grid);
    Ok(())
}
