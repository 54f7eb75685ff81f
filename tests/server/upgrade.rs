//! The chain of install and upgrade scripts.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Cluster, Sql, output, points, project_file, scripts};

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The scripts that break `released/released.sha256` under `folder`: those listed and changed or gone,
/// and those unlisted that belong to a version before `current`.
fn offenders(folder: &Path, current: &str) -> Vec<String> {
    let released = folder.join("released");
    let list = fs::read_to_string(released.join("released.sha256")).expect("the list exists");
    let listed: Vec<_> = list.lines().filter_map(|line| line.split_once("  ")).collect();
    let changed = listed.iter().filter(|(sum, name)| {
        let actual = Command::new("sha256sum").arg(released.join(name)).output().unwrap();
        !actual.stdout.starts_with(sum.as_bytes())
    });
    let unlisted = [folder, &released]
        .into_iter()
        .flat_map(|folder| fs::read_dir(folder).unwrap())
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name.starts_with("mlr_pg--") && !name.ends_with(&format!("--{current}.sql")))
        .filter(|name| listed.iter().all(|(_, path)| !path.ends_with(name)));
    changed.map(|(_, name)| name.to_string()).chain(unlisted).collect()
}

#[test]
fn released_scripts_are_unchanged() {
    let offenders = offenders(&project_file("sql"), VERSION);
    assert_eq!(offenders, [""; 0], "see \"Releasing\" in docs/contributing.md");
}

fn scratch_folder(name: &str) -> PathBuf {
    let folder =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}", std::process::id()));
    fs::create_dir_all(&folder).unwrap();
    folder
}

#[test]
fn an_edited_or_unlisted_script_is_noticed() {
    let folder = scratch_folder("sql");
    fs::create_dir(folder.join("released")).unwrap();
    let write = |name: &str, text: &str| fs::write(folder.join(name), text).unwrap();
    let empty_file = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
    write("released/released.sha256", &format!("{empty_file}  mlr_pg--1.sql\n"));
    write("released/mlr_pg--1.sql", "");
    write("mlr_pg--1--2.sql", "SELECT 2;");
    assert_eq!(offenders(&folder, "2"), [""; 0]);
    assert_eq!(offenders(&folder, "3"), ["mlr_pg--1--2.sql"]);
    write("released/mlr_pg--1.sql", "SELECT 1;");
    assert_eq!(offenders(&folder, "2"), ["mlr_pg--1.sql"]);
    fs::remove_dir_all(folder).unwrap();
}

#[test]
fn an_install_offers_no_earlier_version() {
    let root = scratch_folder("install");
    let shared = output(Command::new(std::env::var("PG_CONFIG").unwrap()).arg("--sharedir"));
    let folder = root.join(shared.trim().trim_start_matches('/')).join("extension");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("mlr_pg--0.1.0.sql"), "").unwrap();
    let install = || {
        let mut command = Command::new(project_file("scripts/install"));
        command.env("DESTDIR", &root);
        command
    };
    let refusal = String::from_utf8(install().output().unwrap().stderr).unwrap();
    assert!(refusal.contains("the one for tests"), "{refusal}");
    output(install().arg("--with-probe"));

    let names = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let installs: Vec<_> =
        names.filter(|it| it.matches("--").count() == 1 && it.ends_with(".sql")).collect();
    assert_eq!(installs, [format!("mlr_pg--{VERSION}.sql")]);
    fs::remove_dir_all(root).unwrap();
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

#[test]
fn version_0_1_0_works_and_upgrades_to_what_a_fresh_install_gives() {
    works_and_upgrades("0.1.0");
}

#[test]
fn version_0_2_0_works_and_upgrades_to_what_a_fresh_install_gives() {
    works_and_upgrades("0.2.0");
}

#[test]
fn version_0_3_0_works_and_upgrades_to_what_a_fresh_install_gives() {
    works_and_upgrades("0.3.0");
}

fn works_and_upgrades(version: &str) {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.create_database("old");
    scripts::with_released(&cluster, version, || {
        db.run(&format!("CREATE EXTENSION mlr_pg VERSION '{version}'"));
    });

    points::create(&mut db, 5000, "fillfactor = 65");
    db.run("CREATE VIEW best AS SELECT id FROM skyline_of(NULL::points, 'x MAX, y MIN')");
    let best: Vec<i64> = db.column("TABLE best");
    points::verify(&mut db);
    db.run("ALTER EXTENSION mlr_pg UPDATE");
    assert_eq!(scripts::members(&mut db), scripts::members(&mut cluster.connect()));
    assert_eq!(db.column::<i64>("TABLE best"), best);
    points::insert(&mut db, 5001, 8000);
    points::verify(&mut db);
}
