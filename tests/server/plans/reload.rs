//! A call that waits for a reload of its table sees the new rows, as a SELECT does.

use std::thread;

use crate::support::{Cluster, Sql, wait_until};

#[test]
fn a_call_sees_the_rows_that_it_waited_for() {
    let cluster = Cluster::start(&[]);
    let (mut reader, mut owner, mut watcher) =
        (cluster.connect(), cluster.connect(), cluster.connect());
    owner.run(
        "CREATE TABLE parted (x integer, y integer) PARTITION BY RANGE (x);
         CREATE TABLE t PARTITION OF parted DEFAULT;
         CREATE TABLE bare (x integer, y integer);
         CREATE INDEX ON t USING mlr (x, y);
         CREATE VIEW seen AS TABLE t;
         CREATE TABLE loads (number integer);
         INSERT INTO loads VALUES (0)",
    );
    // Where the planner knows the table, the whole statement has the later snapshot.
    let beside_others = "SELECT count(*), max(number) FROM loads,";
    let alone = "SELECT count(*), max(y) - 5 FROM";
    let calls = [
        (beside_others, "skyline_of(NULL::t, 'x MAX, y MIN')"),
        (beside_others, "skyline_of(NULL::bare, 'x MAX, y MIN', 'x > $1', 0)"),
        (beside_others, "skyline_3sided(NULL::t, 'x', 'y', 0, 9, NULL)"),
        (beside_others, "skyline_3sided('t', 'x', 'y', 0, 9, NULL)"),
        (beside_others, "skyline_3sided('t'::regclass, 'x', 'y', 0, 9, NULL)"),
        (alone, "skyline_of(NULL::seen, 'x MAX, y MIN')"),
        (alone, "skyline_of(NULL::parted, 'x MAX, y MIN')"),
        (
            alone,
            "(SELECT s.y::integer FROM (VALUES ('t'), ('none')) v (name), skyline_3sided(name, 'x', 'y', 0, 9, NULL) s LIMIT 5) s",
        ),
    ];
    let reloads = [
        "TRUNCATE t, bare; INSERT INTO t SELECT i, i + number FROM generate_series(1, 5) i, loads; INSERT INTO bare TABLE t",
        "ALTER TABLE parted ALTER y TYPE integer USING y + 1; ALTER TABLE bare ALTER y TYPE integer USING y + 1",
    ];
    owner.run(reloads[0]);
    let mut number = 0;
    for (select, call) in calls {
        let sql = format!("{select} {call}");
        // A view keeps its table's columns from changing.
        let reloads = if call.contains("seen") { &reloads[..1] } else { &reloads };
        owner.run(if call.contains("seen") {
            "CREATE OR REPLACE VIEW seen AS TABLE t"
        } else {
            "DROP VIEW IF EXISTS seen"
        });
        for (reload, is_prepared) in reloads.iter().flat_map(|it| [(it, false), (it, true)]) {
            let prepared = reader.prepare(&sql).unwrap();
            reader.query(&prepared, &[]).unwrap();
            number += 1;
            owner.run(&format!("BEGIN; UPDATE loads SET number = {number}; {reload}"));
            let row = thread::scope(|scope| {
                let reading = scope.spawn(|| match is_prepared {
                    true => reader.query_one(&prepared, &[]),
                    false => reader.query_one(&sql, &[]),
                });
                wait_until("the reader waits", || {
                    watcher.value("SELECT count(*) > 0 FROM pg_locks WHERE NOT granted")
                });
                owner.run("COMMIT");
                reading.join().unwrap().expect(&sql)
            });
            assert_eq!(
                (row.get::<_, i64>(0), row.get::<_, i32>(1)),
                (5, number),
                "{sql} after {reload}"
            );
        }
    }
}
