//! A streaming standby that tells the primary nothing about its queries.

use crate::support::points::{self, assert_same, fetch};
use crate::support::{Cluster, Load, Sql, grouped, wait_until};

/// Every replayed page is compared with the primary's. Replay waits for a query whose table rows it
/// would remove, but the index's own records wait for nobody.
fn pair(rows: i64, options: &str) -> (Cluster, Cluster) {
    let primary = Cluster::start(&["wal_consistency_checking=generic", "wal_keep_size=4GB"]);
    let standby = primary.standby(&["hot_standby_feedback=off", "max_standby_streaming_delay=-1"]);
    points::create(&mut primary.connect(), rows, options);
    standby.wait_for_replay_of(&primary);
    (primary, standby)
}

#[test]
fn answers_exactly_under_load_and_takes_writes_once_promoted() {
    let (primary, standby) = pair(30_000, "fillfactor = 20, rebuild_ratio = 0.05");
    grouped::create(&mut primary.connect(), "fillfactor = 80, rebuild_ratio = 0.05");
    standby.wait_for_replay_of(&primary);
    let load = Load::start(&primary, &standby, 30);
    for _ in 0..3 {
        load.run(&primary, 40, 2, 1);
    }
    let committed = load.stop();
    points::insert_until_rebuilding(&mut primary.connect(), 100_000);
    standby.wait_for_replay_of(&primary);

    let mut db = standby.connect();
    assert!(db.value::<bool>("SELECT pg_is_in_recovery()"));
    committed.assert_present(&mut db);
    db.run("SELECT pg_wal_replay_pause()");
    wait_until("replay pauses", || db.value("SELECT pg_get_wal_replay_pause_state() = 'paused'"));
    grouped::verify(&mut db);
    db.run("SELECT pg_wal_replay_resume()");
    assert_eq!(db.error("SELECT mlr_rebuild('points_mlr')").code().code(), "25006");

    primary.pg_ctl(&["stop", "--mode=immediate"]);
    standby.pg_ctl(&["promote"]);
    let load = Load::start(&standby, &standby, 31);
    load.run(&standby, 10, 1, 1);
    load.stop().assert_present(&mut db);
    committed.assert_present(&mut db);
    grouped::verify(&mut db);
}

#[test]
fn an_open_scan_outlives_the_reuse_of_its_pages() {
    let (primary, standby) = pair(30_000, "fillfactor = 10");
    let mut reader = standby.connect();
    let wanted = fetch(&mut reader, "SELECT id, x, y FROM points").unwrap();
    reader.run(
        "BEGIN;
         SET LOCAL enable_seqscan = off;
         SET LOCAL enable_bitmapscan = off;
         DECLARE scan CURSOR FOR SELECT id, x, y FROM points WHERE x >= 0",
    );
    let mut found = fetch(&mut reader, "FETCH 5000 FROM scan").unwrap();

    let mut db = primary.connect();
    let mut repack = |fillfactor: u32| {
        db.run(&format!("ALTER INDEX points_mlr SET (fillfactor = {fillfactor})"));
        db.run("SELECT mlr_rebuild('points_mlr')");
        standby.wait_for_replay_of(&primary);
        found.extend(fetch(&mut reader, "FETCH 5000 FROM scan").unwrap());
        points::stat(&mut db, "free_pages")
    };
    let freed = repack(100);
    let left = repack(10);
    assert!(freed > 100 && left < freed / 2, "{freed} pages were freed, {left} not reused");

    found.extend(fetch(&mut reader, "FETCH ALL FROM scan").unwrap());
    assert_same(found, wanted, "the cursor");
}

#[test]
fn rows_dead_on_the_primary_stay_visible_to_an_older_snapshot() {
    let (primary, standby) = pair(0, "fillfactor = 65");
    // Table pages with room to spare are not pruned, which replay would wait for.
    let mut db = primary.connect();
    db.run("ALTER TABLE points SET (fillfactor = 50)");
    points::insert(&mut db, 1, 10_000);
    db.run("ALTER TABLE points RESET (fillfactor)");
    standby.wait_for_replay_of(&primary);

    let skyline = "SELECT id, x, y FROM skyline_3sided(NULL::points, 'x', 'y', NULL, NULL, NULL)";
    let mut reader = standby.connect();
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let wanted = fetch(&mut reader, skyline).unwrap();

    // Scans on the primary find these rows dead to everyone there, and may mark their entries.
    db.run("DELETE FROM points WHERE y < x + 50");
    // The second scan also raises the live minima.
    for step in ["SELECT", "SELECT", "SELECT mlr_rebuild('points_mlr')"] {
        db.run(step);
        assert_ne!(fetch(&mut db, skyline).unwrap(), wanted);
        standby.wait_for_replay_of(&primary);
        assert_same(fetch(&mut reader, skyline).unwrap(), wanted.clone(), "the old snapshot");
    }
}

#[test]
fn a_standbys_snapshot_ignores_dead_marks_after_the_promotion() {
    let (primary, standby) = pair(0, "fillfactor = 65");
    let mut db = primary.connect();
    db.run(
        "ALTER TABLE points SET (fillfactor = 50);
         INSERT INTO points SELECT i, i, i FROM generate_series(1, 100) i",
    );
    standby.wait_for_replay_of(&primary);
    let mut reader = standby.connect();
    reader.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let snapshot: String = reader.value("SELECT pg_export_snapshot()");

    let plain = "SELECT count(note IS NULL) FROM points WHERE x > 0";
    let searches = [
        ("enable_bitmapscan", plain),
        ("enable_indexscan", plain),
        ("enable_bitmapscan", "SELECT count(*) FROM skyline_of(NULL::points, 'x MAX, y MIN')"),
        (
            "enable_bitmapscan",
            "SELECT count(*) FROM (SELECT skyline_rank('max, min', x, y) OVER () AS layer FROM points) r
             WHERE layer <= 2",
        ),
    ];
    let counts = |db: &mut postgres::Client| {
        searches.map(|(method, sql)| {
            db.run(&format!("SET enable_seqscan = off; SET {method} = off"));
            let count: i64 = db.value(sql);
            db.run(&format!("RESET {method}"));
            count
        })
    };
    db.run("DELETE FROM points");
    assert_eq!(counts(&mut db), [0; 4]);
    standby.wait_for_replay_of(&primary);
    standby.pg_ctl(&["promote"]);

    let mut importer = standby.connect();
    importer.run("BEGIN ISOLATION LEVEL REPEATABLE READ");
    importer.run(&format!("SET TRANSACTION SNAPSHOT '{snapshot}'"));
    assert_eq!(counts(&mut importer), [100; 4], "an imported snapshot");
    reader.run(
        "SELECT set_config(name, 'on', false) FROM pg_settings
         WHERE name IN ('force_parallel_mode', 'debug_parallel_query')",
    );
    assert_eq!(counts(&mut reader), [100; 4], "a parallel worker");
}
