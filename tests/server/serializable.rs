//! SERIALIZABLE under a race that no fixed order of statements can show.

use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering};

use postgres::error::SqlState;

use crate::support::{Cluster, Sql};

#[test]
fn two_transactions_never_both_find_a_place_empty_and_fill_it() {
    claim_seats_through("x, y");
}

#[test]
fn nor_do_they_through_an_index_with_groups() {
    claim_seats_through("(x % 3) diff, x, y, (x + y)");
}

/// A rebuild makes inserts wait between PostgreSQL's own check for readers and their entry.
fn claim_seats_through(columns: &str) {
    let cluster = Cluster::start(&["default_transaction_isolation=serializable"]);
    let mut db = cluster.connect();
    db.run(&format!(
        "CREATE TABLE seats AS SELECT -i AS x, i AS y FROM generate_series(1, 20000) i;
         CREATE INDEX seats_mlr ON seats USING mlr ({columns})"
    ));

    let (turn, done) = (Barrier::new(2), AtomicBool::new(false));
    let claim_seats = |mut db: postgres::Client| {
        let mut others = Vec::new();
        for seat in 1..=1500 {
            turn.wait();
            let claim = format!(
                "INSERT INTO seats SELECT {seat}, 0
                 WHERE NOT EXISTS (SELECT FROM skyline_3sided('seats', 'x', 'y', {seat}, {seat}, NULL))"
            );
            let error = db.batch_execute(&claim).err();
            others.extend(error.filter(|e| e.code() != Some(&SqlState::T_R_SERIALIZATION_FAILURE)));
        }
        done.store(true, Ordering::Relaxed);
        assert!(others.is_empty(), "{others:?}");
    };
    std::thread::scope(|threads| {
        for db in [cluster.connect(), cluster.connect()] {
            threads.spawn(|| claim_seats(db));
        }
        while !done.load(Ordering::Relaxed) {
            db.run("SELECT mlr_rebuild('seats_mlr')");
        }
    });

    let scans = "SELECT pg_stat_get_xact_numscans('seats_mlr'::regclass)";
    db.run("BEGIN; SELECT FROM skyline_3sided('seats', 'x', 'y', 7, 7, NULL)");
    assert_eq!(db.value::<i64>(scans), 1, "the claims go through the index");
    let taken: i64 = db.value("SELECT count(DISTINCT x) FROM seats WHERE x > 0");
    assert!(taken > 1000, "only {taken} seats were taken");
    assert_eq!(db.value::<i64>("SELECT count(*) FROM seats WHERE x > 0"), taken);
}
