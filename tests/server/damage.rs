//! Damaged index files, changed while the server is down.

use std::path::PathBuf;

use fastrand::Rng;
use postgres::Client;
use postgres::error::{DbError, SqlState};

use crate::support::{Cluster, Sql};

const PAGE: usize = 8192;
/// PostgreSQL's own page header, which is left sound so that the damage reaches the index's code.
const HEADER: usize = 24;
const META: usize = 0;
const ROOT: usize = 1;
const LEAF: usize = 5;
const ROWS: i64 = 4000;

/// Every row is on the skyline, so each query below reads every leaf.
const QUERIES: [&str; 4] = [
    "SELECT count(*) FROM skyline_3sided('{t}', 'x', 'y', NULL, NULL, NULL)",
    "SELECT count(*) FROM skyline_3sided(NULL::{t}, 'x', 'y', NULL, NULL, NULL, 'min', 'max')",
    "SELECT count(*) FROM skyline_of(NULL::{t}, 'x MAX, y MIN')",
    "SELECT count(y) FROM {t} WHERE x > 0",
];
const CHECK: &str = "SELECT mlr_check('{t}_mlr', true)";
const WRITES: [&str; 3] = [
    "INSERT INTO {t} SELECT i, i FROM generate_series(1, 4000, 5) AS i",
    "SELECT mlr_rebuild('{t}_mlr')",
    "VACUUM (INDEX_CLEANUP ON) {t}",
];

type Damage = fn(&mut Vec<u8>);

fn content(file: &mut [u8], block: usize) -> &mut [u8] {
    &mut file[block * PAGE + HEADER..(block + 1) * PAGE]
}

fn copy_page(file: &mut [u8], from: usize, to: usize) {
    file.copy_within(from * PAGE..(from + 1) * PAGE, to * PAGE);
}

/// A cluster with tables t0, t1, ..., each with an index of its own to damage.
struct Ward {
    cluster: Cluster,
    files: Vec<PathBuf>,
}

impl Ward {
    fn new(tables: usize) -> Self {
        Self::with_columns(tables, |_| "(x, y)")
    }

    fn with_columns(tables: usize, columns: fn(usize) -> &'static str) -> Self {
        // Where checksums are on, they would report the damage first. A loop ends in a timeout.
        let cluster = Cluster::start(&[
            "ignore_checksum_failure=on",
            "enable_seqscan=off",
            "statement_timeout=30s",
        ]);
        let mut db = cluster.connect();
        let files = (0..tables).map(|table| {
            db.run(&format!(
                "CREATE TABLE t{table} AS SELECT i AS x, i AS y FROM generate_series(1, {ROWS}) AS i;
                 CREATE INDEX t{table}_mlr ON t{table} USING mlr {}", columns(table)
            ));
            let path: String = db.value(&format!("SELECT pg_relation_filepath('t{table}_mlr')"));
            cluster.home.join("data").join(path)
        });
        Self { files: files.collect(), cluster }
    }

    /// Lets `change` edit each table's index file, and connects to the restarted server.
    fn edit(&self, mut change: impl FnMut(usize, &mut Vec<u8>)) -> Client {
        self.cluster.pg_ctl(&["stop"]);
        for (table, path) in self.files.iter().enumerate() {
            let mut file = std::fs::read(path).unwrap();
            change(table, &mut file);
            std::fs::write(path, file).unwrap();
        }
        self.cluster.restart(&[]);
        self.cluster.connect()
    }
}

fn on(table: usize, sql: &str) -> String {
    sql.replace("{t}", &format!("t{table}"))
}

#[track_caller]
fn assert_asks_for_reindex(error: &DbError, what: &str) {
    let codes = [SqlState::INDEX_CORRUPTED, SqlState::FEATURE_NOT_SUPPORTED];
    assert!(codes.contains(error.code()), "{what}: {error:?}");
    assert!(error.hint().is_some_and(|hint| hint.contains("REINDEX")), "{what}: {error:?}");
}

fn assert_reindex_mends(db: &mut Client, table: usize) {
    db.run(&on(table, "REINDEX INDEX {t}_mlr"));
    db.run(&on(table, CHECK));
    let rows: i64 = db.value(&on(table, "SELECT count(*) FROM {t}"));
    for query in QUERIES {
        assert_eq!(db.value::<i64>(&on(table, query)), rows);
    }
}

