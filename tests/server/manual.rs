//! The SQL in the manual runs as written.

use crate::support::{Cluster, Sql, output, project_file};

fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap())
        .collect()
}

/// Runs a page's `sql` blocks in order, in one psql session on the database of `make psql`. A page
/// that creates the extension itself starts without it. Then runs its `python` blocks as one program,
/// and returns what that printed.
fn run_page(path: &str) -> String {
    let page = std::fs::read_to_string(project_file(path)).expect(path);
    let sql = blocks(&page, "sql").concat();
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
    let python = blocks(&page, "python").concat();
    output(cluster.client(project_file("target/python/bin/python")).args(["-c", &python]))
}

#[test]
fn readme() {
    run_page("README.md");
}

#[test]
fn recipes() {
    let printed = run_page("docs/recipes.md");
    assert_eq!(printed, "['Station', 'Harbour']\n['Station', 'Forum']\n".repeat(2));
}

#[test]
fn choice() {
    run_page("docs/choice.md");
}

#[test]
fn operations() {
    run_page("docs/operations.md");
}
