//! A partitioned table with one local partition and two on other servers, through postgres_fdw.

use fastrand::Rng;

use crate::support::points::{self, COLUMNS, Question, assert_same, fetch};
use crate::support::{Cluster, Sql};

#[test]
fn skylines_are_exact_and_their_filter_runs_on_the_shards() {
    let coordinator = Cluster::start(&[]);
    let shards = [(); 2].map(|()| Cluster::start(&["log_statement=all"]));
    let mut db = coordinator.connect();
    db.run(&format!(
        "CREATE EXTENSION postgres_fdw;
         CREATE TABLE points ({COLUMNS}) PARTITION BY HASH (id);
         CREATE TABLE here PARTITION OF points FOR VALUES WITH (MODULUS 3, REMAINDER 2);
         CREATE INDEX ON here USING mlr (x, y)"
    ));
    for (number, shard) in shards.iter().enumerate() {
        points::create(&mut shard.connect(), 0, "fillfactor = 65");
        db.run(&format!(
            "CREATE SERVER shard_{number} FOREIGN DATA WRAPPER postgres_fdw
                 OPTIONS (host '{}', port '5432', dbname 'postgres', batch_size '1000');
             CREATE USER MAPPING FOR postgres SERVER shard_{number};
             CREATE FOREIGN TABLE there_{number} PARTITION OF points
                 FOR VALUES WITH (MODULUS 3, REMAINDER {number})
                 SERVER shard_{number} OPTIONS (table_name 'points')",
            shard.home.display()
        ));
    }
    points::insert(&mut db, 1, 15_000);

    let mut rng = Rng::with_seed(5);
    for _ in 0..20 {
        let question = Question::random(&mut rng);
        let mut tx = db.transaction().unwrap();
        let matches = question.scan_table(&mut tx).unwrap();
        question.compare_skylines(&mut tx, &matches).unwrap();
    }

    for call in [
        "skyline_3sided(NULL::points, 'x', 'y', 4001, 4999, 4876)",
        "skyline_3sided('points', 'x', 'y', 4001, 4999, 4876)",
        "skyline_of(NULL::points, 'x MAX, y MIN', 'x BETWEEN $1 AND $2 AND y <= $3', 4001, 4999, 4876)",
    ] {
        let before = shards.each_ref().map(|shard| shard.log().len());
        assert!(db.value::<i64>(&format!("SELECT count(*) FROM {call}")) > 10);
        for (shard, before) in shards.iter().zip(before) {
            let sent = &shard.log()[before..];
            for condition in ["(x >= ", "(x <= ", "(y <= ", "4001", "4999", "4876"] {
                assert!(sent.contains(condition), "{call} did not send {condition}:\n{sent}");
            }
        }
    }

    // The skyline of the shards' own skylines is the same, and only those cross the network.
    for (number, shard) in shards.iter().enumerate() {
        shard
            .connect()
            .run("CREATE VIEW frontier AS SELECT * FROM skyline_of(NULL::points, 'x MAX, y MIN')");
        db.run(&format!(
            "CREATE FOREIGN TABLE frontier_{number} ({COLUMNS}) SERVER shard_{number}
                 OPTIONS (table_name 'frontier')"
        ));
    }
    db.run(
        "CREATE VIEW frontiers AS TABLE frontier_0 UNION ALL TABLE frontier_1 UNION ALL TABLE here",
    );
    let [merged, whole] = ["frontiers", "points"].map(|table| {
        fetch(&mut db, &format!("SELECT id, x, y FROM skyline_of(NULL::{table}, 'x MAX, y MIN')"))
    });
    assert_same(merged.unwrap(), whole.unwrap(), "the merged skylines");
}
