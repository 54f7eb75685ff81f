//! Behaving like any extension: schemas, DDL, DROP EXTENSION, dump and restore.

use postgres::Client;

use crate::support::{Cluster, Sql, output, points};

/// Every object made since initdb in the catalogs that an extension like this one adds to.
fn objects(db: &mut Client) -> Vec<String> {
    let catalogs = "pg_am pg_amop pg_amproc pg_cast pg_class pg_namespace pg_opclass pg_operator \
                    pg_opfamily pg_proc pg_type";
    let queries = catalogs.split(' ').map(|catalog| {
        format!(
            "SELECT pg_describe_object('{catalog}'::regclass, oid, 0) FROM {catalog} WHERE oid >= 16384"
        )
    });
    let mut objects: Vec<String> = queries.flat_map(|query| db.column(&query)).collect();
    objects.extend(
        db.column::<String>("SELECT description FROM pg_description WHERE objoid >= 16384"),
    );
    objects
}

/// Uses every function and the index, with the extension in `schema`, on the hotels of `hotels`.
fn use_everything(db: &mut Client, schema: &str) {
    db.run(&format!(
        "CREATE TEMP TABLE hotels (id, stars, price) AS
             VALUES (1, 3, 80.0), (2, 4, 120.0), (3, 3, 95.0), (4, 5, 300.0), (5, 2, 80.0);
         CREATE INDEX by_default ON hotels USING mlr (stars, price);
         CREATE INDEX declared ON hotels USING mlr (price {schema}.min, stars {schema}.max);
         SELECT {schema}.mlr_rebuild('declared'), {schema}.mlr_check('declared', true)"
    ));
    for query in [
        "SELECT id FROM @.skyline_3sided(NULL::hotels, 'stars', 'price', 1, 5, 500)",
        "SELECT id FROM @.skyline_of(NULL::hotels, 'stars MAX, price MIN', 'price < 500')",
        "SELECT id FROM @.skyline_3sided('hotels', 'stars', 'price', 1, 5, 500) AS s
             JOIN hotels ON (stars, price) = (s.x, s.y) ORDER BY stars DESC",
        "SELECT id FROM (SELECT *, @.skyline_rank('max, min', stars, price) OVER () AS layer
             FROM hotels) AS ranked WHERE layer = 1 ORDER BY stars DESC",
    ] {
        assert_eq!(db.column::<i32>(&query.replace('@', schema)), [4, 2, 1], "{query}");
    }
    let explain = format!("SELECT {schema}.skyline_explain(NULL::hotels, 'stars MAX, price MIN')");
    let plan = db.column::<String>(&explain).concat();
    assert!(plan.contains("by_default") || plan.contains("declared"), "{plan}");
    let entries = format!("SELECT entries::bigint FROM {schema}.mlr_stats('declared')");
    assert_eq!(db.value::<i64>(&entries), 5);
    db.run("DROP TABLE hotels");
}

#[test]
fn works_in_any_schema_with_an_empty_search_path() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.create_database("elsewhere");
    db.run(
        r#"SET search_path = '';
           CREATE SCHEMA "Sky ""line";
           CREATE EXTENSION mlr_pg SCHEMA "Sky ""line""#,
    );
    use_everything(&mut db, r#""Sky ""line""#);
    db.run("CREATE SCHEMA moved; ALTER EXTENSION mlr_pg SET SCHEMA moved");
    use_everything(&mut db, "moved");
}

#[test]
fn drop_extension_leaves_nothing() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    assert!(objects(&mut db).contains(&"access method mlr".to_owned()));
    points::create(&mut db, 2000, "fillfactor = 65");
    points::verify(&mut db);

    assert_eq!(db.error("DROP EXTENSION mlr_pg").code().code(), "2BP01", "the index depends on it");
    db.run("DROP EXTENSION mlr_pg CASCADE");
    assert_eq!(db.value::<i64>("SELECT count(*) FROM points"), 2000);
    db.run("DROP TABLE points");
    assert_eq!(objects(&mut db), [""; 0]);

    // The same session, whose caches knew the old objects, can start again.
    db.run("CREATE EXTENSION mlr_pg");
    points::create(&mut db, 2000, "fillfactor = 65");
    points::verify(&mut db);
    use_everything(&mut db, "public");
}

