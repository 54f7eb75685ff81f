//! A skyline over a join under cursors, locks, updates and policies.

use std::thread;

use postgres::Client;

use super::{Generator, start};
use crate::plans::{explain, rows};
use crate::support::{Sql, wait_until};

const BEST: &str = "SELECT id, stars FROM (
    SELECT i.id, s.stars, skyline_rank('min, min', price, size) OVER () AS layer
    FROM items i JOIN shops s ON s.id = i.shop WHERE s.region <> 'r1') r WHERE layer <= 2";

fn without_rewrite(db: &mut Client, sql: &str) -> Vec<String> {
    db.run("SET mlr.enable_rewrite = off");
    let rows = rows(db, sql);
    db.run("RESET mlr.enable_rewrite");
    assert!(!rows.is_empty() && explain(db, "VERBOSE", sql).contains("Skyline Walk"), "{sql}");
    rows
}

#[test]
fn a_scrollable_cursor_goes_back_and_forth() {
    let (_cluster, mut db) = start(Generator::Joins);
    let wanted = without_rewrite(&mut db, BEST);
    db.run(&format!("BEGIN; DECLARE best SCROLL CURSOR WITH HOLD FOR {BEST}"));
    for fetch in
        ["FETCH ALL", "FETCH BACKWARD ALL", "MOVE 2 best; COMMIT; MOVE ABSOLUTE 0 best; FETCH ALL"]
    {
        assert_eq!(rows(&mut db, &format!("{fetch} best")), wanted, "{fetch}");
    }
}

#[test]
fn a_recheck_of_an_updated_row_sees_the_skyline_of_the_statement() {
    let (cluster, mut db) = start(Generator::Joins);
    let (mut other, mut watcher) = (cluster.connect(), cluster.connect());
    let mut wanted = without_rewrite(&mut db, &format!("SELECT id FROM ({BEST}) b"));
    wanted.sort();
    for statement in [
        format!("SELECT i.id FROM items i JOIN ({BEST}) b USING (id) FOR UPDATE OF i"),
        format!(
            "UPDATE items i SET day = day + 1 FROM ({BEST}) b WHERE b.id = i.id RETURNING i.id"
        ),
        // The recheck runs this subquery again.
        format!(
            "UPDATE items o SET day = day + 1 WHERE (SELECT bool_or(b.id = o.id) FROM ({BEST}) b) RETURNING o.id"
        ),
    ] {
        assert!(explain(&mut db, "VERBOSE", &statement).contains("Skyline Walk"), "{statement}");
        other.run(&format!(
            "BEGIN; UPDATE items SET weight = 1 WHERE id IN ({})",
            wanted.join(", ")
        ));
        thread::scope(|scope| {
            let waiting = scope.spawn(|| rows(&mut db, &statement));
            wait_until("the statement waits", || {
                watcher.value("SELECT count(*) > 0 FROM pg_locks WHERE NOT granted")
            });
            other.run("COMMIT");
            assert_eq!(waiting.join().unwrap(), wanted, "{statement}");
        });
    }
}

#[test]
fn a_row_that_any_policy_hides_beats_none() {
    let (_cluster, mut db) = start(Generator::Joins);
    let all = without_rewrite(&mut db, BEST);
    db.run("CREATE ROLE reader; GRANT SELECT ON items, shops TO reader;
            CREATE POLICY own ON items USING (id % 3 > 0 AND size > current_setting('app.least')::int);
            CREATE POLICY own ON shops USING (id % 4 > 0); SET app.least = 1;
            SET enable_seqscan = off");
    let mut seen = vec![all];
    for table in ["shops", "items"] {
        db.run(&format!(
            "RESET ROLE; ALTER TABLE {table} ENABLE ROW LEVEL SECURITY; SET ROLE reader"
        ));
        let wanted = without_rewrite(&mut db, BEST);
        assert_eq!(rows(&mut db, BEST), wanted);
        assert!(!seen.contains(&wanted));
        seen.push(wanted);
    }
}
