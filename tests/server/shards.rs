//! A partitioned table with one local partition and two on other servers, through postgres_fdw.

use postgres::Client;

use crate::plans::differential::{assert_often, compare};
use crate::plans::search::{COLUMNS, offers};
use crate::plans::{explain, rows};
use crate::support::{Cluster, Sql};

const RANKED: &str =
    "SELECT *, skyline_rank('min, min', price, minutes) OVER () AS layer FROM offers";

struct Sharded {
    db: Client,
    shards: [Cluster; 2],
    _coordinator: Cluster,
}

impl Sharded {
    fn start() -> Self {
        let coordinator = Cluster::start(&[]);
        let mut db = coordinator.connect();
        let shards = [(); 2].map(|()| Cluster::start(&["log_statement=all"]));
        db.run(&format!(
            "CREATE EXTENSION postgres_fdw;
             CREATE TABLE offers ({COLUMNS}) PARTITION BY HASH (id);
             CREATE TABLE here PARTITION OF offers FOR VALUES WITH (MODULUS 3, REMAINDER 2);
             CREATE INDEX ON here USING mlr (price min, minutes min)"
        ));
        for (number, shard) in shards.iter().enumerate() {
            shard.connect().run(&format!(
                "CREATE TABLE offers ({COLUMNS}); CREATE INDEX ON offers USING mlr (price min, minutes min)"
            ));
            db.run(&format!(
                "CREATE SERVER shard_{number} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '{}', port '5432',
                     dbname 'postgres', batch_size '1000', extensions 'mlr_pg', async_capable 'true');
                 CREATE USER MAPPING FOR postgres SERVER shard_{number};
                 CREATE FOREIGN TABLE there_{number} PARTITION OF offers
                     FOR VALUES WITH (MODULUS 3, REMAINDER {number})
                     SERVER shard_{number} OPTIONS (table_name 'offers')",
                shard.home.display()
            ));
        }
        db.run(&format!("INSERT INTO offers {}; ANALYZE offers", offers(3000)));
        shards.iter().for_each(|shard| shard.connect().run("ANALYZE offers"));
        Self { db, shards, _coordinator: coordinator }
    }

    /// Asserts that the answer is that of ranking every row. Returns the rows that each shard sent.
    #[track_caller]
    fn crossing(&mut self, sql: &str) -> [usize; 2] {
        self.db.run("SET mlr.enable_rewrite = off");
        // The fence keeps postgres_fdw from having the shards sort, each by its own collation.
        let wanted =
            rows(&mut self.db, &sql.replace("FROM offers", "FROM (TABLE offers OFFSET 0) offers"));
        self.db.run("RESET mlr.enable_rewrite");
        assert!(!wanted.is_empty() && rows(&mut self.db, sql) == wanted, "{sql}");
        // With a walk beside them, shards are asked twice for a bound that waits for the first row.
        self.db.run("SET enable_indexscan = off");
        let plan = explain(&mut self.db, "ANALYZE, TIMING OFF", sql);
        self.db.run("RESET enable_indexscan");
        [0, 1].map(|number| {
            let scan = plan.split_once(&format!("Foreign Scan on there_{number}")).expect(&plan).1;
            let count = scan.split_once("rows=").unwrap().1.split([' ', '.']).next().unwrap();
            count.parse().unwrap()
        })
    }

    /// The rows of a statement on each shard.
    fn on_shards(&self, sql: &str) -> [usize; 2] {
        self.shards.each_ref().map(|shard| {
            let mut db = shard.connect();
            db.run("SET mlr.enable_rewrite = off");
            rows(&mut db, sql).len()
        })
    }
}

#[test]
fn generated_searches_are_exact() {
    let mut sharded = Sharded::start();
    let plans = compare(&mut sharded.db, "offers", 4, 150);
    assert_often(&plans, 30, &["public.mlr_permit(", "Async Foreign Scan"]);
}