#[test]
fn every_object_has_a_comment() {
    let cluster = Cluster::start(&[]);
    // From PostgreSQL 17 on, the types that come with a view are members too.
    let bare: Vec<String> = cluster.connect().column(
        "SELECT pg_describe_object(classid, objid, 0) FROM pg_depend
         WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'mlr_pg')
           AND (classid, objid) NOT IN (SELECT classid, objid FROM pg_depend WHERE deptype = 'i')
           AND NOT EXISTS (SELECT FROM pg_description WHERE (classoid, objoid) = (classid, objid))",
    );
    assert_eq!(bare, [""; 0]);
}

#[test]
fn dump_and_restore_keep_indexes_and_views() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    points::create(&mut db, 5000, "fillfactor = 80, rebuild_ratio = 0.25");
    db.run(
        "CREATE INDEX partial ON points USING mlr ((y - x) min, id max) WHERE note = 0;
         CREATE TABLE parted (x integer, y integer) PARTITION BY RANGE (x);
         CREATE TABLE part PARTITION OF parted DEFAULT;
         CREATE INDEX ON parted USING mlr (x min, y max);
         CREATE VIEW best AS SELECT * FROM skyline_3sided(NULL::points, 'x', 'y', 0, 9000, NULL);
         CREATE MATERIALIZED VIEW kept AS SELECT * FROM skyline_of(NULL::points, 'x MAX, y MIN');
         CREATE INDEX ON kept USING mlr (x, y)",
    );
    let describe = |db: &mut Client| -> Vec<String> {
        db.column(
            "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public'
             UNION ALL SELECT 'best ' || best::text FROM best
             UNION ALL SELECT 'kept ' || kept::text FROM kept ORDER BY 1",
        )
    };
    let wanted = describe(&mut db);
    assert!(wanted.len() > 100);

    let dump = cluster.home.join("dump");
    output(cluster.client("pg_dump").args(["--format=custom", "--file"]).arg(&dump));
    let mut restored = cluster.create_database("restored");
    output(cluster.client("pg_restore").args(["--exit-on-error", "--dbname=restored"]).arg(&dump));
    assert_eq!(describe(&mut restored), wanted);
    points::verify(&mut restored);
    restored.run("SELECT mlr_check('partial', true)");
}

#[test]
fn a_session_follows_the_table_through_rewrites() {
    let cluster = Cluster::start(&[]);
    let (mut reader, mut owner) = (cluster.connect(), cluster.connect());
    points::create(&mut owner, 5000, "fillfactor = 65");
    owner.run("CREATE INDEX by_id ON points (id)");
    reader.run("SET default_transaction_read_only = on");
    points::verify(&mut reader);
    for (round, rewrite) in (1..).zip([
        "CLUSTER points USING by_id",
        "VACUUM FULL points",
        "ALTER TABLE points ALTER x TYPE numeric; ALTER TABLE points ALTER x TYPE integer",
        "ALTER TABLE points ALTER x TYPE integer USING 20000 - x",
        "REINDEX TABLE points",
    ]) {
        owner.run(&format!("DELETE FROM points WHERE id % 7 = {round}"));
        owner.run(rewrite);
        points::verify(&mut reader);
    }
    assert_eq!(owner.error("CLUSTER points USING points_mlr").code().code(), "0A000");
}

#[test]
fn a_session_follows_attach_and_detach() {
    let cluster = Cluster::start(&[]);
    let (mut reader, mut owner) = (cluster.connect(), cluster.connect());
    owner.run(
        "CREATE TABLE parted (x integer, y integer) PARTITION BY RANGE (x);
         CREATE INDEX ON parted USING mlr (x, y);
         CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (10);
         INSERT INTO parted VALUES (1, 1), (2, 5), (3, 9);
         CREATE TABLE high (y integer, x integer);
         INSERT INTO high (x, y) VALUES (10, 4), (11, 8)",
    );
    let attach = "ALTER TABLE parted ATTACH PARTITION high FOR VALUES FROM (10) TO (20)";
    for (change, wanted) in [
        ("SELECT", [3, 2, 1]),
        (attach, [11, 10, 1]),
        ("ALTER TABLE parted DETACH PARTITION high", [3, 2, 1]),
        (attach, [11, 10, 1]),
        ("ALTER TABLE parted DETACH PARTITION high CONCURRENTLY", [3, 2, 1]),
    ] {
        owner.run(change);
        for call in [
            "skyline_3sided(NULL::parted, 'x', 'y', NULL, NULL, NULL)",
            "skyline_of(NULL::parted, 'x MAX, y MIN')",
        ] {
            assert_eq!(reader.column::<i32>(&format!("SELECT x FROM {call}")), wanted, "{change}");
        }
    }
}
