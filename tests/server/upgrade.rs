//! The chain of install and upgrade scripts.

use std::fs;
use std::path::Path;
use std::process::Command;

use postgres::Client;

use crate::support::{Cluster, Sql, points, project_file};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The definitions of the extension's objects.
fn members(db: &mut Client) -> Vec<String> {
    db.column(
        "SELECT concat_ws(' ', pg_describe_object(classid, objid, 0),
                    CASE classid WHEN 'pg_proc'::regclass THEN pg_get_functiondef(objid) END,
                    (SELECT description FROM pg_description WHERE (classoid, objoid) = (classid, objid)))
         FROM pg_depend
         WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'mlr_pg')
         UNION ALL
         SELECT pg_describe_object(tableoid, oid, 0) FROM pg_amop WHERE oid >= 16384
         ORDER BY 1",
    )
}

/// The scripts in `folder` that break its `released.sha256`: those listed and changed or gone, and
/// those unlisted that belong to a version before `current`.
fn offenders(folder: &Path, current: &str) -> Vec<String> {
    let list = fs::read_to_string(folder.join("released.sha256")).expect("the list exists");
    let released: Vec<_> = list.lines().filter_map(|line| line.split_once("  ")).collect();
    let changed = released.iter().filter(|(sum, name)| {
        let actual = Command::new("sha256sum").arg(folder.join(name)).output().unwrap();
        !actual.stdout.starts_with(sum.as_bytes())
    });
    let unlisted = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name.ends_with(".sql") && !name.ends_with(&format!("--{current}.sql")))
        .filter(|name| released.iter().all(|(_, listed)| listed != name));
    changed.map(|(_, name)| name.to_string()).chain(unlisted).collect()
}

#[test]
fn released_scripts_are_unchanged() {
    let offenders = offenders(&project_file("sql"), VERSION);
    assert_eq!(offenders, [""; 0], "see \"Releasing\" in docs/contributing.md");
}

#[test]
fn an_edited_or_unlisted_script_is_noticed() {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("sql-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    let write = |name: &str, text: &str| fs::write(folder.join(name), text).unwrap();
    let empty_file = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    write("released.sha256", &format!("{empty_file}  e--1.sql\n"));
    write("e--1.sql", "");
    write("e--1--2.sql", "SELECT 2;");
    assert_eq!(offenders(&folder, "2"), [""; 0]);
    assert_eq!(offenders(&folder, "3"), ["e--1--2.sql"]);
    write("e--1.sql", "SELECT 1;");
    assert_eq!(offenders(&folder, "2"), ["e--1.sql"]);
    fs::remove_dir_all(folder).unwrap();
}

#[test]
fn the_version_is_the_same_everywhere() {
    let read = |path| fs::read_to_string(project_file(path)).unwrap();
    assert!(read("mlr_pg.control").contains(&format!("default_version = '{VERSION}'")));
    let cluster = Cluster::start(&[]);
    let meta =
        "SELECT $1::text::json ->> 'version', $1::text::json #>> '{provides,mlr_pg,version}'";
    let row = cluster.connect().query_one(meta, &[&read("META.json")]).unwrap();
    assert_eq!((row.get(0), row.get(1)), (VERSION, VERSION));
}

/// A script for a made-up next release is added to the private installation, so that the current
/// version is upgraded too, with an index in place.
#[test]
fn every_version_upgrades_to_what_a_fresh_install_gives() {
    let cluster = Cluster::start(&[]);
    let mut fresh = cluster.connect();
    let wanted = members(&mut fresh);
    let shared: String = fresh.value("SELECT setting FROM pg_config WHERE name = 'SHAREDIR'");
    let next = Path::new(&shared).join(format!("extension/mlr_pg--{VERSION}--next.sql"));
    fs::write(&next, "CREATE FUNCTION mlr_next() RETURNS integer RETURN 1;").unwrap();
    fs::set_permissions(&next, std::os::unix::fs::PermissionsExt::from_mode(0o644)).unwrap();

    let versions: Vec<String> = fresh.column(
        "SELECT DISTINCT source FROM pg_extension_update_paths('mlr_pg') WHERE source <> 'next'",
    );
    assert!(versions.iter().any(|version| version == VERSION));
    for (number, version) in versions.iter().enumerate() {
        let mut db = cluster.create_database(&format!("from_{number}"));
        db.run(&format!("CREATE EXTENSION mlr_pg VERSION '{version}'"));
        points::create(&mut db, 5000, "fillfactor = 65");
        db.run("ALTER EXTENSION mlr_pg UPDATE");
        assert_eq!(members(&mut db), wanted, "from {version}");
        db.run("ALTER EXTENSION mlr_pg UPDATE TO 'next'");
        assert_eq!(members(&mut db).len(), wanted.len() + 1);
        points::insert(&mut db, 5001, 8000);
        points::verify(&mut db);
    }
    fs::remove_file(next).unwrap();
}
