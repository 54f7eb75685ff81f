//! CREATE INDEX: its memory, its progress, and stopping it.

use std::collections::BTreeSet;

use postgres::Client;
use postgres::error::SqlState;

use crate::cancel::assert_holds_nothing;
use crate::support::{Cluster, Sql, points, wait_until};

const BUILD: &str = "CREATE INDEX points_mlr ON points USING mlr (x, y)";

/// The build's phases, as pg_stat_progress_create_index names them.
const PHASES: [&str; 3] = [
    "building index: scanning table",
    "building index: sorting entries",
    "building index: loading tree",
];

fn unindexed_points() -> (Cluster, Client) {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    db.run(&format!("CREATE EXTENSION pg_buffercache; CREATE TABLE points ({})", points::COLUMNS));
    points::insert(&mut db, 1, 400_000);
    (cluster, db)
}

fn phase(observer: &mut Client) -> Option<String> {
    observer.column("SELECT phase FROM pg_stat_progress_create_index").pop()
}

#[test]
fn spills_past_maintenance_work_mem_and_only_then() {
    let (_cluster, mut db) = unindexed_points();
    db.run("SET temp_file_limit = 0; SET maintenance_work_mem = '64MB'");
    db.run(BUILD);
    let in_memory: String = db.value("SELECT mlr_stats('points_mlr')::text");

    db.run("DROP INDEX points_mlr; SET maintenance_work_mem = '1MB'");
    assert_eq!(db.error(BUILD).code(), &SqlState::CONFIGURATION_LIMIT_EXCEEDED);
    db.run("RESET temp_file_limit");
    db.run(BUILD);
    assert_eq!(db.value::<String>("SELECT mlr_stats('points_mlr')::text"), in_memory);
    assert_eq!(db.value::<i64>("SELECT count(*) FROM pg_ls_tmpdir()"), 0);
    points::verify(&mut db);
}

#[test]
fn a_wide_index_is_the_same_after_several_rounds_of_merging() {
    let (_cluster, mut db) = unindexed_points();
    let columns = "(id % 3) diff, (x % 5) diff, (y % 2) diff, (id::text) diff, x, y, id, note, x, y, id, note";
    let stats = ["1GB", "1MB"].map(|memory| {
        db.run(&format!(
            "DROP INDEX IF EXISTS wide; SET maintenance_work_mem = '{memory}';
             CREATE INDEX wide ON points USING mlr ({columns})"
        ));
        db.value::<String>("SELECT mlr_stats('wide')::text")
    });
    assert_eq!(stats[0], stats[1]);
    db.run("SELECT mlr_check('wide', true)");
}

#[test]
fn shows_each_phase_and_can_be_cancelled_in_it() {
    let (cluster, mut db) = unindexed_points();
    let mut observer = cluster.connect();
    let pid: i32 = db.value("SELECT pg_backend_pid()");
    db.run("SET maintenance_work_mem = '1MB'");

    // A phase can pass between two looks, so the build is repeated until each has been caught.
    let mut pending = BTreeSet::from(PHASES);
    wait_until("a build has been cancelled in each phase", || {
        let (caught, result) = std::thread::scope(|scope| {
            let build = scope.spawn(|| db.batch_execute(BUILD));
            let mut caught = None;
            while caught.is_none() && !build.is_finished() {
                caught = phase(&mut observer).filter(|phase| pending.contains(phase.as_str()));
            }
            if caught.is_some() {
                observer.run(&format!("SELECT pg_cancel_backend({pid})"));
            }
            (caught, build.join().unwrap())
        });
        assert_holds_nothing(&mut observer, pid);
        match (caught, result) {
            (Some(phase), Err(error)) if error.code() == Some(&SqlState::QUERY_CANCELED) => {
                pending.remove(phase.as_str());
                assert!(observer.value::<bool>("SELECT to_regclass('points_mlr') IS NULL"));
                assert_eq!(observer.value::<i64>("SELECT count(*) FROM pg_ls_tmpdir()"), 0);
            }
            (_, result) => {
                result.expect("a build that is left alone succeeds");
                observer.run("DROP INDEX points_mlr");
            }
        }
        pending.is_empty()
    });

    assert_eq!(phase(&mut observer), None);
    db.run(BUILD);
    points::verify(&mut db);
}
