//! Skylines where the rows are: in parallel workers, in partitions, and on shards.

use anyhow::{Result, ensure};

use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::search::Search;
use crate::server::Server;
use crate::timing::{Statement, seconds};
use crate::units::{count, number, time};

const TERMS: &str = "x MAX, y MIN";
const PARTITIONS: usize = 1000;
const SHARDS: usize = 2;

/// The columns of independent rows, for the ids of a `generate_series`.
const POINTS: &str = "id, hashint4(id) AS x, hashint4(hashint4(id)) AS y";

pub fn run(options: &Options, server: &mut Server, report: &mut Report) -> Result<()> {
    report.text("# Workers, partitions and shards\n\nAll on two independent terms.");
    for rows in options.sizes(&[MILLION], &[SMALL]) {
        parallel(options, server, report, 3 * rows)?;
        partitions(options, server, report, rows)?;
        shards(options, server, report, rows)?;
    }
    Ok(())
}

fn parallel(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    rows: usize,
) -> Result<()> {
    report.text(&format!(
        "## Parallel query

        {} rows with no index, in one process and in two.",
        count(rows)
    ));
    server.run(&format!(
        "DROP TABLE IF EXISTS bare;
         CREATE UNLOGGED TABLE bare AS SELECT {POINTS} FROM generate_series(1, {rows}) id"
    ))?;
    server.vacuum("bare")?;
    let search = Search::new("bare", TERMS);
    let serial = [Statement::new("SELECT sum(x) FROM bare"), search.plain(), search.clause()];
    let [d, e, f] = serial.clone().map(|it| it.with("max_parallel_workers_per_gather = 1"));
    search.check(server, &[&e, &f])?;
    let [a, b, c] = &serial;
    let times = seconds(server, [a, b, c, &d, &e, &f], 2 * options.rounds())?;

    let mut grid = Grid::new(&["query", "one process", "two", "gain"]);
    let gain = |i: usize| times[i] / times[3 + i];
    for (i, label) in ["sum(x)", "plain SQL", "skyline_of"].into_iter().enumerate() {
        grid.row(&[&label, &time(times[i]), &time(times[3 + i]), &number(gain(i))]);
        if i > 0 {
            let what = format!("two processes, {} rows: gain of {label} / of sum(x)", count(rows));
            report.target(what, gain(i) / gain(0), Limit::AtLeast(0.85));
        }
    }
    report.table(grid);
    server.run("DROP TABLE bare")
}

fn partitions(
    options: &Options,
    server: &mut Server,
    report: &mut Report,
    rows: usize,
) -> Result<()> {
    report.text(&format!(
        "## One of {} partitions

        {} rows in all. Each partition has an mlr index, and a B-tree through which the *SELECT* finds
        one row.",
        count(PARTITIONS),
        count(rows)
    ));
    let each =
        |n| format!("CREATE UNLOGGED TABLE tenant_{n} PARTITION OF tenants FOR VALUES IN ({n});");
    server.run(&format!(
        "DROP TABLE IF EXISTS tenants;
         CREATE TABLE tenants (tenant integer, id integer, x integer, y integer) PARTITION BY LIST (tenant);
         {}
         INSERT INTO tenants SELECT id * {PARTITIONS}::bigint / {rows}, {POINTS}
         FROM generate_series(0, {rows} - 1) id",
        (0..PARTITIONS).map(each).collect::<String>()
    ))?;
    server.run("CREATE INDEX ON tenants (id); CREATE INDEX ON tenants USING mlr (x, y)")?;
    server.run("VACUUM ANALYZE tenants")?;

    let mut grid = Grid::new(&["pruning", "SELECT", "plain SQL", "plain SQL / SELECT"]);
    let id = rows / PARTITIONS + 1;
    let search = Search::new("tenants", TERMS).filter("tenant = 1");
    for (label, filter, mode) in [
        ("planned for each call", "tenant = one", "plan_cache_mode = force_custom_plan"),
        ("in a kept plan", "tenant = 1", "plan_cache_mode = force_generic_plan"),
        ("at run time", "tenant = one", "plan_cache_mode = force_generic_plan"),
    ] {
        let select = Statement::new(format!("SELECT * FROM tenants WHERE {filter} AND id = {id}"));
        let statements = [&select.with(mode), &search.filter(filter).plain().with(mode)];
        search.check(server, &statements[1..])?;
        ensure!(statements[0].ids(server)? == [id as i32], "the SELECT gave other rows than one");
        let [select, own] = seconds(server, statements, options.rounds())?;
        grid.row(&[&label, &time(select), &time(own), &number(own / select)]);
        let what = format!("one of {} partitions, {label}: search / SELECT", count(PARTITIONS));
        report.target(what, own / select, Limit::AtMost(2.0));
    }
    report.table(grid);
    server.run("DROP TABLE tenants")
}

