//! Long operations stop in mid-work when asked to, and leave nothing behind.

use std::time::Duration;

use postgres::Client;
use postgres::error::SqlState;

use crate::support::points::{self, stat};
use crate::support::{Cluster, Sql, wait_until};

/// Every row is on the skyline, and the index has many more pages than the table or the buffers.
fn diagonal() -> Cluster {
    let cluster = Cluster::start(&["shared_buffers=4MB", "max_parallel_workers_per_gather=0"]);
    cluster.connect().run(&format!(
        "CREATE TABLE points ({});
         INSERT INTO points SELECT i, i, i FROM generate_series(1, 300000) AS i;
         CREATE INDEX points_mlr ON points USING mlr (x, y) WITH (fillfactor = 10);
         ANALYZE points",
        points::COLUMNS
    ));
    cluster
}

/// Waits until the session `pid` has dealt with its error, and asserts that it holds nothing.
pub fn assert_holds_nothing(observer: &mut Client, pid: i32) {
    wait_until("the session is idle", || {
        observer.value(&format!("SELECT state = 'idle' FROM pg_stat_activity WHERE pid = {pid}"))
    });
    let locks: Vec<String> =
        observer.column(&format!("SELECT l::text FROM pg_locks l WHERE pid = {pid}"));
    assert_eq!(locks, [""; 0]);
    observer.run("CREATE EXTENSION IF NOT EXISTS pg_buffercache");
    // The server's own writers pin a page for a moment now and then.
    wait_until("no page of the table or its indexes is pinned", || {
        observer.value(
            "SELECT count(*) = 0 FROM pg_buffercache WHERE pinning_backends > 0 AND relfilenode >= 16384",
        )
    });
}

/// The most work that a backend may do after it has been told to stop.
const GRACE: Duration = Duration::from_millis(300);

/// The processor time that a process has used. A busy machine does not add to it.
fn worked(pid: i32) -> Duration {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
    let times = stat.rsplit_once(") ").unwrap().1.split(' ').skip(11).take(2);
    Duration::from_millis(times.map(|ticks| 10 * ticks.parse::<u64>().unwrap()).sum())
}

/// Runs `sql` under a timeout in milliseconds, which it must obey in time. Returns whether that came.
fn times_out(db: &mut Client, pid: i32, timeout: u64, sql: &str) -> bool {
    db.run(&format!("SET statement_timeout = {timeout}"));
    let (before, result) = (worked(pid), db.batch_execute(sql));
    let late = (worked(pid) - before).saturating_sub(Duration::from_millis(timeout));
    assert!(late <= GRACE, "{sql} went on for {late:?} after its timeout");
    let is_cancel = |error: &postgres::Error| error.code() == Some(&SqlState::QUERY_CANCELED);
    result.inspect_err(|error| assert!(is_cancel(error), "{sql}: {error:?}")).is_err()
}

/// Asserts that a timeout can stop `sql` with only a part of the index read, which shows that the loop
/// over its pages is what obeyed. On a busy machine, one series of timeouts can miss that stretch.
/// Faster code does not: the index is many times the size of the buffers, and reading it from the
/// system takes far longer than the first timeouts.
fn interrupt(cluster: &Cluster, prelude: &str, sql: &str) {
    let leaves = stat(&mut cluster.connect(), "leaf_pages");
    let mut reads = Vec::new();
    let stopped_midway = (0..8).any(|_| {
        reads.extend(reads_until_timeout(cluster, prelude, sql));
        reads.iter().any(|count| (20..leaves * 9 / 10).contains(count))
    });
    assert!(stopped_midway, "{sql}: the cancelled runs read {reads:?} of {leaves} leaves");
}

/// Runs `sql` under ever longer timeouts until it finishes, each time in a new session that begins
/// with `prelude`. Returns how many pages of the index each cancelled run read.
fn reads_until_timeout(cluster: &Cluster, prelude: &str, sql: &str) -> Vec<i64> {
    let mut observer = cluster.connect();
    // A session reports its counts when it ends.
    let fetched = |observer: &mut Client| -> i64 {
        wait_until("the other sessions have ended", || {
            observer.value("SELECT count(*) = 1 FROM pg_stat_activity WHERE datname IS NOT NULL")
        });
        observer.value("SELECT pg_stat_get_blocks_fetched('points_mlr'::regclass)")
    };
    let mut reads = Vec::new();
    let mut timeout = 1;
    loop {
        let before = fetched(&mut observer);
        let mut db = cluster.connect();
        let pid: i32 = db.value("SELECT pg_backend_pid()");
        db.run(prelude);
        if !times_out(&mut db, pid, timeout, sql) {
            return reads;
        }
        assert_holds_nothing(&mut observer, pid);
        drop(db);
        reads.push(fetched(&mut observer) - before);
        timeout += timeout / 3 + 1;
    }
}

#[test]
fn queries_obey_statement_timeout() {
    let cluster = diagonal();
    let plain = "SELECT count(note) FROM points WHERE x > 0";
    interrupt(&cluster, "SET enable_seqscan = off; SET enable_bitmapscan = off", plain);
    interrupt(&cluster, "SET enable_seqscan = off; SET enable_indexscan = off", plain);
    for call in [
        "skyline_3sided('points', 'x', 'y', NULL, NULL, NULL)",
        "skyline_3sided(NULL::points, 'x', 'y', NULL, NULL, NULL, 'min', 'max')",
        "skyline_of(NULL::points, 'x MAX, y MIN')",
    ] {
        interrupt(&cluster, "", &format!("SELECT count(*) FROM {call}"));
    }
}

