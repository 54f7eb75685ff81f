//! Nothing is preloaded, and yet a connection's first query gets its plan.

use super::explain;
use super::search::{COLUMNS, offers};
use crate::support::{Cluster, Sql};

#[test]
fn the_library_loads_in_time() {
    let cluster = Cluster::start(&[]);
    let ranked = "SELECT *, skyline_rank('min, min', price, minutes) OVER () AS layer FROM offers";
    // With no mlr index, only the function can load the library.
    cluster.connect().run(&format!(
        "CREATE TABLE offers ({COLUMNS}); INSERT INTO offers {}; CREATE VIEW ranked AS {ranked}",
        offers(500)
    ));
    for sql in [
        format!("SELECT * FROM ({ranked}) r WHERE layer <= 2"),
        format!("{ranked} ORDER BY layer LIMIT 5"),
        format!("WITH r AS ({ranked}) SELECT * FROM r WHERE layer = 1"),
        "SELECT * FROM ranked ORDER BY layer LIMIT 5".to_owned(),
        format!(
            "SELECT * FROM generate_series(1, 2) n, LATERAL ({ranked} WHERE stops = n) r WHERE layer = 1"
        ),
    ] {
        let plan = explain(&mut cluster.connect(), "VERBOSE", &sql);
        assert!(plan.contains("Skyline Sieve"), "{sql}\n{plan}");
    }

    let mut db = cluster.connect();
    db.run("SET mlr.enable_rewrite = off");
    assert!(
        !explain(&mut db, "VERBOSE", "SELECT * FROM ranked WHERE layer = 1").contains("Skyline")
    );
}

#[test]
fn a_function_does_not_keep_a_plan_that_was_made_in_doubt() {
    // Without workers, the statement that loads the library cannot be told from a cursor's.
    let cluster = Cluster::start(&["max_parallel_workers_per_gather=0"]);
    cluster.connect().run(&format!(
        "CREATE TABLE offers ({COLUMNS}); INSERT INTO offers {};
         CREATE INDEX ON offers USING mlr (price min, minutes min); ANALYZE offers;
         CREATE FUNCTION cheapest() RETURNS void LANGUAGE plpgsql AS
             $$ BEGIN PERFORM FROM offers ORDER BY price * 2 LIMIT 3; END $$",
        offers(20_000)
    ));
    let mut db = cluster.connect();
    db.run("SELECT cheapest()");
    db.run("SELECT cheapest(); SELECT pg_stat_force_next_flush()");
    assert!(db.value::<i64>("SELECT walks FROM mlr_stat_indexes") > 0);
}
