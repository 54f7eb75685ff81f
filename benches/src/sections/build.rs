//! CREATE INDEX: time, memory and size.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::cases::{Worst, announce, describe};
use crate::options::{LARGE, MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report, proc_field};
use crate::server::Server;
use crate::table::{Index, Table};
use crate::units::{MB, count, median, megabytes, time};
use crate::workload::{Data, Workload};

/// PostgreSQL's default `maintenance_work_mem`.
const BUDGET_MB: f64 = 64.0;

const POLL: Duration = Duration::from_millis(2);

struct Build {
    seconds: f64,
    memory: f64,
    size: f64,
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(&format!(
        "# Building an index

        `CREATE INDEX` beside a serial B-tree on `(x, y)`, with `maintenance_work_mem =
        {BUDGET_MB}MB`. Memory is the most by which the backend's private resident memory grew,
        sampled every {POLL:?}."
    ));
    let mut grid = Grid::new(&[
        "data",
        "rows",
        "mlr time",
        "B-tree time",
        "mlr memory",
        "B-tree memory",
        "mlr size",
        "B-tree size",
    ]);
    let [mut slowest, mut hungriest, mut largest] = [(); 3].map(|()| Worst::default());

    let mut tables = options.tables(&Workload::STANDARD, &options.sizes(&[MILLION], &[SMALL]));
    let larger = options.tables(&[Workload::Independent], &options.sizes(&[LARGE], &[MILLION]));
    tables.extend(larger.into_iter().filter(|table| !tables.contains(table)).collect::<Vec<_>>());

    for (workload, rows) in tables {
        announce(workload, rows);
        let table = Table::unindexed(server, &Data::generate(workload, rows))?;
        table.warm(server)?;
        let mut builds = [Vec::new(), Vec::new()];
        for _ in 0..if rows > MILLION { 1 } else { 3 } {
            builds[0].push(build(server, &table, Index::Mlr)?);
            builds[1].push(build(server, &table, Index::PlainBtree)?);
        }
        let [own, btree] = builds.map(|builds| Build {
            seconds: median(builds.iter().map(|build| build.seconds).collect()),
            memory: builds.iter().map(|build| build.memory).fold(0.0, f64::max),
            size: builds[0].size,
        });

        let [a, b] = [own.seconds, btree.seconds].map(time);
        let [c, d, e, f] = [own.memory, btree.memory, own.size, btree.size].map(megabytes);
        grid.row(&[&workload.label(), &count(rows), &a, &b, &c, &d, &e, &f]);
        slowest.add(own.seconds / btree.seconds, describe(workload, rows));
        hungriest.add(own.memory / MB - BUDGET_MB, describe(workload, rows));
        if !matches!(workload, Workload::Ties | Workload::Numeric) {
            largest.add(own.size / btree.size, describe(workload, rows));
        }
    }
    report.table(grid);
    slowest.report(report, "build time, mlr / B-tree", Limit::AtMost(1.0));
    hungriest.report(report, "build memory beyond maintenance_work_mem in MB", Limit::AtMost(32.0));
    largest.report(report, "size on distinct integer points, mlr / B-tree", Limit::AtMost(1.5));
    Ok(())
}

/// Builds and drops one index, in a new backend that has no freed memory to reuse.
fn build(server: &mut Server, table: &Table, index: Index) -> Result<Build> {
    let mut client = server.connect()?;
    client.batch_execute(&format!(
        "LOAD 'mlr_pg'; SET maintenance_work_mem = '{BUDGET_MB}MB';
         SET max_parallel_maintenance_workers = 0"
    ))?;
    let pid: i32 = client.query_one("SELECT pg_backend_pid()", &[])?.get(0);
    let resident = || -> Result<f64> {
        let kilobytes = proc_field(&format!("/proc/{pid}/status"), "RssAnon");
        Ok(kilobytes.context("measuring a backend's memory needs Linux's /proc")?.parse::<f64>()?
            * 1024.0)
    };

    let before = resident()?;
    let mut peak = before;
    let seconds = thread::scope(|scope| {
        let builder = scope.spawn(|| {
            let started = Instant::now();
            client
                .batch_execute(&table.create_index(index))
                .map(|()| started.elapsed().as_secs_f64())
        });
        while !builder.is_finished() {
            peak = peak.max(resident()?);
            thread::sleep(POLL);
        }
        anyhow::Ok(builder.join().expect("the client does not panic")?)
    })?;

    let size = table.index_bytes(server, index)?;
    server.run(&format!("DROP INDEX {}", table.index_name(index)))?;
    Ok(Build { seconds, memory: peak - before, size })
}
