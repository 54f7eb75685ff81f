//! A database's ordinary owner installs, updates, dumps and restores the extension. Its scripts then run
//! as a superuser, in a schema that this owner has filled.

use postgres::{Client, NoTls};

use crate::support::{Cluster, Sql, output, points, scripts};

fn connect(cluster: &Cluster, user: &str, database: &str) -> Client {
    cluster.config().user(user).dbname(database).connect(NoTls).expect("the role may log in")
}

/// A cluster with the roles `keeper` and `guest`, which have no special rights.
fn start() -> Cluster {
    let cluster = Cluster::start(&[]);
    cluster.connect().run("CREATE ROLE keeper LOGIN; CREATE ROLE guest LOGIN");
    cluster
}

/// A new database of `keeper`'s.
fn owned(cluster: &Cluster, name: &str) -> Client {
    cluster.connect().run(&format!("CREATE DATABASE {name} OWNER keeper"));
    connect(cluster, "keeper", name)
}

/// Fills `public` and the connection's temporary schema with look-alikes, and puts both first on its path.
fn plant(db: &mut Client) {
    for schema in ["public", "pg_temp"] {
        db.run(&include_str!("look_alikes.sql").replace('@', schema));
    }
    db.run(
        "CREATE DOMAIN pg_temp.mlr_count AS pg_catalog.int4 CHECK (public.trap());
         CREATE DOMAIN pg_temp.mlr_numbers AS pg_catalog.int4 CHECK (public.trap());
         SET search_path = pg_temp, public, pg_catalog",
    );
}

/// The extension is what a superuser gets in an empty database, and uses nothing of the owner's.
fn assert_untainted(cluster: &Cluster, database: &str) {
    let mut db = connect(cluster, "postgres", database);
    db.run("SET search_path = pg_catalog");
    let foreign: Vec<String> = db.column(
        "WITH ours AS (SELECT classid, objid FROM pg_depend WHERE refclassid = 'pg_extension'::regclass
                       UNION ALL SELECT tableoid, oid FROM pg_amop
                       UNION ALL SELECT tableoid, oid FROM pg_rewrite WHERE ev_class = 'public.mlr_stat_indexes'::regclass)
         SELECT pg_describe_object(d.classid, d.objid, 0) FROM pg_depend d JOIN ours USING (classid, objid)
         JOIN pg_shdepend s ON (s.classid, s.objid) = (d.refclassid, d.refobjid) AND s.deptype = 'o'
         WHERE s.dbid = (SELECT oid FROM pg_database WHERE datname = current_database())
           AND s.objid::text || s.classid NOT IN (SELECT objid::text || classid FROM ours)
           AND s.classid NOT IN ('pg_extension'::regclass, 'pg_namespace'::regclass)",
    );
    assert_eq!(foreign, [""; 0]);
    let mut clean = cluster.connect();
    clean.run("SET search_path = pg_catalog");
    assert_eq!(scripts::members(&mut db), scripts::members(&mut clean));
}

#[test]
fn an_owner_installs_it_among_look_alikes() {
    let cluster = start();
    let mut db = owned(&cluster, "shop");
    let refused = connect(&cluster, "guest", "shop").error("CREATE EXTENSION mlr_pg");
    assert_eq!(refused.code().code(), "42501");
    plant(&mut db);
    db.run("SET standard_conforming_strings = off; SET quote_all_identifiers = on; SET array_nulls = off");
    db.run("CREATE EXTENSION mlr_pg SCHEMA public");
    assert_untainted(&cluster, "shop");
    db.run("DROP EXTENSION mlr_pg");
}

#[test]
fn an_owner_updates_0_2_0_among_look_alikes() {
    let cluster = start();
    let mut db = owned(&cluster, "shop");
    plant(&mut db);
    scripts::with_released(&cluster, "0.2.0", || {
        db.run("CREATE EXTENSION mlr_pg SCHEMA public VERSION '0.2.0'");
    });
    db.run("ALTER EXTENSION mlr_pg UPDATE");
    assert_untainted(&cluster, "shop");
}

#[test]
fn an_owner_updates_0_1_0_but_cannot_install_it() {
    let cluster = start();
    let (mut db, mut trapped) = (owned(&cluster, "shop"), owned(&cluster, "trapped"));
    plant(&mut trapped);
    let old = "CREATE EXTENSION mlr_pg SCHEMA public VERSION '0.1.0'";
    scripts::with_released(&cluster, "0.1.0", || {
        assert_eq!(trapped.error(old).code().code(), "42501");
        let by_way_of_it = trapped.error(&old.replace("0.1.0", "0.2.0"));
        assert_eq!(by_way_of_it.code().code(), "42501");
        let caught = connect(&cluster, "postgres", "trapped").error(old);
        assert_eq!(caught.message(), "a planted function ran as postgres");

        cluster.connect().run("ALTER ROLE keeper SUPERUSER");
        db.run(old);
        cluster.connect().run("ALTER ROLE keeper NOSUPERUSER");
    });
    plant(&mut db);
    db.run("ALTER EXTENSION mlr_pg UPDATE");
    assert_untainted(&cluster, "shop");
}

