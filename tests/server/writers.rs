//! Inserts beside each other and beside maintenance.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::support::{Cluster, Sql, grouped, points};

/// An insert may wait for the table's extension lock, whatever the index. So the table has its pages
/// beforehand, and any wait that is left would be for our sake. The indexes and their maps must grow.
#[test]
fn inserts_wait_for_no_lock_beside_rebuilds_and_each_other() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 150_000, "rebuild_ratio = 0.05");
    db.run("DELETE FROM points WHERE id > 10000");
    db.run("VACUUM (TRUNCATE OFF) points");
    db.run("ALTER TABLE points SET (autovacuum_enabled = off)");
    grouped::create(&mut db, "rebuild_ratio = 0.05");
    db.run("REINDEX INDEX points_mlr");
    let entries = points::stat(&mut db, "entries");
    let epoch = points::stat(&mut db, "epoch");

    let is_done = AtomicBool::new(false);
    let write = |writer: i64| {
        let mut db = cluster.connect();
        db.run("SET lock_timeout = '1ms'");
        for first in (0..20_000).step_by(100).map(|id| writer * 1_000_000 + id) {
            points::insert(&mut db, first, first + 99);
        }
    };
    std::thread::scope(|threads| {
        threads.spawn(|| {
            while !is_done.load(SeqCst) {
                for index in grouped::INDEXES.map(|index| index.0).into_iter().chain(["points_mlr"])
                {
                    db.run(&format!("SELECT mlr_rebuild('{index}')"));
                }
            }
        });
        let outcomes =
            [1, 2, 3].map(|writer| threads.spawn(move || write(writer))).map(|it| it.join());
        is_done.store(true, SeqCst);
        assert!(outcomes.iter().all(Result::is_ok), "an insert failed");
    });

    assert!(points::stat(&mut db, "epoch") > epoch + 3);
    assert_eq!(points::stat(&mut db, "entries"), entries + 60_000);
    grouped::verify(&mut db);
}
