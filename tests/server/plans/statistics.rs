//! Other extensions see the time that a text function's own statement takes.

use crate::support::{Cluster, Sql};

#[test]
fn auto_explain_and_pg_stat_statements_time_the_inner_statement() {
    let cluster = Cluster::start(&[]);
    cluster.restart(&[
        "shared_preload_libraries=pg_stat_statements,auto_explain",
        "pg_stat_statements.track=all",
        "auto_explain.log_nested_statements=on",
        "auto_explain.log_analyze=on",
        "auto_explain.log_min_duration=50",
    ]);
    let mut db = cluster.connect();
    db.run("CREATE EXTENSION pg_stat_statements; CREATE TABLE t AS SELECT i AS x, i AS y FROM generate_series(1, 5) i");
    // Each of the five rows sleeps for 20 ms, so the time has a floor on any machine.
    let call = "skyline_of(NULL::t, 'x MAX, y MIN', 'pg_sleep(0.02) IS NOT NULL')";
    db.run(&format!("SELECT * FROM {call}; SELECT {call}"));

    let inner = "SELECT calls, min_exec_time FROM pg_stat_statements WHERE NOT toplevel AND query LIKE 'x MAX%'";
    let row = db.query_one(inner, &[]).unwrap();
    assert!(row.get::<_, i64>(0) == 2 && row.get::<_, f64>(1) >= 100.0);
    assert_eq!(cluster.log().matches("Custom Scan (Skyline Sieve)").count(), 2);
}

#[test]
fn a_search_counts_once_however_often_a_join_starts_its_walk() {
    let cluster = Cluster::start(&["max_parallel_workers_per_gather=0"]);
    let mut db = cluster.connect();
    db.run(
        "CREATE TABLE fares AS
         SELECT i % 4 AS currency, hashint4(i) & 65535 AS price, hashint4(-i) & 1023 AS minutes FROM generate_series(1, 60000) i;
         CREATE INDEX ON fares USING mlr (currency diff, price min, minutes min);
         CREATE TABLE rates AS SELECT currency, 10 ^ currency AS rate FROM generate_series(0, 3) currency;
         ANALYZE fares, rates",
    );
    let plan = super::explain(
        &mut db,
        "ANALYZE, TIMING OFF",
        "SELECT * FROM (SELECT skyline_rank('min, min', price * rate, minutes) OVER () AS layer
                        FROM fares JOIN rates USING (currency)) r WHERE layer = 1",
    );
    assert!(plan.lines().any(|line| line.contains("Walk") && line.contains("loops=4")), "{plan}");
    db.run("SELECT pg_stat_force_next_flush()");
    assert_eq!(db.value::<i64>("SELECT walks FROM mlr_stat_indexes"), 1);
}