#[test]
fn a_damaged_page_gives_an_error_that_reindex_mends() {
    let cases: [(&str, Option<usize>, Damage); 11] = [
        ("another magic number", None, |file| content(file, META)[0] ^= 1),
        ("a garbled metapage", None, |file| content(file, META)[8..].fill(0xFF)),
        ("a zeroed metapage", None, |file| file[..PAGE].fill(0)),
        ("an empty file", None, Vec::clear),
        ("a file cut short", None, |file| file.truncate(LEAF * PAGE)),
        ("a blank root", Some(ROOT), |file| content(file, ROOT).fill(0)),
        ("a garbled root", Some(ROOT), |file| content(file, ROOT).fill(0xFF)),
        ("a zeroed leaf", Some(LEAF), |file| file[LEAF * PAGE..][..PAGE].fill(0)),
        ("a garbled leaf", Some(LEAF), |file| content(file, LEAF).fill(0xA5)),
        ("a leaf in another's place", Some(LEAF), |file| copy_page(file, LEAF + 2, LEAF)),
        ("the root as its own child", Some(LEAF), |file| copy_page(file, ROOT, LEAF)),
    ];
    let ward = Ward::new(cases.len());
    let mut db = ward.edit(|table, file| cases[table].2(file));

    for (table, (what, block, _)) in cases.into_iter().enumerate() {
        for sql in QUERIES.iter().chain(&WRITES).chain(&[CHECK]) {
            let sql = on(table, sql);
            assert_asks_for_reindex(&db.error(&sql), &format!("{what}: {sql}"));
        }
        let error = db.error(&on(table, CHECK));
        assert_eq!(error.code(), &SqlState::INDEX_CORRUPTED, "{what}");
        if let Some(block) = block {
            let report = error.to_string().to_lowercase();
            assert!(report.contains(&format!("block {block}")), "{what}: {report}");
        }
        assert_reindex_mends(&mut db, table);
    }
}

#[test]
fn a_query_that_a_b_tree_serves_does_not_mind_a_damaged_metapage() {
    let ward = Ward::new(1);
    ward.cluster.connect().run("ALTER TABLE t0 ADD PRIMARY KEY (x); ANALYZE t0");
    let mut db = ward.edit(|_, file| content(file, META).fill(0xFF));
    db.run("SET enable_seqscan = on");
    assert_eq!(db.value::<i32>("SELECT y FROM t0 ORDER BY x LIMIT 1"), 1);
    assert_eq!(db.value::<i32>("SELECT y FROM t0 WHERE x > 7 ORDER BY x LIMIT 1"), 8);
    assert_eq!(db.value::<i32>("SELECT min(x) FROM t0"), 1);
    assert_asks_for_reindex(&db.error(&on(0, CHECK)), "the check");
}

#[test]
fn a_write_mends_the_limits_in_a_page_header_and_replays() {
    let ward = Ward::new(3);
    let limits: [[u16; 3]; 3] = [[4096, 4096, 8192], [24, 4096, 4096], [4096, 8000, 8192]];
    let mut db = ward.edit(|table, file| {
        let bytes = limits[table].map(u16::to_ne_bytes);
        file[LEAF * PAGE + 12..][..6].copy_from_slice(bytes.as_flattened());
    });
    (0..3).for_each(|table| db.run(&on(table, WRITES[0])));
    ward.cluster.pg_ctl(&["stop", "--mode=immediate"]);
    ward.cluster.restart(&[]);
    let mut db = ward.cluster.connect();
    for table in 0..3 {
        db.run(&on(table, CHECK));
        assert_eq!(db.value::<i64>(&on(table, QUERIES[3])), ROWS + ROWS / 5);
    }
}

#[test]
fn an_unknown_format_version_is_named_and_refused() {
    let ward = Ward::new(1);
    let mut db =
        ward.edit(|_, file| content(file, META)[4..8].copy_from_slice(&77u32.to_le_bytes()));
    for sql in QUERIES.iter().chain(&WRITES).chain(&[CHECK, "SELECT mlr_stats('{t}_mlr')"]) {
        let error = db.error(&on(0, sql));
        assert_asks_for_reindex(&error, sql);
        assert!(error.to_string().contains("version 77"), "{sql}: {error}");
    }
    assert_reindex_mends(&mut db, 0);
}

