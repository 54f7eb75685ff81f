//! A backend that runs out of memory reports it, as it does for ORDER BY, and goes on.

use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use postgres::error::SqlState;

use crate::support::{Cluster, Sql, output};

/// A size that Linux reports for a process, in kilobytes.
pub fn kilobytes(pid: i32, field: &str) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
    let size = status.lines().find_map(|line| line.strip_prefix(field)).expect(field);
    size.trim_matches(|c: char| !c.is_ascii_digit()).parse().unwrap()
}

/// Lets the backend's address space grow by so much and no more.
fn cap(pid: i32, megabytes: u64) {
    let limit = format!("--as={}", (kilobytes(pid, "VmSize") + 1024 * megabytes) * 1024);
    // A process's own user may lower its limits.
    let owner = std::fs::metadata(format!("/proc/{pid}")).unwrap();
    let mut prlimit = Command::new("prlimit");
    output(prlimit.uid(owner.uid()).gid(owner.gid()).arg(format!("--pid={pid}")).arg(limit));
}

#[test]
fn whatever_grows_with_the_input_fails_with_an_error() {
    let cluster = Cluster::start(&["max_parallel_workers_per_gather=0"]);
    cluster.connect().run(
        "CREATE UNLOGGED TABLE t AS SELECT i AS x, -i AS y, i % 1000 AS z, i::text AS name
         FROM generate_series(1, 1200000) i;
         ANALYZE t",
    );
    let window = |call: &str| format!("SELECT count(r) FROM (SELECT {call} OVER () AS r FROM t) s");
    let sieve = |clause: &str| format!("SELECT count(*) FROM skyline_of(NULL::t, '{clause}')");
    let statements = [
        ("4MB", window("skyline_rank('min, min', x, y)")),
        ("4MB", window("skyline_rank('min text, min', name, y)")),
        ("4MB", window("skyline_rank('min, min, min, min', z, x, y, x)")),
        ("4MB", window("skyline_margin('min, min', '{1, 1}', x, y)")),
        ("4MB", window("skyline_pick('min, min', 5, x, y)")),
        ("4MB", window("skyline_contribution('min, min, min', '{1e7, 1e7, 1e7}', ARRAY[x, y, z])")),
        ("4MB", window("skyline_crowding('min, min', x, y)")),
        ("4MB", window("skyline_count_worse('min, min, min', x, y, z)")),
        ("4MB", window("skyline_hull('min, min', x, y)")),
        ("4MB", window("skyline_beaten_by('min, min', name, x, y)")),
        (
            "4MB",
            "SELECT skyline_hypervolume('min, min, min, min, min, min, min, min',
                          '{1e7, 1, 1e7, 1e7, 1e7, 1e7, 1e7, 1e7}', x, y, x, x, x, x, x, x) FROM t"
                .into(),
        ),
        ("1GB", "SELECT skyline_hypervolume('min', '{1e7}', x) FROM t GROUP BY y".into()),
        ("1GB", sieve("x MIN, y MIN")),
        ("1GB", sieve("x MIN, y MIN, z MIN")),
        ("1GB", sieve("name DIFF, x MIN, y MIN")),
    ];
    for (work_mem, sql) in statements {
        for megabytes in [3, 12, 28] {
            let mut db = cluster.connect();
            let pid = db.value("SELECT pg_backend_pid()");
            db.run(&format!("LOAD 'mlr_pg'; SET work_mem = '{work_mem}'; SET enable_sort = off"));
            cap(pid, megabytes);
            for _ in 0..2 {
                assert_eq!(
                    db.error(&sql).code(),
                    &SqlState::OUT_OF_MEMORY,
                    "{megabytes} MB: {sql}"
                );
            }
            assert_eq!(db.value::<i32>("SELECT skyline_rank('min', 7) OVER ()"), 1);
        }
    }
}

/// Many ranges are answered from the main-memory tree if it can be built, and by scans if not.
#[test]
fn a_tree_that_finds_no_memory_is_done_without() {
    let cluster = Cluster::start(&["max_parallel_workers_per_gather=0", "work_mem=1GB"]);
    cluster.connect().run(
        "CREATE UNLOGGED TABLE t AS SELECT i AS x, -i AS y FROM generate_series(1, 200000) i;
         ANALYZE t",
    );
    for method in ["bucket", "van_emde_boas"] {
        // The scans of the table, and the rows that they read.
        let mut outcomes: Vec<(i64, i64)> = Vec::new();
        for megabytes in (4..40).step_by(3).chain([200]) {
            let mut db = cluster.connect();
            let pid = db.value("SELECT pg_backend_pid()");
            db.run(&format!("LOAD 'mlr_pg'; SET mlr.predecessor_search = {method}; BEGIN"));
            cap(pid, megabytes);
            let found: Vec<i32> = db.column(
                "SELECT x FROM generate_series(1, 6) i, skyline_3sided(NULL::t, 'x', 'y', i, i + 9, NULL)",
            );
            assert_eq!(found, [10, 11, 12, 13, 14, 15], "{megabytes} MB");
            let reads = "SELECT seq_scan, seq_tup_read FROM pg_stat_xact_user_tables";
            outcomes.push(db.query_one(reads, &[]).map(|row| (row.get(0), row.get(1))).unwrap());
        }
        // Six scans would say that no tree was attempted.
        assert!(outcomes.iter().all(|&(scans, _)| scans != 6), "{outcomes:?}");
        assert!(outcomes.contains(&(7, 7 * 200_000)), "none failed after its scan: {outcomes:?}");
        assert!(outcomes.last().is_some_and(|&(scans, _)| scans < 6), "{outcomes:?}");
    }
}

/// Every row is on the skyline, so the walk keeps each one that it gives, and so does the check.
#[test]
fn a_walk_or_a_check_fails_with_an_error() {
    let cluster = Cluster::start(&["max_parallel_workers_per_gather=0", "work_mem=1GB"]);
    cluster.connect().run(
        "CREATE UNLOGGED TABLE t AS SELECT i % 2 AS half, i / 2 AS part, i AS x, -i AS y, i % 1000 AS z
         FROM generate_series(1, 400000) i;
         CREATE INDEX t_mlr ON t USING mlr (half diff, part diff, x min, y min, z min) WITH (fillfactor = 10);
         ANALYZE t",
    );
    let walks = ["", "PARTITION BY part"].map(|window| {
        format!(
            "SELECT count(*) FROM (SELECT skyline_rank('min, min, min', x, y, z) OVER ({window}) AS layer FROM t) r
             WHERE layer <= 2"
        )
    });
    let check = "SELECT mlr_check('t_mlr')".to_owned();
    for (sql, caps) in [(&walks[0], [3, 12]), (&walks[1], [3, 12]), (&check, [3, 4])] {
        for megabytes in caps {
            let mut db = cluster.connect();
            let pid = db.value("SELECT pg_backend_pid()");
            db.run("LOAD 'mlr_pg'; SET enable_seqscan = off; SET enable_sort = off");
            let plan = db.column::<String>(&format!("EXPLAIN {sql}")).concat();
            assert!(*sql == check || plan.contains("Skyline Walk"), "{plan}");
            cap(pid, megabytes);
            for _ in 0..2 {
                assert_eq!(db.error(sql).code(), &SqlState::OUT_OF_MEMORY, "{megabytes} MB: {sql}");
            }
            assert_eq!(db.value::<i32>("SELECT skyline_rank('min', 7) OVER ()"), 1);
        }
    }
}
