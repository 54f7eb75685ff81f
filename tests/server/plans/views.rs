//! A view that ranks its rows is a view like any other.

use super::search::{COLUMNS, offers};
use super::{explain, rows};
use crate::support::{Cluster, Sql, output};

#[test]
fn it_has_its_owners_rights_follows_migrations_and_restores() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    db.run(&format!(
        "CREATE TABLE offers ({COLUMNS}); INSERT INTO offers {};
         CREATE INDEX ON offers USING mlr (price min, minutes min);
         CREATE TABLE airlines AS SELECT generate_series(0, 2) AS airline;
         CREATE VIEW best AS SELECT id FROM (
             SELECT id, skyline_rank('min, min', price, minutes) OVER () AS layer FROM offers) r WHERE layer = 1;
         CREATE MATERIALIZED VIEW kept AS SELECT id FROM (
             SELECT id, skyline_rank('min, min', price, minutes) OVER () AS layer
             FROM offers JOIN airlines USING (airline)) r WHERE layer = 1;
         CREATE ROLE visitor; GRANT SELECT ON best TO visitor",
        offers(2000)
    ));
    let wanted = rows(
        &mut db,
        "SELECT id FROM offers a WHERE price IS NOT NULL AND NOT EXISTS (SELECT FROM offers b
             WHERE b.price <= a.price AND b.minutes <= a.minutes AND (b.price < a.price OR b.minutes < a.minutes))",
    );
    let check = |db: &mut postgres::Client| {
        db.run("SET ROLE visitor");
        assert_eq!(db.error("TABLE offers").code().code(), "42501");
        assert_eq!(rows(db, "TABLE best"), wanted);
        assert!(explain(db, "VERBOSE", "TABLE best").contains("Skyline Walk"));
        db.run("RESET ROLE");
    };
    check(&mut db);
    db.run(
        "ALTER TABLE offers RENAME price TO fare; ALTER TABLE offers ADD note text DEFAULT 'new'",
    );
    check(&mut db);

    let dump = cluster.home.join("dump");
    output(cluster.client("pg_dump").args(["--format=custom", "--file"]).arg(&dump));
    let mut restored = cluster.create_database("restored");
    output(cluster.client("pg_restore").args(["--exit-on-error", "--dbname=restored"]).arg(&dump));
    check(&mut restored);
    assert_eq!(rows(&mut restored, "TABLE kept"), rows(&mut db, "TABLE kept"));
}