#[test]
fn heapallindexed_finds_the_row_that_a_stale_file_lacks() {
    let ward = Ward::new(1);
    let mut stale = Vec::new();
    ward.edit(|_, file| stale = file.clone()).run("INSERT INTO t0 VALUES (7, 7)");
    let mut db = ward.edit(|_, file| *file = stale.clone());

    db.run("SELECT mlr_check('t0_mlr')");
    assert_asks_for_reindex(&db.error(&on(0, CHECK)), "a missing entry");
    assert_reindex_mends(&mut db, 0);
}

#[test]
fn an_entry_past_the_end_of_the_table_is_reported_on_every_path() {
    let ward = Ward::with_columns(2, |table| {
        ["(x, y)", "((x / 50) diff, x, y, (x % 7)) WITH (layout = sorted)"][table]
    });
    // The indexes are put back after VACUUM has cut off the pages of the last rows.
    let mut stale = Vec::new();
    let mut db = ward.edit(|_, file| stale.push(file.clone()));
    for table in 0..2 {
        db.run(&on(table, "DELETE FROM {t} WHERE x > 1000"));
        db.run(&on(table, "VACUUM {t}"));
    }
    db = ward.edit(|table, file| *file = stale[table].clone());

    let scans = [
        "SET enable_bitmapscan = off; SELECT count(y) FROM {t} WHERE x > 0",
        "SET enable_indexscan = off; SELECT count(y) FROM {t} WHERE x > 0",
        "SET enable_bitmapscan = off; SELECT count(*) FROM {t}",
        "SELECT mlr_check('{t}_mlr')",
    ];
    for table in 0..2 {
        db.run(&on(table, "DELETE FROM {t} WHERE ctid = '(0,1)'"));
        let of_group =
            ["SELECT count(*) FROM skyline_of(NULL::{t}, 'x MAX, y MIN', 'x / 50 = 70')"];
        let walks = if table == 0 { &QUERIES[..3] } else { &of_group };
        for sql in scans.iter().chain(walks).chain(&[CHECK, WRITES[2]]) {
            let (sql, error) = (on(table, sql), db.error(&on(table, sql)));
            assert_eq!(error.code(), &SqlState::INDEX_CORRUPTED, "{sql}: {error:?}");
            assert!(error.message().ends_with("is past the end of the table"), "{sql}: {error}");
            assert_asks_for_reindex(&error, &sql);
        }
        assert_reindex_mends(&mut db, table);
    }
}

/// Not every changed byte can be noticed, but none may crash the server, hang it or reach a panic.
#[test]
fn random_damage_is_reported_or_harmless() {
    const TABLES: usize = 120;
    let ward = Ward::with_columns(TABLES, |table| {
        [
            "(x, y)",
            "((x / 50) diff, x, y, (x % 7)) WITH (layout = sorted)",
            "((x / 900) diff, x, y) WITH (layout = curve)",
        ][table % 3]
    });
    let mut rng = Rng::with_seed(7);
    let mut db = ward.edit(|_, file| {
        let block =
            if rng.bool() { rng.usize(META..=ROOT) } else { rng.usize(2..file.len() / PAGE) };
        let page = content(file, block);
        // Counts, links and fences are at the front of a page.
        let reach = [16, 64, 512, page.len()][rng.usize(..4)];
        for _ in 0..=reach / 64 {
            page[rng.usize(..reach)] = rng.u8(..);
        }
    });

    let mut noticed = 0;
    for table in 0..TABLES {
        let verdict = db.batch_execute(&on(table, CHECK));
        noticed += usize::from(verdict.is_err());
        for sql in [CHECK].iter().chain(&QUERIES).chain(&WRITES).map(|sql| on(table, sql)) {
            let Err(error) = db.batch_execute(&sql) else { continue };
            let error = error.as_db_error().unwrap_or_else(|| panic!("{sql}: {error}"));
            assert!(verdict.is_err(), "mlr_check saw nothing, but {sql}: {error}");
            assert_asks_for_reindex(error, &sql);
        }
    }
    assert!(noticed > TABLES / 2, "mlr_check noticed only {noticed} of {TABLES}");
}