fn shards(options: &Options, server: &mut Server, report: &mut Report, rows: usize) -> Result<()> {
    report.text(&format!(
        "## Shards

        {SHARDS} shards of {} rows, each with an mlr index, behind postgres_fdw with `fetch_size =
        10000`. They are reached over a Unix socket, so a network would add its round trips.",
        count(rows)
    ));
    let host: String =
        server.value("SELECT btrim(current_setting('unix_socket_directories'), '\"')")?;
    server.run(
        "DROP SCHEMA IF EXISTS shards CASCADE; DROP EXTENSION IF EXISTS postgres_fdw CASCADE;
         CREATE SCHEMA shards; CREATE EXTENSION postgres_fdw;
         CREATE TABLE shards.every (id integer, x integer, y integer) PARTITION BY RANGE (id)",
    )?;
    for shard in 0..SHARDS {
        let (first, end) = (shard * rows, (shard + 1) * rows);
        server.run(&format!(
            "CREATE UNLOGGED TABLE shards.own_{shard} AS
               SELECT {POINTS} FROM generate_series({first}, {end} - 1) id;
             CREATE INDEX ON shards.own_{shard} USING mlr (x, y);
             CREATE SERVER shard_{shard} FOREIGN DATA WRAPPER postgres_fdw
               OPTIONS (host $host${host}$host$, dbname 'postgres', extensions 'mlr_pg',
                        async_capable 'true', fetch_size '10000');
             CREATE USER MAPPING FOR CURRENT_USER SERVER shard_{shard};
             CREATE FOREIGN TABLE shards.far_{shard} PARTITION OF shards.every
               FOR VALUES FROM ({first}) TO ({end}) SERVER shard_{shard} OPTIONS (table_name 'own_{shard}')"
        ))?;
        server.vacuum(&format!("shards.own_{shard}"))?;
    }

    let search = Search::new("shards.every", TERMS);
    let three = Search { layers: 3, ..search };
    let statements =
        [&Statement::new("SELECT * FROM shards.every"), &search.plain(), &three.plain()];
    search.check(server, &statements[1..2])?;
    three.check(server, &statements[2..])?;
    let times = seconds(server, statements, options.rounds())?;
    let mut grid = Grid::new(&["query", "rows that cross", "time", "speed-up"]);
    for (i, label) in ["fetching every row", "the skyline", "three layers"].into_iter().enumerate()
    {
        let nodes = statements[i].nodes(server)?;
        let scans = nodes.iter().filter(|node| node["Node Type"] == "Foreign Scan");
        let crossed: f64 = scans.filter_map(|scan| scan["Actual Rows"].as_f64()).sum();
        grid.row(&[&label, &number(crossed), &time(times[i]), &number(times[0] / times[i])]);
    }
    report.table(grid);
    let what = format!("{SHARDS} shards of {} rows: fetching them / the skyline", count(rows));
    report.target(what, times[0] / times[1], Limit::AtLeast(100.0));
    server.run("SELECT postgres_fdw_disconnect_all()")?;
    server.run("DROP SCHEMA shards CASCADE; DROP EXTENSION postgres_fdw CASCADE")
}
