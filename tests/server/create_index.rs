//! CREATE INDEX: its memory, its progress, stopping it, and what it refuses.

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

/// Each statement is the first of its connection, which has not loaded the library yet.
#[test]
fn a_refused_index_does_not_stay() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    db.run(
        "CREATE TABLE t (name text, x integer, y integer, z point);
         CREATE TABLE parts (LIKE t) PARTITION BY LIST (x)",
    );
    for (columns, code) in [
        ("name, y", SqlState::DATATYPE_MISMATCH),
        ("z diff, x, y", SqlState::DATATYPE_MISMATCH),
        ("x", SqlState::FEATURE_NOT_SUPPORTED),
        ("x, name diff, y", SqlState::FEATURE_NOT_SUPPORTED),
    ] {
        for target in ["CONCURRENTLY ON t", "ON parts", "ON ONLY parts"] {
            let sql = format!("CREATE INDEX {target} USING mlr ({columns})");
            assert_eq!(cluster.connect().error(&sql).code(), &code, "{sql}");
        }
    }
    let indexes =
        "SELECT count(*) FROM pg_index WHERE indrelid IN ('t'::regclass, 'parts'::regclass)";
    assert_eq!(db.value::<i64>(indexes), 0);

    db.run("CREATE INDEX CONCURRENTLY old ON t USING mlr (name diff, x, y)");
    db.run("CREATE INDEX ON parts USING mlr (name diff, x, y)");
    let error = db.error("ALTER TABLE parts ALTER y TYPE text");
    assert_eq!(error.code(), &SqlState::DATATYPE_MISMATCH);

    // What an earlier release left behind: the text column as an ordered one.
    db.run(
        "UPDATE pg_index SET indisvalid = false, indisready = false,
             indclass = oidvectorin(concat_ws(' ', indclass[1], indclass[1], indclass[2])::cstring)
         WHERE indexrelid = 'old'::regclass",
    );
    let error = db.error("TRUNCATE t");
    assert!(error.detail().is_some_and(|it| it.contains("\"old\"")), "{error:?}");
    assert_eq!(error.hint(), Some("Remove it with DROP INDEX."));
    db.run("DROP INDEX old; TRUNCATE t");
}

#[test]
fn asc_and_desc_get_a_hint() {
    let cluster = Cluster::start(&[]);
    cluster.connect().run("CREATE TABLE t (price integer, minutes integer)");
    for columns in ["price asc, minutes desc", "price, minutes asc"] {
        let error = cluster.connect().error(&format!("CREATE INDEX ON t USING mlr ({columns})"));
        assert_eq!(error.code(), &SqlState::FEATURE_NOT_SUPPORTED);
        assert!(error.hint().is_some_and(|hint| hint.starts_with("Write min")), "{error:?}");
    }
}

#[test]
fn classes_that_end_in_ops_build_the_same_tree() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    db.run(
        "CREATE TABLE t (g, x, y) AS VALUES (1, 2, 3);
         CREATE INDEX short ON t USING mlr (g diff, x min, y max);
         CREATE INDEX long ON t USING mlr (g diff_ops, x min_ops, y max_ops);
         CREATE INDEX other ON t USING mlr (g diff, x, y);
         CHECKPOINT",
    );
    // The metapage has the columns and their goals. Its header has its place in the log.
    let [short, long, other] = ["short", "long", "other"].map(|index| {
        db.value::<Vec<u8>>(&format!(
            "SELECT pg_read_binary_file(pg_relation_filepath('{index}'), 24, 8168)"
        ))
    });
    assert!(short == long && short != other);
}
