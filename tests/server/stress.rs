//! Everything at once, with far fewer buffers than the index has pages.

use crate::support::{Cluster, Load, Sql, grouped, points};

fn stress(rows: i64, options: &str, seed: u64) {
    let cluster = Cluster::start(&["shared_buffers=1MB"]);
    let mut db = cluster.connect();
    points::create(&mut db, rows, options);
    grouped::create(&mut db, options);
    // With every index of this kind, a parallel VACUUM's worker gets one of them.
    db.run("CREATE INDEX points_by_id ON points USING mlr (id, note)");

    let load = Load::start(&cluster, &cluster, seed);
    load.run(&cluster, 150, 8, 6);
    load.stop().assert_present(&mut db);

    grouped::verify(&mut db);
    db.run("VACUUM points");
    grouped::verify(&mut db);
    db.run("SELECT mlr_check('points_by_id', true)");
}

#[test]
fn full_leaves_split_beside_readers() {
    stress(50_000, "fillfactor = 100, rebuild_ratio = 0.1", 1);
}

#[test]
fn a_tall_tree_is_swept_beside_readers() {
    stress(30_000, "fillfactor = 10, rebuild_ratio = 0.05", 2);
}

#[test]
fn an_empty_index_grows_beside_readers() {
    stress(0, "rebuild_ratio = 0.4", 3);
}

#[test]
fn concurrent_builds_miss_no_row_of_a_stream_of_writes() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 30_000, "rebuild_ratio = 0.1");
    grouped::create(&mut db, "rebuild_ratio = 0.1");

    // VACUUM is left out: it and a concurrent build exclude each other.
    let load = Load::writers(&cluster, 4);
    load.run(&cluster, 0, 0, 1);
    db.run("CREATE INDEX CONCURRENTLY second ON points USING mlr (x, y)");
    db.run("REINDEX INDEX CONCURRENTLY points_mlr");
    db.run("REINDEX INDEX CONCURRENTLY points_grouped");
    db.run("REINDEX INDEX CONCURRENTLY points_curve");
    db.run("SELECT mlr_check('second', true)");
    db.run("DROP INDEX CONCURRENTLY second");
    load.run(&cluster, 0, 0, 1);
    load.stop().assert_present(&mut db);
    grouped::verify(&mut db);
}
