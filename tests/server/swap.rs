//! After another table takes a name, a prepared call reads that table, as a prepared SELECT does.

use postgres::Client;

use crate::support::{Cluster, Sql};

/// Each gives the `id` of the only row of `t`. The first is the oracle.
const QUERIES: [&str; 4] = [
    "SELECT id FROM t WHERE x <= $1",
    "SELECT id FROM skyline_of(NULL::t, 'x MAX, y MIN', 'x <= $1', $1::integer)",
    "SELECT id FROM skyline_3sided(NULL::t, 'x', 'y', 0, $1::integer, NULL)",
    "SELECT (skyline_of(NULL::t, 'x MAX, y MIN')).id WHERE $1 > 0",
];

/// The ways to give up the name `t`.
const RETIREMENTS: [&str; 4] = [
    "ALTER TABLE t RENAME TO t_old",
    "DROP TABLE t_old; ALTER TABLE t SET SCHEMA archive",
    "DROP TABLE t",
    "ALTER TABLE t RENAME TO t_old; DROP TABLE t_old",
];

fn create(db: &mut Client, name: &str, id: i32) {
    db.run(&format!(
        "CREATE TABLE {name} AS SELECT {id} AS id, 1 AS x, 1 AS y; CREATE INDEX ON {name} USING mlr (x, y)"
    ));
}

fn swap(db: &mut Client, retirement: &str, id: i32) {
    create(db, "t_new", id);
    db.run(&format!("{retirement}; ALTER TABLE t_new RENAME TO t"));
}

#[test]
fn prepared_calls_and_functions_follow_the_name() {
    let cluster = Cluster::start(&[]);
    for (number, query) in QUERIES.iter().enumerate() {
        for mode in ["custom", "generic"] {
            let name = format!("{mode}_{number}");
            let mut owner = cluster.create_database(&name);
            owner.run("CREATE EXTENSION mlr_pg; CREATE SCHEMA archive");
            create(&mut owner, "t", 0);
            let mut db = cluster.config().dbname(&name).connect(postgres::NoTls).unwrap();
            db.run(&format!(
                "SET plan_cache_mode = force_{mode}_plan;
                 CREATE FUNCTION best(integer) RETURNS integer LANGUAGE plpgsql AS
                     $$ BEGIN RETURN ({query}); END $$"
            ));
            let prepared = db.prepare(query).unwrap();
            let ids = |db: &mut Client| -> [i32; 2] {
                [db.query_one(&prepared, &[&9]).expect(query).get(0), db.value("SELECT best(9)")]
            };
            assert_eq!(ids(&mut db), [0, 0]);
            for (id, retirement) in (1..).zip(RETIREMENTS) {
                // The connection itself makes every second change.
                swap(if id % 2 == 0 { &mut db } else { &mut owner }, retirement, id);
                assert_eq!(ids(&mut db), [id, id], "{query}, after {retirement}");
            }
            db.run("BEGIN");
            swap(&mut db, "DROP TABLE t", 9);
            assert_eq!(ids(&mut db), [9, 9], "{query}");
            db.run("ROLLBACK");
            assert_eq!(ids(&mut db), [4, 4], "{query}");
        }
    }
}

#[test]
fn a_statement_that_has_never_run_follows_the_name() {
    let cluster = Cluster::start(&[]);
    let mut owner = cluster.connect();
    owner.run("CREATE SCHEMA archive");
    create(&mut owner, "t", 0);
    let more = [
        "SET session_replication_role = replica; ALTER TABLE t RENAME TO t_older",
        "ALTER INDEX t RENAME TO t_oldest",
    ];
    for (id, retirement) in (1..).zip(RETIREMENTS.iter().chain(&more)) {
        // A connection for each, so that none has loaded the library.
        let waiting = QUERIES.map(|query| {
            let mut db = cluster.connect();
            (db.prepare(query).unwrap(), db, query)
        });
        swap(&mut owner, retirement, id);
        for (prepared, mut db, query) in waiting {
            let found: i32 = db.query_one(&prepared, &[&9]).expect(query).get(0);
            assert_eq!(found, id, "{query}, after {retirement}");
        }
    }
}

#[test]
fn a_statement_that_has_never_run_finds_a_table_that_was_made_anew() {
    let cluster = Cluster::start(&[]);
    let (mut owner, mut db) = (cluster.connect(), cluster.connect());
    create(&mut owner, "t", 0);
    let prepared = db.prepare(QUERIES[1]).unwrap();
    owner.run("DROP TABLE t");
    create(&mut owner, "t", 1);
    assert_eq!(db.query_one(&prepared, &[&9]).unwrap().get::<_, i32>(0), 1);

    // No one is told of a temporary table, so only the second run finds that.
    let mut db = cluster.connect();
    let create_own = "CREATE TEMPORARY TABLE t AS SELECT 2 AS id, 1 AS x, 1 AS y";
    db.run(create_own);
    let prepared = db.prepare(QUERIES[1]).unwrap();
    db.run(&format!("DROP TABLE t; {create_own}"));
    assert_eq!(db.query_one(&prepared, &[&9]).unwrap_err().code().unwrap().code(), "42P01");
    assert_eq!(db.query_one(&prepared, &[&9]).unwrap().get::<_, i32>(0), 2);
}

#[test]
fn maintenance_of_the_table_leaves_other_statements_planned() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    create(&mut db, "t", 0);
    // An immutable function of constants is called when its statement is planned.
    db.run(
        "CREATE SEQUENCE plans;
         CREATE FUNCTION planned() RETURNS bigint IMMUTABLE LANGUAGE plpgsql AS
             $$ BEGIN RETURN nextval('plans'); END $$;
         PREPARE other AS SELECT planned()",
    );
    let search = "SELECT FROM skyline_of(NULL::t, 'x MAX, y MIN')";
    db.run(search);
    let before: i64 = db.value("EXECUTE other");
    for statement in [
        "VACUUM ANALYZE t",
        search,
        "CREATE TABLE unrelated ()",
        "ALTER TABLE unrelated RENAME TO other; DROP TABLE other",
        "ALTER TABLE t RENAME id TO key",
        search,
    ] {
        db.run(statement);
    }
    assert_eq!(db.value::<i64>("EXECUTE other"), before);
}
