//! A filter on a third column, where the extension chooses between its index and a B-tree.

use anyhow::{Result, ensure};

use super::{SMALL, Worst};
use crate::options::{MILLION, Options};
use crate::report::{Goal, Grid, Report};
use crate::server::Server;
use crate::units::{count, number, time};

/// How many values each filtered column has.
const GROUPS: [usize; 5] = [10, 100, 1000, 10_000, 100_000];
const CALLS: usize = 10;
const TABLES: [&str; 3] = ["with_both", "with_mlr", "with_btree"];

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# A filter with a B-tree of its own

        `skyline_of(NULL::t, 'x MAX, y MIN', 'hotel = $1', n)` on independent data, in three copies
        of the table: with both indexes, with only the mlr index, and with only the B-tree on
        `hotel`.",
    );
    let mut grid =
        Grid::new(&["rows", "hotels", "both", "mlr only", "B-tree only", "both / better"]);
    let mut worst = Worst::default();
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        create(server, rows)?;
        for groups in GROUPS {
            let queries = TABLES.map(|table| {
                format!(
                    "SELECT id FROM generate_series(0, {CALLS} - 1) n,
                       skyline_of(NULL::{table}, 'x MAX, y MIN', 'hotel_{groups} = $1', n)"
                )
            });
            let mut answers = Vec::<Vec<i32>>::new();
            for query in &queries {
                answers.push(server.value(&format!("SELECT ARRAY({query} ORDER BY id)"))?);
            }
            ensure!(answers.iter().all(|ids| *ids == answers[0]), "the copies gave other rows");

            let seconds =
                server.seconds(queries.each_ref().map(String::as_str), options.rounds())?;
            let ratio = seconds[0] / seconds[1].min(seconds[2]);
            let [both, mlr, btree] = seconds.map(|seconds| time(seconds / CALLS as f64));
            grid.row(&[&count(rows), &count(groups), &both, &mlr, &btree, &number(ratio)]);
            worst.add(ratio, format!("{} rows, {} hotels", count(rows), count(groups)));
        }
        server.run(&format!("DROP TABLE {}", TABLES.join(", ")))?;
    }
    report.table(grid);
    worst.report(report, "selective filter: chosen plan / better plan", Goal::AtMost(2.0));
    Ok(())
}

fn create(server: &mut Server, rows: usize) -> Result<()> {
    let hotels = GROUPS.map(|groups| format!("id % {groups} AS hotel_{groups}")).join(", ");
    for table in TABLES {
        server.run(&format!(
            "CREATE TABLE {table} AS SELECT id, hashint4(id) AS x, hashint4(-id) AS y, {hotels}
             FROM generate_series(1, {rows}) id"
        ))?;
        if table != "with_btree" {
            server.run(&format!("CREATE INDEX ON {table} USING mlr (x, y)"))?;
        }
        for groups in GROUPS.iter().filter(|_| table != "with_mlr") {
            server.run(&format!("CREATE INDEX ON {table} (hotel_{groups})"))?;
        }
        server.run(&format!("VACUUM ANALYZE {table}"))?;
    }
    Ok(())
}
