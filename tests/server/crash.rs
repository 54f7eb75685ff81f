//! Recovery after an immediate shutdown, and after one backend is killed.

use std::process::Command;

use postgres::NoTls;

use crate::support::{Cluster, Load, Sql, grouped, output, points, wait_until};

fn shut_down_at_once(cluster: &Cluster) {
    cluster.pg_ctl(&["stop", "--mode=immediate"]);
    cluster.restart(&[]);
}

/// Kills a backend of the cluster, a busy one if there is one. The server then resets and recovers.
fn kill_a_backend(cluster: &Cluster) {
    let recoveries = || cluster.log().matches("automatic recovery in progress").count();
    let before = recoveries();
    let mut db = cluster.connect();
    let pid: i32 = db.value(
        "SELECT pid FROM pg_stat_activity WHERE backend_type = 'client backend'
         ORDER BY pid = pg_backend_pid(), state <> 'active', query NOT LIKE 'INSERT%' LIMIT 1",
    );
    output(Command::new("bash").args(["-c", &format!("kill -KILL {pid}")]));
    wait_until("the server has recovered", || {
        recoveries() > before && cluster.config().connect(NoTls).is_ok()
    });
}

fn crash_under_load(crash: fn(&Cluster), seed: u64) {
    let cluster = Cluster::start(&["shared_buffers=1MB"]);
    points::create(&mut cluster.connect(), 30_000, "fillfactor = 20, rebuild_ratio = 0.05");
    grouped::create(&mut cluster.connect(), "fillfactor = 50, rebuild_ratio = 0.05");
    for round in 0..3 {
        let mut db = cluster.connect();
        let load = Load::start(&cluster, &cluster, seed + round);
        load.run(&cluster, 10, 1, 1);
        // Recovery starts from a whole page after a checkpoint, and from the disk's without one.
        if round == 1 {
            db.run("CHECKPOINT");
        }
        if round > 0 {
            load.until("a sweep is under way", || points::stat(&mut db, "rebuilding") == 1);
        }
        let committed = load.crash(|| crash(&cluster));

        let mut db = cluster.connect();
        committed.assert_present(&mut db);
        grouped::verify(&mut db);
    }
}

fn crash_in_mid_sweep(crash: fn(&Cluster)) {
    let cluster = Cluster::start(&["wal_consistency_checking=generic"]);
    let mut db = cluster.connect();
    points::create(&mut db, 30_000, "fillfactor = 10, rebuild_ratio = 0.05");
    grouped::create(&mut db, "fillfactor = 30, rebuild_ratio = 0.05");
    points::insert_until_rebuilding(&mut db, 100_000);
    points::insert(&mut db, 200_001, 200_020);
    let state = "SELECT s::text || (SELECT count(*) FROM points) FROM mlr_stats('points_mlr') s";
    let before: String = db.value(state);

    crash(&cluster);

    let mut db = cluster.connect();
    assert_eq!(db.value::<String>(state), before);
    assert_eq!(points::stat(&mut db, "rebuilding"), 1);
    grouped::verify(&mut db);
    db.run("VACUUM points");
    assert_eq!(points::stat(&mut db, "rebuilding"), 0, "VACUUM finishes the sweep");
    grouped::verify(&mut db);
}

#[test]
fn immediate_shutdown_under_load_loses_no_committed_row() {
    crash_under_load(shut_down_at_once, 10);
}

#[test]
fn a_killed_backend_under_load_loses_no_committed_row() {
    crash_under_load(kill_a_backend, 20);
}

#[test]
fn a_sweep_goes_on_after_an_immediate_shutdown() {
    crash_in_mid_sweep(shut_down_at_once);
}

#[test]
fn a_sweep_goes_on_after_a_backend_is_killed() {
    crash_in_mid_sweep(kill_a_backend);
}

#[test]
fn a_build_survives_a_crash_with_minimal_wal() {
    let cluster = Cluster::start(&["wal_level=minimal", "max_wal_senders=0"]);
    // One index above wal_skip_threshold, which is synced at commit, and one below, which is logged.
    let mut db = cluster.connect();
    points::create(&mut db, 30_000, "fillfactor = 10");
    db.run("CREATE INDEX small ON points USING mlr (y, x) WHERE id < 2000");

    shut_down_at_once(&cluster);

    let mut db = cluster.connect();
    db.run("SELECT mlr_check('small', true)");
    points::verify(&mut db);
}

#[test]
fn an_unlogged_table_comes_back_empty_and_usable() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 10_000, "fillfactor = 65");
    db.run("CREATE INDEX curve ON points USING mlr (id, note) WITH (layout = curve)");
    db.run("ALTER TABLE points SET UNLOGGED");

    // The first crash replays the init fork from the log; the second finds it on disk.
    for _ in 0..2 {
        shut_down_at_once(&cluster);
        db = cluster.connect();
        assert_eq!(db.value::<i64>("SELECT count(*) FROM points"), 0);
        assert_eq!(points::stat(&mut db, "entries"), 0);
        points::verify(&mut db);
        points::insert(&mut db, 1, 10_000);
        points::verify(&mut db);
        assert_eq!(
            db.value::<String>("SELECT layout FROM mlr_layout('curve'), mlr_check('curve', true)"),
            "curve"
        );
    }

    cluster.restart(&[]);
    db = cluster.connect();
    assert_eq!(db.value::<i64>("SELECT count(*) FROM points"), 10_000, "a clean restart keeps it");
    points::verify(&mut db);
}
