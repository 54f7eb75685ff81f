//! The released install scripts, and what a script leaves in a database.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Mutex;

use postgres::Client;

use super::{Cluster, Sql, project_file};

/// Lends a released install script to the private installation, which no package does.
pub fn with_released(cluster: &Cluster, version: &str, work: impl FnOnce()) {
    /// All the clusters share that installation.
    static LENDING: Mutex<()> = Mutex::new(());
    let _only = LENDING.lock();
    let shared: String =
        cluster.connect().value("SELECT setting FROM pg_config WHERE name = 'SHAREDIR'");
    let script = format!("mlr_pg--{version}.sql");
    let lent = Path::new(&shared).join("extension").join(&script);
    fs::copy(project_file("sql/released").join(script), &lent).unwrap();
    fs::set_permissions(&lent, fs::Permissions::from_mode(0o644)).unwrap();
    work();
    fs::remove_file(lent).unwrap();
}

/// The definitions of the extension's objects.
pub fn members(db: &mut Client) -> Vec<String> {
    db.column(
        "SELECT concat_ws(' ', pg_describe_object(classid, objid, 0),
                    (SELECT CASE prokind WHEN 'a' THEN (SELECT a::text FROM pg_aggregate a WHERE aggfnoid = p.oid)
                            ELSE pg_get_functiondef(oid) END
                     FROM pg_proc p WHERE (tableoid, oid) = (classid, objid)),
                    (SELECT concat(reloptions, pg_get_viewdef(oid)) FROM pg_class WHERE (tableoid, oid) = (classid, objid)),
                    (SELECT description FROM pg_description WHERE (classoid, objoid) = (classid, objid)))
         FROM pg_depend
         WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'mlr_pg')
         UNION ALL
         SELECT pg_describe_object(tableoid, oid, 0) FROM pg_amop WHERE oid >= 16384
         ORDER BY 1",
    )
}