#[test]
fn only_each_shards_first_layers_cross() {
    let mut sharded = Sharded::start();
    let grouped = RANKED.replace("()", "(PARTITION BY route)");
    for sql in [
        format!("SELECT * FROM ({RANKED}) r WHERE layer = 1"),
        format!(
            "SELECT * FROM ({RANKED} WHERE departs < '2027-02-01' AND stops > 0) r WHERE layer <= 3"
        ),
        format!("SELECT * FROM ({grouped}) r WHERE layer <= 2"),
        // The second term fails for just those rows that the first leaves out.
        format!(
            "SELECT * FROM ({}) r WHERE layer <= 2",
            RANKED.replace("price, minutes", "CASE WHEN stops > 0 THEN price END, minutes / stops")
        ),
        format!("SELECT * FROM ({RANKED} WHERE minutes > (SELECT 20)) r WHERE layer <= (SELECT 2)"),
    ] {
        assert_eq!(sharded.crossing(&sql), sharded.on_shards(&sql), "{sql}");
    }
    // So it is for the other functions, and under a join that only adds columns.
    let skyline = sharded.on_shards(&format!("SELECT * FROM ({RANKED}) r WHERE layer = 1"));
    sharded.db.run(
        "CREATE TABLE names AS SELECT n, 'stops: ' || n AS name FROM generate_series(0, 1) n;
                    ALTER TABLE names ADD PRIMARY KEY (n)",
    );
    let named = |join: &str| format!("SELECT * FROM ({RANKED} {join}) r WHERE layer = 1");
    for sql in [
        named("LEFT JOIN names ON n = stops"),
        "SELECT skyline_hypervolume('min, min', '{999, 999}', price, minutes)::real FROM offers".into(),
        "SELECT * FROM (SELECT skyline_pick('min, min', 2, price, minutes) OVER () AS pick FROM offers) r WHERE pick > 0".into(),
    ] {
        assert_eq!(sharded.crossing(&sql), skyline, "{sql}");
    }
    for join in [
        "JOIN names ON n = stops",
        "LEFT JOIN names ON n = stops WHERE name IS NULL",
        "LEFT JOIN names ON n = stops WHERE coalesce(n, 5) <> stops",
    ] {
        assert!(sharded.crossing(&named(join)).iter().all(|&rows| rows > 500), "{join}");
    }
    let page = sharded.crossing(&format!("{RANKED} ORDER BY layer, id LIMIT 2 OFFSET 1"));
    assert_eq!(page, sharded.on_shards(&format!("SELECT * FROM ({RANKED}) r WHERE layer <= 3")));

    // The shard's own index finds them, for the text functions too.
    let call = "SELECT * FROM skyline_of(NULL::offers, 'price MIN, minutes MIN', 'price > $1', 7)";
    sharded.shards[0].connect().run(
        "ALTER DATABASE postgres SET session_preload_libraries = auto_explain;
        ALTER DATABASE postgres SET auto_explain.log_min_duration = 0",
    );
    sharded.db.run(&format!("SELECT postgres_fdw_disconnect_all(); {call}"));
    let log = sharded.shards[0].log();
    assert!(
        log.contains("Custom Scan (Skyline Walk)") && log.contains("Index Cond: (price > "),
        "{log}"
    );
}

