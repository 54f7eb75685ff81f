//! Inserts, with the epochs' rebuilding that they pay for.

use std::thread;
use std::time::Instant;

use anyhow::{Result, ensure};

use super::{LARGE, SMALL, announce};
use crate::options::{MILLION, Options};
use crate::report::{Goal, Grid, Report};
use crate::server::Server;
use crate::table::{Index, Table};
use crate::units::{count, number, time};
use crate::workload::{Data, Row, Workload};

/// So low that an epoch of a large table ends within seconds.
const SHORT_EPOCH: f64 = 0.01;

/// Single inserts between two looks at the epoch.
const BATCH: usize = 10_000;

/// One load's figures, per row where that makes sense.
struct Load {
    seconds: f64,
    wal_bytes: f64,
    epochs: i64,
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report
        .text("# Inserts\n\nThe peer is a B-tree on `(x, y)`. The server runs with `fsync = off`.");
    throughput(options, server, report)?;
    slowest_insert(options, server, report)?;
    server.run("DROP TABLE grown, source_0, source_1")
}

fn throughput(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "## Doubling a table

        After a checkpoint, `INSERT ... SELECT` adds as many independent rows as the index was
        built on, in random order or with rising x. Time and WAL are per row and include the
        table's own. *Scaling* is the time of one client over that of two, who take half of the
        rows each.",
    );
    let mut grid = Grid::new(&[
        "order",
        "rows",
        "index",
        "epochs ended",
        "time",
        "WAL bytes",
        "time, two clients",
        "scaling",
    ]);
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        announce(Workload::Independent, rows);
        let data = Data::generate(Workload::Independent, 2 * rows);
        for (order, all) in [("random", &data.by_id()), ("rising x", &data.rows)] {
            let (old, new) = all.split_at(rows);
            let mut measure = |index: Index, name: &str| -> Result<(Load, f64)> {
                let (one, two) =
                    (load(server, old, new, index, 1)?, load(server, old, new, index, 2)?);
                let scaling = one.seconds / two.seconds;
                let epochs =
                    if index == Index::Mlr { one.epochs.to_string() } else { String::new() };
                let [a, b] = [one.seconds, two.seconds].map(time);
                grid.row(&[
                    &order,
                    &count(rows),
                    &name,
                    &epochs,
                    &a,
                    &number(one.wal_bytes),
                    &b,
                    &number(scaling),
                ]);
                Ok((one, scaling))
            };
            let (own, own_scaling) = measure(Index::Mlr, "mlr")?;
            let (btree, btree_scaling) = measure(Index::PlainBtree, "B-tree")?;
            ensure!(own.epochs > 0, "the inserts paid for no rebuild");

            let what = |figure: &str| {
                format!("inserts, {order}, {} rows: {figure}, mlr / B-tree", count(rows))
            };
            report.target(what("time"), own.seconds / btree.seconds, Goal::AtMost(1.25));
            report.target(what("WAL"), own.wal_bytes / btree.wal_bytes, Goal::AtMost(2.0));
            report.target(what("scaling"), own_scaling / btree_scaling, Goal::AtLeast(0.9));
        }
    }
    report.table(grid);
    Ok(())
}

/// Indexes `old`, then has `clients` insert `new`, of which they take every other row.
fn load(
    server: &mut Server,
    old: &[Row],
    new: &[Row],
    index: Index,
    clients: usize,
) -> Result<Load> {
    let mut table = Table::scratch(server, "grown", Workload::Independent, old)?;
    table.add(server, index)?;
    table.warm(server)?;
    let mut writers = Vec::new();
    for client in 0..clients {
        let share: Vec<Row> = new.iter().skip(client).step_by(clients).copied().collect();
        let source = Table::scratch(server, &format!("source_{client}"), table.workload, &share)?;
        source.warm(server)?;
        writers
            .push((server.connect()?, format!("INSERT INTO grown SELECT * FROM {}", source.name)));
    }
    let epoch = |server: &mut Server| {
        anyhow::Ok(if index == Index::Mlr { table.epoch(server)?.number } else { 0 })
    };
    let wal = "SELECT (pg_current_wal_insert_lsn() - '0/0')::float8";
    server.run("CHECKPOINT")?;
    let (first_epoch, first_wal) = (epoch(server)?, server.value::<f64>(wal)?);

    let started = Instant::now();
    thread::scope(|scope| {
        let running: Vec<_> = writers
            .iter_mut()
            .map(|(client, sql)| scope.spawn(|| client.batch_execute(sql)))
            .collect();
        running.into_iter().try_for_each(|writer| writer.join().expect("the client does not panic"))
    })?;
    let seconds = started.elapsed().as_secs_f64() / new.len() as f64;

    let wal_bytes = (server.value::<f64>(wal)? - first_wal) / new.len() as f64;
    if index == Index::Mlr {
        table.check(server)?;
    }
    Ok(Load { seconds, wal_bytes, epochs: epoch(server)? - first_epoch })
}

fn slowest_insert(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(&format!(
        "## The slowest insert

        Random rows are inserted and timed one by one, until an epoch has ended and its rebuild is
        complete. `rebuild_ratio = {SHORT_EPOCH}` brings that moment forward. The B-tree then
        takes as many rows."
    ));
    server.run(
        "CREATE OR REPLACE FUNCTION pg_temp.slowest(inserts integer) RETURNS float8
         LANGUAGE plpgsql AS $body$
         DECLARE started timestamptz; slowest interval := '0';
         BEGIN
           FOR i IN 1..inserts LOOP
             started := clock_timestamp();
             INSERT INTO grown VALUES (-1, random() * 1e9, random() * 1e9);
             slowest := greatest(slowest, clock_timestamp() - started);
           END LOOP;
           RETURN extract(epoch FROM slowest);
         END $body$;
         SELECT setseed(0)",
    )?;
    let batch = format!("SELECT pg_temp.slowest({BATCH})");
    let mut grid = Grid::new(&["rows", "inserts", "slowest with mlr", "slowest with a B-tree"]);
    for rows in options.sizes(&[LARGE], &[MILLION]) {
        announce(Workload::Independent, rows);
        let data = Data::generate(Workload::Independent, rows);
        let mut table = Table::scratch(server, "grown", data.workload, &data.by_id())?;
        server.run(&format!(
            "{} WITH (rebuild_ratio = {SHORT_EPOCH})",
            table.create_index(Index::Mlr)
        ))?;
        server.run("CHECKPOINT")?;

        let first = table.epoch(server)?.number;
        let (mut batches, mut own) = (0, 0.0_f64);
        loop {
            own = own.max(server.value(&batch)?);
            batches += 1;
            let epoch = table.epoch(server)?;
            if epoch.number > first + i64::from(epoch.rebuilding) {
                break;
            }
            ensure!(batches * BATCH < 2 * rows, "no epoch was completed");
        }

        server.run(&format!("DROP INDEX {}", table.index_name(Index::Mlr)))?;
        table.add(server, Index::PlainBtree)?;
        server.run("CHECKPOINT")?;
        let btree = (0..batches)
            .try_fold(0.0_f64, |slowest, _| anyhow::Ok(slowest.max(server.value(&batch)?)))?;
        grid.row(&[&count(rows), &count(batches * BATCH), &time(own), &time(btree)]);
        report.target(
            format!("slowest insert at {} rows, in ms", count(rows)),
            own * 1e3,
            Goal::Below(20.0),
        );
    }
    report.table(grid);
    Ok(())
}