#[test]
fn a_skyline_of_only_hidden_rows_obeys_statement_timeout() {
    let cluster = diagonal();
    cluster.connect().run("DELETE FROM points");
    interrupt(&cluster, "", "SELECT skyline_3sided('points', 'x', 'y', NULL, NULL, NULL)");
}

#[test]
fn a_curve_obeys_statement_timeout() {
    let cluster = diagonal();
    cluster.connect().run("ALTER INDEX points_mlr SET (layout = curve); REINDEX INDEX points_mlr");
    // Along the curve, and then best first.
    for clause in ["x MAX, y MIN", "x MIN, y MAX"] {
        let sql = format!("SELECT count(*) FROM skyline_of(NULL::points, '{clause}')");
        interrupt(&cluster, "SET enable_seqscan = off", &sql);
    }
    interrupt(&cluster, "", "SELECT mlr_layout('points_mlr')");
}

#[test]
fn maintenance_obeys_statement_timeout() {
    let cluster = diagonal();
    interrupt(&cluster, "", "SELECT mlr_check('points_mlr', true)");
    interrupt(&cluster, "", "SELECT mlr_rebuild('points_mlr')");
    points::verify(&mut cluster.connect());

    // VACUUM goes through the index only if it has found a dead row.
    cluster.connect().run("DELETE FROM points WHERE id % 10 = 0");
    let delete_one = "DELETE FROM points WHERE ctid = (SELECT ctid FROM points LIMIT 1)";
    interrupt(&cluster, delete_one, "VACUUM (INDEX_CLEANUP ON) points");
    let mut db = cluster.connect();
    assert_eq!(stat(&mut db, "entries"), db.value::<i64>("SELECT count(note) FROM points"));
    points::verify(&mut db);
}

#[test]
fn a_cancelled_rebuild_holds_up_no_writer_and_can_be_finished() {
    let cluster = diagonal();
    let (mut db, mut observer) = (cluster.connect(), cluster.connect());
    let pid: i32 = db.value("SELECT pg_backend_pid()");
    std::thread::scope(|scope| {
        let endless = "DO 'BEGIN LOOP PERFORM mlr_rebuild(''points_mlr''); END LOOP; END'";
        let rebuild = scope.spawn(|| db.error(endless));
        wait_until("the sweep is under way", || stat(&mut observer, "rebuilding") == 1);
        observer.run(&format!("SELECT pg_cancel_backend({pid})"));
        assert_eq!(rebuild.join().unwrap().code(), &SqlState::QUERY_CANCELED);
    });
    assert_holds_nothing(&mut observer, pid);

    observer.run("SET lock_timeout = '1s'");
    points::insert(&mut observer, 1_000_001, 1_000_100);
    points::verify(&mut db);
    db.run("SELECT mlr_rebuild('points_mlr')");
    assert_eq!(stat(&mut db, "rebuilding"), 0);
    points::verify(&mut db);
}

/// Each of these goes on for long after its input has been read. It runs in an endless loop, so that
/// the timeout comes however fast the function is.
#[test]
fn choices_among_many_terms_obey_statement_timeout() {
    const TERMS: usize = 24;
    let cluster = Cluster::start(&[]);
    let (mut db, mut observer) = (cluster.connect(), cluster.connect());
    let pid: i32 = db.value("SELECT pg_backend_pid()");
    let list = |item: &dyn Fn(usize) -> String| (0..TERMS).map(item).collect::<Vec<_>>().join(", ");
    db.run(&format!(
        "CREATE TABLE wide AS SELECT id, {} FROM generate_series(1, 100000) id",
        list(&|n| format!("hashint4(id * {TERMS} + {n}) / 5e9::float8 AS c{n}"))
    ));
    let (goals, values) = (list(&|_| "min".into()), list(&|n| format!("c{n}")));
    let ones = format!("ARRAY[{}]", list(&|_| "1".into()));
    for call in [
        format!("skyline_rank('{goals}', {values}) OVER ()"),
        format!("skyline_margin('{goals}', {ones}, {values}) OVER ()"),
        format!("skyline_pick('{goals}', 100000, {values}) OVER ()"),
        format!("skyline_crowding('{goals}', {values}) OVER ()"),
        format!("skyline_count_better('{goals}', {values}) OVER ()"),
        format!("skyline_count_worse('{goals}', {values}) OVER ()"),
        format!("skyline_hull('{goals}', {values}) OVER (PARTITION BY id / 9000)"),
        format!("skyline_beaten_by('{goals}', id, {values}) OVER ()"),
        format!("skyline_hypervolume('{goals}', {ones}, {values})"),
        format!("skyline_hypervolume('{goals}', {ones}, {values}) FILTER (WHERE id < 500)"),
        format!("skyline_hypervolume('{goals}', {ones}, {values}) OVER (ORDER BY id)"),
        format!("skyline_contribution('{goals}', {ones}, {values}) OVER (PARTITION BY id / 500)"),
    ] {
        let endless = format!("DO $$ BEGIN LOOP PERFORM {call} FROM wide; END LOOP; END $$");
        assert!(times_out(&mut db, pid, 700, &endless), "{call}");
        assert_holds_nothing(&mut observer, pid);
    }
}
