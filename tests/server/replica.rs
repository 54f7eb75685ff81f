//! A logical replica that alone has the extension and the indexes, as beside a managed service.

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use postgres::Client;

use crate::support::points::{self, COLUMNS};
use crate::support::{Cluster, Sql, grouped, wait_until};

fn change(db: &mut Client, round: i64) {
    points::insert(db, 100_000 + 1000 * round, 100_000 + 1000 * round + 999);
    db.run(&format!(
        "UPDATE points SET y = y - 15 WHERE id % 40 = {round} % 40;
         DELETE FROM points WHERE y < x + 20 AND id % 7 = {round} % 7"
    ));
}

/// Waits until the replica has the primary's rows, and asks it through every index.
fn verify(primary: &mut Client, replica: &Cluster) {
    let digest = "SELECT coalesce(md5(string_agg(p::text, '' ORDER BY id)), '') FROM points p";
    let (wanted, mut db): (String, _) = (primary.value(digest), replica.connect());
    wait_until("the replica has caught up", || db.value::<String>(digest) == wanted);
    db.run("ANALYZE points");
    grouped::verify(&mut db);
}

#[test]
fn answers_exactly_through_the_first_copy_changes_and_restarts() {
    let primary = Cluster::start(&["wal_level=logical"]);
    let mut source = primary.connect();
    source.run(&format!(
        "DROP EXTENSION mlr_pg;
         CREATE TABLE points ({COLUMNS}, PRIMARY KEY (id));
         CREATE PUBLICATION search FOR TABLE points"
    ));
    points::insert(&mut source, 1, 20_000);

    let replica = Cluster::start(&["wal_retrieve_retry_interval=100ms"]);
    let mut db = replica.connect();
    points::create(&mut db, 0, "rebuild_ratio = 0.1");
    grouped::create(&mut db, "rebuild_ratio = 0.1");
    db.run("ALTER TABLE points ADD PRIMARY KEY (id)");
    let is_copied = AtomicBool::new(false);
    std::thread::scope(|threads| {
        threads.spawn(|| {
            (0..10)
                .take_while(|_| !is_copied.load(SeqCst))
                .for_each(|round| change(&mut source, round));
        });
        let host = primary.home.display();
        db.run(&format!(
            "CREATE SUBSCRIPTION search CONNECTION 'host={host} port=5432 dbname=postgres' PUBLICATION search"
        ));
        wait_until("the first copy is done", || {
            db.value("SELECT srsubstate = 'r' FROM pg_subscription_rel")
        });
        is_copied.store(true, SeqCst);
    });
    verify(&mut source, &replica);

    for (round, mode) in [(10, "--mode=fast"), (12, "--mode=immediate")] {
        change(&mut source, round);
        replica.pg_ctl(&["stop", mode]);
        change(&mut source, round + 1);
        replica.restart(&[]);
        verify(&mut source, &replica);
        replica.connect().run("VACUUM points");
    }

    // Without a key, the replica must find each changed row by its values, and not through these indexes.
    source.run("ALTER TABLE points REPLICA IDENTITY FULL");
    replica.connect().run("ALTER TABLE points DROP CONSTRAINT points_pkey, REPLICA IDENTITY FULL");
    source.run(
        "UPDATE points SET y = y - 500 WHERE id % 2000 = 1; DELETE FROM points WHERE id % 2000 = 2",
    );
    verify(&mut source, &replica);

    source.run("TRUNCATE points");
    points::insert(&mut source, 1, 20_000);
    verify(&mut source, &replica);
    assert_eq!(
        replica.connect().value::<i64>("SELECT entries FROM mlr_stats('points_curve')"),
        20_000
    );
}
