//! The triggers of the recipe "A copied column", as the manual prints them, keep every copy true.

use std::sync::Barrier;
use std::thread;

use fastrand::Rng;
use postgres::Client;
use postgres::error::SqlState;

use crate::recipes::recipe;
use crate::support::{Cluster, Sql, wait_until};

const WRITERS: usize = 4;
const PRODUCTS: usize = 6;
const ROUNDS: usize = 150;

fn shop() -> Cluster {
    let cluster = Cluster::start(&["deadlock_timeout=10ms"]);
    let mut db = cluster.connect();
    db.run(&format!(
        "CREATE TABLE listings (id serial PRIMARY KEY, product_id integer, price integer DEFAULT 100, rating real);
         INSERT INTO listings (product_id, rating) SELECT 1 + n % {PRODUCTS}, 3 FROM generate_series(0, 29) n;
         CREATE INDEX ON listings (product_id);
         CREATE INDEX ON listings USING mlr (price min, rating max)"
    ));
    db.run(&recipe("CREATE TABLE products AS", "EXECUTE FUNCTION spread_rating();"));
    cluster
}

/// The listings whose rating is not their product's.
fn false_copies(db: &mut Client) -> Vec<String> {
    db.column(
        "SELECT format('listing %s has %s, not %s', l.id, l.rating, p.rating)
         FROM listings l LEFT JOIN products p ON p.id = l.product_id WHERE l.rating IS DISTINCT FROM p.rating",
    )
}

fn any_change(rng: &mut Rng) -> String {
    let (product, listing) = (rng.usize(1..=PRODUCTS), rng.usize(1..=40));
    let rating = if rng.u8(..10) == 0 { "NULL".into() } else { rng.u16(..).to_string() };
    match rng.u8(..10) {
        0..3 => format!("UPDATE products SET rating = {rating} WHERE id = {product}"),
        3..5 => format!("INSERT INTO listings (product_id, rating) VALUES ({product}, {rating})"),
        5..7 => format!("UPDATE listings SET product_id = {product} WHERE id = {listing}"),
        7 => format!("UPDATE listings SET rating = {rating} WHERE id = {listing}"),
        8 => format!("UPDATE listings SET price = price + 1 WHERE product_id = {product}"),
        _ => format!(
            "WITH new AS (INSERT INTO products VALUES ({}, {rating}) RETURNING id)
             UPDATE listings SET product_id = new.id FROM new WHERE listings.id = {listing}",
            rng.i32(100..)
        ),
    }
}

/// Commits two changes, with a pause after each in which the other writers meet its locks.
fn write(db: &mut Client, rng: &mut Rng) {
    let changes = [any_change(rng), any_change(rng)];
    let changes_ratings = changes.iter().any(|it| it.starts_with("UPDATE products"));
    let level = if changes_ratings || rng.bool() { "READ COMMITTED" } else { "REPEATABLE READ" };
    let steps = changes.map(|change| format!("{change}; SELECT pg_sleep(0.001);")).concat();
    let transaction = format!("BEGIN ISOLATION LEVEL {level}; {steps} COMMIT");
    let conflicts = [SqlState::T_R_DEADLOCK_DETECTED, SqlState::T_R_SERIALIZATION_FAILURE];
    wait_until("a transaction commits", || {
        let Err(error) = db.batch_execute(&transaction) else { return true };
        assert!(error.code().is_some_and(|it| conflicts.contains(it)), "{transaction}: {error:?}");
        db.run("ROLLBACK");
        false
    });
}

/// A later change of the rating would mend a false copy, so the copies are compared after every round.
#[test]
fn concurrent_writers_leave_every_copy_true() {
    let cluster = shop();
    let mut db = cluster.connect();
    let mut writers: Vec<_> =
        (0..WRITERS).map(|seed| (cluster.connect(), Rng::with_seed(seed as u64))).collect();
    let start = &Barrier::new(WRITERS);
    for round in 0..ROUNDS {
        thread::scope(|scope| {
            for (writer, rng) in &mut writers {
                scope.spawn(move || {
                    start.wait();
                    write(writer, rng);
                });
            }
        });
        assert_eq!(false_copies(&mut db), [""; 0], "after round {round}");
    }
    let ratings: i64 = db.value("SELECT count(DISTINCT rating) FROM listings");
    let listings: i64 = db.value("SELECT count(*) FROM listings");
    assert!(ratings > 3 && listings > 100, "{listings} listings have {ratings} ratings");
}

#[test]
fn a_listing_and_a_new_rating_wait_for_each_other() {
    let cluster = shop();
    let (mut first, mut second) = (cluster.connect(), cluster.connect());
    let second_pid: i32 = second.value("SELECT pg_backend_pid()");
    let rate = "UPDATE products SET rating = rating + 1 WHERE id = 1";
    let add = "INSERT INTO listings (product_id) VALUES (1)";
    let shift = "UPDATE listings SET product_id = 1 WHERE id = (SELECT max(id) FROM listings WHERE product_id = 2)";
    for (earlier, later) in [(rate, add), (add, rate), (rate, shift), (shift, rate)] {
        first.run(&format!("BEGIN; {earlier}"));
        thread::scope(|scope| {
            let other = scope.spawn(|| second.run(later));
            let is_blocked = format!("SELECT pg_blocking_pids({second_pid}) <> '{{}}'");
            wait_until("the later one waits", || other.is_finished() || first.value(&is_blocked));
            first.run("COMMIT");
        });
        assert_eq!(false_copies(&mut first), [""; 0], "{earlier}, and then {later}");
    }
}

/// The foreign key is checked at the statement's end, by when the product is there.
#[test]
fn a_listing_is_refused_while_its_product_cannot_be_seen() {
    let cluster = shop();
    let (mut first, mut second) = (cluster.connect(), cluster.connect());
    let second_pid: i32 = second.value("SELECT pg_backend_pid()");
    first.run(
        "BEGIN; INSERT INTO products VALUES (99, 4); UPDATE products SET rating = 4 WHERE id = 1",
    );
    let add = "INSERT INTO listings (product_id) VALUES (99), (1), (NULL)";
    let added = thread::scope(|scope| {
        let other = scope.spawn(|| second.batch_execute(add));
        let is_blocked = format!("SELECT pg_blocking_pids({second_pid}) <> '{{}}'");
        wait_until("the listings wait", || other.is_finished() || first.value(&is_blocked));
        first.run("COMMIT");
        other.join().unwrap()
    });
    assert_eq!(false_copies(&mut first), [""; 0]);
    assert_eq!(added.unwrap_err().code(), Some(&SqlState::FOREIGN_KEY_VIOLATION));
    second.run(add);
    assert_eq!(false_copies(&mut first), [""; 0]);
}

#[test]
fn a_rating_changes_only_in_read_committed() {
    let cluster = shop();
    let mut db = cluster.connect();
    let rate = |level: &str| {
        format!(
            "BEGIN ISOLATION LEVEL {level}; UPDATE products SET rating = 5 WHERE id = 1; COMMIT"
        )
    };
    let ratings = "SELECT rating FROM products WHERE id = 1
                   UNION SELECT rating FROM listings WHERE product_id = 1";
    for level in ["REPEATABLE READ", "SERIALIZABLE"] {
        assert_eq!(db.error(&rate(level)).code(), &SqlState::FEATURE_NOT_SUPPORTED, "{level}");
        db.run("ROLLBACK");
        assert_eq!(db.column::<f32>(ratings), [3.0], "{level}");
    }
    db.run(&rate("READ COMMITTED"));
    assert_eq!(db.column::<f32>(ratings), [5.0]);
}
