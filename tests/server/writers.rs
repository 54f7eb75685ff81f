//! Inserts beside each other and beside maintenance.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use crate::support::{Cluster, Sql, grouped, points};

/// An insert may wait for the relation's extension lock, as with any index, so the table and the
/// indexes get their pages beforehand. Any wait that is left would be for a lock of ours.
#[test]
fn inserts_wait_for_no_lock_beside_rebuilds_and_each_other() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 150_000, "fillfactor = 40, rebuild_ratio = 0.05");
    grouped::create(&mut db, "fillfactor = 40, rebuild_ratio = 0.05");
    db.run("DELETE FROM points WHERE id > 10000");
    db.run("VACUUM (TRUNCATE OFF) points");
    for index in ["points_mlr", grouped::INDEX] {
        db.run(&format!("ALTER INDEX {index} SET (fillfactor = 95)"));
    }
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
                db.run(&format!(
                    "SELECT mlr_rebuild('points_mlr'), mlr_rebuild('{}')",
                    grouped::INDEX
                ));
            }
        });
        let outcomes =
            [1, 2, 3].map(|writer| threads.spawn(move || write(writer))).map(|it| it.join());
        is_done.store(true, SeqCst);
        assert!(outcomes.iter().all(Result::is_ok), "an insert failed");
    });

    assert!(points::stat(&mut db, "epoch") > epoch + 3);
    assert_eq!(points::stat(&mut db, "entries"), 70_000);
    grouped::verify(&mut db);
}
