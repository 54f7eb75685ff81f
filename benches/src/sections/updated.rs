//! Queries on an index that has taken updates since its last epoch.

use anyhow::{Result, ensure};

use crate::cases::{announce, describe};
use crate::contender::Contender::{BtreeWalk, Rows};
use crate::options::{MILLION, Options, SMALL};
use crate::query::{Ranges, Shape, Width};
use crate::race::{Outcome, race};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::table::{Index, Table};
use crate::units::{count, number, time};
use crate::workload::{Data, Row, Workload};

/// Inserts for each row of the build: just under the default `rebuild_ratio`.
const INSERTED: f64 = 0.38;

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text("# Queries after updates");
    let sizes = options.sizes(&[MILLION], &[SMALL]);
    late_in_the_epoch(options, server, report, &sizes)?;
    best_rows_deleted(options, server, report, &sizes)
}

fn late_in_the_epoch(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    sizes: &[usize],
) -> Result<()> {
    report.text(
        "## Just before an epoch ends

        The same rows three times: in a fresh index, in one that took the last of them as inserts
        and is about to end its epoch, and in that one after `mlr_rebuild`. Each cell has the time
        for whole rows and, in brackets, the buffer reads of the index.",
    );
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "range",
        "answer",
        "updates / threshold",
        "fresh",
        "late",
        "rebuilt",
    ]);
    for (workload, rows) in options.tables(&Workload::HEADLINE, sizes) {
        announce(workload, rows);
        let data = Data::generate(workload, rows);
        let fresh = Table::shared(server, &data)?;
        let built = (rows as f64 / (1.0 + INSERTED)) as usize;
        let mut late = Table::scratch(server, "late", workload, &data.by_id()[..built])?;
        late.add(server, Index::Mlr)?;
        let first = late.epoch(server)?.number;
        server
            .run(&format!("INSERT INTO late SELECT * FROM {} WHERE id >= {built}", fresh.name))?;
        let epoch = late.epoch(server)?;
        ensure!(
            epoch.number == first && !epoch.rebuilding,
            "the epoch ended before the measurement"
        );

        let widths = options.widths(&[Width::Tenth]);
        let all: Vec<Ranges> = widths
            .iter()
            .map(|&width| Ranges::generate(&data, Shape::DECLARED, width, 32))
            .collect();
        let measure = |server: &mut Server, table: &Table| -> Result<Vec<Outcome>> {
            table.warm(server)?;
            all.iter()
                .map(|ranges| Ok(race(server, table, ranges, &[Rows], options.rounds())?.of(Rows)))
                .collect()
        };
        let (fresh, before) = (measure(server, &fresh)?, measure(server, &late)?);
        server.run(&format!("SELECT mlr_rebuild('{}')", late.index_name(Index::Mlr)))?;
        let after = measure(server, &late)?;

        let progress = number(epoch.updates as f64 / epoch.threshold as f64);
        for (i, width) in widths.iter().enumerate() {
            let [a, b, c] = [fresh[i], before[i], after[i]].map(|outcome| {
                format!("{} ({})", time(outcome.seconds), number(outcome.index_reads))
            });
            let answer = number(all[i].mean_answer());
            grid.row(&[
                &workload.label(),
                &count(rows),
                &width.label(),
                &answer,
                &progress,
                &a,
                &b,
                &c,
            ]);
        }
    }
    report.table(grid);
    server.run("DROP TABLE late")
}

fn best_rows_deleted(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    sizes: &[usize],
) -> Result<()> {
    report.text(
        "## The best tenth deleted

        Repeated queries after a DELETE of the tenth of the rows with the lowest y (on the
        diagonal, the lowest y - x), with no VACUUM. The index was newly built. The B-tree walk runs on
        the same table, and *fresh* is the same range before the DELETE.",
    );
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "range",
        "answer",
        "index reads",
        "mlr",
        "fresh",
        "B-tree walk",
    ]);
    for (workload, rows) in options.tables(&Workload::HEADLINE, sizes) {
        announce(workload, rows);
        let mut data = Data::generate(workload, rows);
        let mut table = Table::scratch(server, "thinned", workload, &data.by_id())?;
        table.add(server, Index::Mlr)?;
        table.add(server, Index::Btree)?;
        table.warm(server)?;
        let widths = options.widths(&[Width::Tenth]);
        let ranges_of = |data: &Data, width| {
            Ranges::generate(data, Shape::DECLARED, width, options.affordable(width, rows))
        };
        let mut fresh = Vec::new();
        for &width in &widths {
            let outcomes =
                race(server, &table, &ranges_of(&data, width), &[Rows], options.rounds())?;
            fresh.push(outcomes.of(Rows).seconds);
        }

        let slope = i32::from(workload == Workload::Diagonal);
        let cost = |row: &Row| row.y - slope * row.x;
        let cut = *data.rows.iter().map(cost).collect::<Vec<_>>().select_nth_unstable(rows / 10).1;
        server.run(&format!(
            "DELETE FROM thinned WHERE y - {slope} * x <= {}",
            workload.literal(cut)
        ))?;
        data.rows.retain(|row| cost(row) > cut);
        table.warm(server)?;

        for (width, fresh) in widths.into_iter().zip(fresh) {
            let ranges = ranges_of(&data, width);
            // A first run lets every index mark its dead entries.
            let contenders = [Rows, BtreeWalk];
            race(server, &table, &ranges, &contenders, 0)?;
            let outcomes = race(server, &table, &ranges, &contenders, options.rounds())?;
            let own = outcomes.of(Rows);
            let [answer, reads] = [ranges.mean_answer(), own.index_reads].map(number);
            let stock = outcomes.cell(BtreeWalk);
            grid.row(&[
                &workload.label(),
                &count(rows),
                &width.label(),
                &answer,
                &reads,
                &time(own.seconds),
                &time(fresh),
                &stock,
            ]);
            let what = format!(
                "best tenth deleted, {}, range {}: mlr",
                describe(workload, rows),
                width.label()
            );
            report.target(
                format!("{what} / B-tree walk"),
                own.seconds / outcomes.of(BtreeWalk).seconds,
                Limit::AtMost(1.0),
            );
            report.target(format!("{what} / fresh"), own.seconds / fresh, Limit::AtMost(10.0));
        }
    }
    report.table(grid);
    server.run("DROP TABLE thinned")
}
