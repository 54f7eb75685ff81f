//! Inserts, with the epochs' rebuilding that they pay for.

use anyhow::{Result, ensure};

use crate::cases::announce;
use crate::offers::{self, GROUPED_INDEX, SAME_BTREE};
use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::server::Server;
use crate::table::{Index, Table};
use crate::units::{count, number, time};
use crate::workload::{Data, Workload};
use crate::writers::{Growth, Load};

const CROWD: usize = 16;

/// So low that an epoch of a large table ends within seconds.
const SHORT_EPOCH: f64 = 0.01;

/// Single inserts between two looks at the epoch.
const BATCH: usize = 10_000;

/// An index, with the B-tree that it is held against.
struct Pair {
    label: &'static str,
    table: String,
    columns: &'static str,
    /// The index's first ordered column.
    x: &'static str,
    indexes: [&'static str; 2],
}

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text(
        "# Inserts

        Two indexes: one of two independent columns, and the [search page's](searches.md) of six, with
        groups. Each has a B-tree on the same columns as its peer. The server runs with `fsync = off`.",
    );
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        let points = Table::shared(server, &Data::generate(Workload::Independent, rows))?.name;
        let pairs = [
            Pair {
                label: "two columns",
                table: points,
                columns: "id, x, y",
                x: "x",
                indexes: ["mlr (x, y)", "btree (x, y)"],
            },
            Pair {
                label: "grouped",
                table: offers::shared(server, 2 * rows)?,
                columns: "id, route, price, minutes, stops, rating, departs",
                x: "price",
                indexes: [GROUPED_INDEX, SAME_BTREE],
            },
        ];
        throughput(server, report, &pairs, rows / 2, if options.quick { 1 } else { 5 })?;
    }
    slowest_insert(options, server, report)?;
    server.run("DROP TABLE grown, source")
}

fn throughput(
    server: &mut Server,
    report: &mut Report,
    pairs: &[Pair],
    half: usize,
    rounds: usize,
) -> Result<()> {
    report.text(&format!(
        "## Doubling a table

        After a checkpoint, `INSERT ... SELECT` adds {} rows to an index built on as many, in random
        order or with its first ordered column rising. Time and WAL are per row and include the
        table's own. *Scaling* is the time of one client over that of two, who take half of the rows
        each. A time is the median of {rounds}.",
        count(half)
    ));
    let key = ["columns", "order", "index"];
    let figures = ["epochs ended", "time", "WAL bytes", "time, two clients", "scaling"];
    let mut grid = Grid::new(&[&key[..], &figures].concat());
    let figures = ["time", "waits sampled", "heavyweight locks", "buffer locks"];
    let mut crowds = Grid::new(&[&key[..], &figures].concat());
    for Pair { label, table, columns, x, indexes } in pairs {
        for (order, by) in [("random", "id"), ("rising", *x)] {
            eprintln!("  {label}, {order}");
            server.run(&format!(
                "DROP TABLE IF EXISTS source;
                 CREATE UNLOGGED TABLE source AS SELECT row_number() OVER (ORDER BY {by}) AS n, *
                 FROM (SELECT {columns} FROM {table} LIMIT 2 * {half}) s"
            ))?;
            let growth = Growth { source: "source", columns, half };
            let mut loads: [[Vec<Load>; 2]; 2] = Default::default();
            for _ in 0..rounds {
                for (index, loads) in indexes.iter().zip(&mut loads) {
                    for (clients, loads) in (1..).zip(loads) {
                        loads.push(growth.load(server, index, clients, false)?);
                    }
                }
            }
            let mut tabulate = |name: &str, loads: [Vec<Load>; 2]| {
                let [one, two] = loads.map(|mut loads| {
                    loads.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
                    loads.swap_remove(rounds / 2)
                });
                let scaling = one.seconds / two.seconds;
                let epochs = if name == "mlr" { one.epochs.to_string() } else { String::new() };
                let [a, b] = [one.seconds, two.seconds].map(time);
                let wal = number(one.wal_bytes);
                grid.row(&[label, &order, &name, &epochs, &a, &wal, &b, &number(scaling)]);
                (one, scaling)
            };
            let [own, btree] = loads;
            let (own, own_scaling) = tabulate("mlr", own);
            let (btree, btree_scaling) = tabulate("B-tree", btree);
            ensure!(own.epochs > 0, "the inserts paid for no rebuild");

            let what = |figure: &str| format!("inserts, {label}, {order}: {figure}");
            let (times, wal) = (own.seconds / btree.seconds, own.wal_bytes / btree.wal_bytes);
            report.target(what("time, mlr / B-tree"), times, Limit::AtMost(1.25));
            let most_wal = if order == "random" { 1.3 } else { 2.0 };
            report.target(what("WAL, mlr / B-tree"), wal, Limit::AtMost(most_wal));
            let scaling = own_scaling / btree_scaling;
            report.target(what("scaling, mlr / B-tree"), scaling, Limit::AtLeast(0.9));

            for (index, name) in indexes.iter().zip(["mlr", "B-tree"]).filter(|_| order == "random")
            {
                let Load { seconds, waits, .. } = growth.load(server, index, CROWD, true)?;
                let share = |counts: fn(&&String) -> bool| {
                    100.0 * waits.iter().filter(counts).count() as f64 / waits.len().max(1) as f64
                };
                let heavy = share(|wait| wait.starts_with("Lock:") && *wait != "Lock:extend");
                let buffers = share(|wait| *wait == "LWLock:BufferContent");
                let [a, b] = [heavy, buffers].map(|share| number(share) + "%");
                crowds.row(&[label, &order, &name, &time(seconds), &count(waits.len()), &a, &b]);
                if name == "mlr" {
                    let figure =
                        format!("{CROWD} clients, % of waits on the index's heavyweight locks");
                    report.target(what(&figure), heavy, Limit::Below(5.0));
                }
            }
        }
    }
    report.table(grid);
    report.text(&format!(
        "## {CROWD} clients

        The same load, with the clients' wait events sampled from `pg_stat_activity`. The shares are
        of the samples in which a client waited. *Heavyweight locks* leaves out the lock for extending
        a file. *Buffer locks* are those on pages of the index and of the table alike."
    ));
    report.table(crowds);
    Ok(())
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
    for rows in options.sizes(&[MILLION], &[SMALL]) {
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
            Limit::Below(20.0),
        );
    }
    report.table(grid);
    Ok(())
}