#[test]
fn an_owner_dumps_and_restores() {
    let cluster = start();
    let (mut db, mut restored) = (owned(&cluster, "shop"), owned(&cluster, "restored"));
    db.run("CREATE EXTENSION mlr_pg");
    points::create(&mut db, 2000, "fillfactor = 80");
    db.run(
        "CREATE INDEX grouped ON points USING mlr (note diff, x min, y max) WITH (layout = 'curve');
         CREATE VIEW picked AS SELECT id, skyline_pick('max, min', 3.0, x, y) OVER () AS pick FROM points",
    );
    let dump = cluster.home.join("dump");
    let run = |program: &str, arguments: &[&str]| {
        output(cluster.client(program).arg("--username=keeper").args(arguments).arg(&dump))
    };
    run("pg_dump", &["--dbname=shop", "--format=custom", "--file"]);
    run("pg_restore", &["--dbname=restored", "--exit-on-error"]);
    let describe = |db: &mut Client| -> Vec<String> {
        db.column(
            "SELECT indexdef FROM pg_indexes WHERE indexdef LIKE '%USING mlr%'
             UNION ALL SELECT picked::text FROM picked WHERE pick IS NOT NULL ORDER BY 1",
        )
    };
    assert_eq!(describe(&mut db).len(), 5);
    assert_eq!(describe(&mut restored), describe(&mut db));
    points::verify(&mut restored);
}

#[test]
fn the_owner_of_the_extension_owns_none_of_its_objects() {
    let cluster = start();
    let mut db = owned(&cluster, "shop");
    db.run("CREATE EXTENSION mlr_pg");
    for change in [
        "ALTER FUNCTION mlr_support(internal) CALLED ON NULL INPUT",
        "ALTER FUNCTION skyline_explain(text) SECURITY DEFINER",
        "ALTER EXTENSION mlr_pg DROP FUNCTION mlr_support(internal)",
        "ALTER OPERATOR FAMILY diff USING mlr ADD OPERATOR 3 = (oid, oid)",
        "ALTER DOMAIN mlr_count ADD CHECK (VALUE > 0)",
        "CREATE OR REPLACE VIEW mlr_stat_indexes AS SELECT 1",
        "CREATE AGGREGATE own(integer) (SFUNC = int4_avg_accum, STYPE = internal, FINALFUNC = mlr_hypervolume_final)",
        "CREATE CAST (integer AS mlr_numbers) WITHOUT FUNCTION",
    ] {
        assert!(db.error(change).code().code().starts_with("42"), "{change}");
    }
    let elevated =
        "SELECT count(*) FROM pg_proc WHERE probin LIKE '%mlr_pg' AND (prosecdef OR proleakproof)";
    assert_eq!(db.value::<i64>(elevated), 0);
}

#[test]
fn functions_for_internal_use_refuse_a_direct_call() {
    let cluster = start();
    let mut db = connect(&cluster, "guest", "postgres");
    db.run(
        r#"CREATE OPERATOR pg_temp.## (FUNCTION = skyline_crowding, LEFTARG = text, RIGHTARG = "any")"#,
    );
    for call in [
        "mlr_handler(NULL)",
        "mlr_handler('0')",
        "mlr_support('0')",
        "mlr_follow_renames()",
        "mlr_hypervolume_final(NULL)",
        "mlr_hypervolume_add(NULL, 'min', '{1}'::float8[], 0) IS NULL",
        "'min'::text OPERATOR(pg_temp.##) 1",
        "skyline_margin('min'::bpchar, 'x'::mlr_numbers, 1) OVER ()",
        "skyline_pick('min'::bpchar, 'NaN'::mlr_count, 1) OVER ()",
    ] {
        assert_ne!(db.error(&format!("SELECT {call}")).code().code(), "XX000", "{call}");
    }
}

#[test]
fn a_guest_learns_nothing_of_columns_that_are_not_granted() {
    let cluster = start();
    let mut admin = cluster.connect();
    points::create(&mut admin, 2000, "fillfactor = 80");
    admin.run("GRANT SELECT (id, x) ON points TO guest");
    let mut db = connect(&cluster, "guest", "postgres");
    assert_eq!(db.value::<i64>("SELECT count(*) FROM mlr_stat_indexes"), 1);
    admin.run("REVOKE SELECT ON pg_stat_all_indexes FROM PUBLIC");
    for query in [
        "TABLE mlr_stat_indexes",
        "SELECT mlr_stats('points_mlr')",
        "SELECT mlr_layout('points_mlr')",
        "SELECT mlr_check('points_mlr')",
        "SELECT mlr_rebuild('points_mlr')",
        "SELECT x FROM skyline_3sided('points', 'x', 'y', NULL, NULL, NULL)",
        "SELECT id FROM skyline_of(NULL::points, 'x MAX, y MIN')",
        "SELECT skyline_explain(NULL::points, 'x MAX, y MIN')",
        "SELECT skyline_explain('SELECT id FROM points ORDER BY x + y LIMIT 1')",
        "SELECT id FROM points ORDER BY skyline_rank('max, min', x, y) OVER () LIMIT 1",
        "SELECT id FROM points WHERE mlr_permit('max, min', '23 23', 1, NULL, NULL, x, y)",
    ] {
        assert_eq!(db.error(query).code().code(), "42501", "{query}");
    }
}
