//! Epochs on a real server: their count of updates, and the size of the file.

use std::io::Write;

use crate::support::points::{self, stat};
use crate::support::{Cluster, Sql};

#[test]
fn the_count_survives_restarts() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 20_000, "rebuild_ratio = 0.4");
    assert_eq!((stat(&mut db, "updates"), stat(&mut db, "rebuild_threshold")), (0, 8000));
    let epoch = stat(&mut db, "epoch");

    // No part reaches the threshold alone.
    for (part, mode) in [(1, "--mode=fast"), (2, "--mode=immediate")] {
        points::insert(&mut db, part * 100_000 + 1, part * 100_000 + 3000);
        let updates = stat(&mut db, "updates");
        assert!((part * 2400..part * 3600).contains(&updates), "{updates} after part {part}");
        cluster.pg_ctl(&["stop", mode]);
        cluster.restart(&[]);
        db = cluster.connect();
        assert_eq!((stat(&mut db, "updates"), stat(&mut db, "epoch")), (updates, epoch));
    }

    points::insert(&mut db, 300_001, 304_000);
    assert_eq!((stat(&mut db, "epoch"), stat(&mut db, "rebuilding")), (epoch + 1, 0));
    points::verify(&mut db);
}

#[test]
fn connections_that_insert_one_row_each_end_an_epoch() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 2000, "rebuild_ratio = 0.4");
    assert_eq!(stat(&mut db, "rebuild_threshold"), 1000, "the floor for small tables");
    let epoch = stat(&mut db, "epoch");

    let mut inserted = 0;
    while stat(&mut db, "epoch") == epoch || stat(&mut db, "rebuilding") == 1 {
        inserted += 1;
        assert!(inserted < 1500, "the epoch does not end");
        points::insert(&mut cluster.connect(), 10_000 + inserted, 10_000 + inserted);
    }
    assert!(inserted > 600, "the epoch ended after only {inserted} rows");
    points::verify(&mut db);
}

#[test]
fn a_sliding_window_loaded_with_copy_stays_below_twice_a_fresh_build() {
    const WINDOW: i64 = 40_000;
    const STEP: i64 = WINDOW / 10;
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 0, "rebuild_ratio = 0.4");

    // x rises and y falls. The window ends on the range that `verify` asks about.
    for first in (-4 * WINDOW..WINDOW / 2).step_by(STEP as usize) {
        let mut copy = db.copy_in("COPY points (id, x, y) FROM STDIN").unwrap();
        for id in first..first + STEP {
            writeln!(copy, "{id}\t{id}\t{}", WINDOW / 2 - id).unwrap();
        }
        copy.finish().unwrap();
        db.run(&format!("DELETE FROM points WHERE id < {}", first + STEP - WINDOW));
        db.run("VACUUM points");
    }
    assert_eq!(stat(&mut db, "entries"), WINDOW);
    points::verify(&mut db);

    // Only VACUUM FULL and REINDEX shrink the file, so this is the largest that it has been.
    let size = "SELECT pg_relation_size('points_mlr')";
    let churned: i64 = db.value(size);
    db.run("REINDEX INDEX points_mlr");
    let fresh: i64 = db.value(size);
    assert!(churned < 2 * fresh, "{churned} bytes, against {fresh} when fresh");
}