#[test]
fn all_rows_cross_where_a_shard_cannot_tell_which_matter() {
    let mut sharded = Sharded::start();
    let all = sharded.on_shards("TABLE offers");
    let first = |ranked: &str| format!("SELECT id FROM ({ranked}) r WHERE layer = 1");
    sharded.db.run(
        "CREATE FUNCTION is_odd(n integer) RETURNS boolean LANGUAGE plpgsql IMMUTABLE AS 'BEGIN RETURN n % 2 = 1; END';
         CREATE TABLE wanted AS SELECT generate_series(1, 3000, 2) AS id",
    );
    sharded.crossing(&first(&format!("{RANKED} WHERE is_odd(id)")));
    for ranked in [
        format!("{RANKED} JOIN wanted USING (id)"),
        RANKED.replace("minutes", "is_odd(minutes)"),
        RANKED.replace("minutes", "route"),
        RANKED.replace("minutes", "route < 'r'"),
    ] {
        assert_eq!(sharded.crossing(&first(&ranked)), all, "{ranked}");
    }

    sharded.db.run(
        "CREATE ROLE visitor SUPERUSER; CREATE USER MAPPING FOR visitor SERVER shard_0 OPTIONS (user 'postgres', password_required 'false');
         CREATE USER MAPPING FOR visitor SERVER shard_1 OPTIONS (user 'postgres', password_required 'false');
         ALTER ROLE visitor NOSUPERUSER; GRANT SELECT ON offers TO visitor;
         ALTER TABLE offers ENABLE ROW LEVEL SECURITY; CREATE POLICY odd ON offers USING (is_odd(id)); SET ROLE visitor",
    );
    assert_eq!(
        sharded.crossing(&first(RANKED)),
        sharded.on_shards("SELECT FROM offers WHERE id % 2 = 1")
    );
    sharded.db.run("RESET ROLE; SET mlr.enable_pushdown = off");
    assert_eq!(sharded.crossing(&first(RANKED)), all);

    let few = sharded.on_shards(&first(RANKED));
    sharded.db.run("RESET mlr.enable_pushdown; ALTER SERVER shard_1 OPTIONS (DROP extensions)");
    assert_eq!(sharded.crossing(&first(RANKED)), [few[0], all[1]]);

    // A shard that compares otherwise than the foreign table says makes no use of the permit.
    let mut shard = sharded.shards[0].connect();
    shard.run("ALTER TABLE offers ALTER price TYPE numeric USING price + id / 1e7");
    assert_eq!(sharded.crossing(&first(RANKED)), all);
    let doubled = first(&RANKED.replace("price", "price * 2"));
    assert_eq!(sharded.crossing(&doubled), all);
    shard.run("ALTER TABLE offers ALTER price TYPE numeric(6, 2)");
    assert_eq!(sharded.crossing(&doubled), [few[0], all[1]]);
    // jsonb has no collation, and yet orders its strings by the database's.
    sharded.db.run("CREATE FOREIGN TABLE notes (j jsonb, y integer) SERVER shard_0");
    let notes = first("SELECT y AS id, skyline_rank('min, min', j, y) OVER () AS layer FROM notes");
    assert!(!explain(&mut sharded.db, "VERBOSE", &notes).contains("mlr_permit"));
    let grouped = first(&RANKED.replace("()", "(PARTITION BY route)"));
    assert!(sharded.crossing(&grouped)[0] < all[0] / 4);
    if shard.value("SELECT count(*) > 0 FROM pg_collation WHERE collname = 'und-x-icu'") {
        shard.run(
            "CREATE COLLATION anycase (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
             ALTER TABLE offers ALTER route TYPE text COLLATE anycase USING CASE id % 2 WHEN 0 THEN lower(route) ELSE route END",
        );
        assert_eq!(sharded.crossing(&grouped), all);
    }
}

#[test]
fn a_shard_that_is_down_or_not_yet_upgraded_gives_an_error() {
    let mut sharded = Sharded::start();
    let sql = format!("SELECT id FROM ({RANKED}) r WHERE layer = 1");
    let wanted = rows(&mut sharded.db, &sql);
    sharded.shards[1].connect().run("ALTER FUNCTION mlr_permit RENAME TO absent");
    assert_eq!(sharded.db.error(&sql).code().code(), "42883");
    sharded.db.run("SET mlr.enable_pushdown = off");
    assert_eq!(rows(&mut sharded.db, &sql), wanted);

    sharded.db.run("RESET mlr.enable_pushdown");
    sharded.shards[1].pg_ctl(&["stop"]);
    for sql in [&sql, "SELECT * FROM skyline_of(NULL::offers, 'price MIN, minutes MIN')"] {
        assert!(sharded.db.error(sql).code().code().starts_with("08"), "{sql}");
    }
}

#[test]
fn a_sides_permit_does_not_reach_the_plan_that_stands_by() {
    let mut sharded = Sharded::start();
    // The NULL makes all sums of its key equal, so the sides cannot be sieved apart.
    sharded.db.run(
        "CREATE TABLE back AS SELECT i AS id, i % 3 AS stops, i AS minutes FROM generate_series(1, 300) i;
         INSERT INTO back VALUES (0, 1, NULL);
         CREATE INDEX ON back USING mlr (minutes min, id min); ANALYZE back",
    );
    let pairs = "FROM there_0 a JOIN back b USING (stops)";
    for sql in [
        format!("SELECT a.id, b.id {pairs} ORDER BY a.minutes + b.minutes DESC, a.id, b.id LIMIT 30"),
        format!(
            "SELECT * FROM (SELECT a.id, skyline_rank('min nulls first, min nulls first',
                 a.minutes + b.minutes, a.id + b.minutes) OVER () AS layer {pairs}) r WHERE layer = 1"
        ),
    ] {
        sharded.db.run("SET mlr.enable_rewrite = off");
        let wanted = rows(&mut sharded.db, &sql);
        sharded.db.run("RESET mlr.enable_rewrite");
        assert!(wanted.len() >= 30 && rows(&mut sharded.db, &sql) == wanted, "{sql}");
    }
}
