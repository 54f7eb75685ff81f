//! The SQL in the manual runs as written.

use crate::support::{Cluster, Sql, output, project_file};

/// Runs a page's `sql` blocks in order, in one psql session on the database of `make psql`. A page
/// that creates the extension itself starts without it.
fn run_page(path: &str) {
    let page = std::fs::read_to_string(project_file(path)).expect(path);
    let blocks = page.split("```sql\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let sql: String = blocks.collect();
    assert!(!sql.is_empty(), "{path} has no SQL");

    let cluster = Cluster::start(&[]);
    if sql.contains("CREATE EXTENSION mlr_pg") {
        cluster.connect().run("DROP EXTENSION mlr_pg");
    } else {
        cluster.load_homes();
    }
    let script = cluster.home.join("page.sql");
    std::fs::write(&script, sql).unwrap();
    output(cluster.psql().arg("--file").arg(script).current_dir(project_file(".")));
}

#[test]
fn readme() {
    run_page("README.md");
}

#[test]
fn recipes() {
    run_page("docs/recipes.md");
}

#[test]
fn operations() {
    run_page("docs/operations.md");
}
