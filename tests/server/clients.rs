//! The programs in examples/, and bound values as the common clients send them.

use std::process::Command;

use crate::support::{Cluster, Sql, output, project_file};

/// What the example programs print for 70 to 110 square metres at up to 400,000, by the definition.
fn wanted(cluster: &Cluster) -> Vec<String> {
    let mut db = cluster.connect();
    let mut skyline = |title: &str, filter: &str| {
        let mut lines: Vec<String> = db.column(&format!(
            "WITH offers AS (SELECT * FROM homes WHERE {filter})
             SELECT format('{title}: home %s, %s m2, %s', id, area, price) FROM offers a
             WHERE NOT EXISTS (SELECT FROM offers b WHERE b.area >= a.area AND b.price <= a.price
                                                      AND (b.area > a.area OR b.price < a.price))"
        ));
        assert!(lines.len() > 3, "{title}");
        lines.sort();
        lines
    };
    [
        skyline("Oslo", "city = 'Oslo' AND price <= 400000"),
        skyline("anywhere", "area BETWEEN 70 AND 110 AND price <= 400000"),
    ]
    .concat()
}

fn assert_example_is_right(example: impl FnOnce(&Cluster) -> Command) {
    let cluster = Cluster::start(&[]);
    cluster.load_homes();
    let printed = output(&mut example(&cluster));
    let mut lines: Vec<_> = printed.lines().collect();
    lines.sort_unstable();
    assert_eq!(lines, wanted(&cluster));
}

#[test]
fn the_psycopg_example() {
    assert_example_is_right(|cluster| {
        let mut python = cluster.client(project_file("target/python/bin/python"));
        python.arg(project_file("examples/psycopg_client.py"));
        python
    });
}

#[test]
fn the_rust_example() {
    assert_example_is_right(|cluster| cluster.client(env!("CARGO_BIN_EXE_rust_client")));
}

#[test]
fn the_demo_draws_a_skyline_that_stock_sql_confirms() {
    let cluster = Cluster::start(&[]);
    cluster.load_homes();
    let printed = output(cluster.psql().arg("--file").arg(project_file("examples/demo.sql")));
    assert!(printed.contains("Index Name: homes_search"), "{printed}");
    let (_, picture) = printed.split_once("Stock SQL gives the same rows").expect(&printed);
    assert!(picture.matches('O').count() > 10 && picture.matches('.').count() > 100, "{picture}");
}

#[test]
fn pgbench_sends_untyped_parameters() {
    let cluster = Cluster::start(&[]);
    cluster.load_homes();
    let script = cluster.home.join("pgbench.sql");
    let statements = "\\set a random(40, 100)
        SELECT 1 / (count(*) > 0 AND min(x) >= :a)::integer
        FROM skyline_3sided('homes', 'area', 'price', :a, 150, 600000);
        SELECT 1 / (count(*) > 0 AND min(area) >= :a)::integer
        FROM skyline_of(NULL::homes, 'area MAX, price MIN', 'area >= $' || '1', :a);";
    std::fs::write(&script, statements).unwrap();
    let arguments = ["--no-vacuum", "--protocol=prepared", "--transactions=20", "--file"];
    let report = output(cluster.client("pgbench").args(arguments).arg(&script));
    assert!(report.contains("processed: 20/20"), "{report}");
}

#[test]
fn a_throwaway_cluster_prints_its_own_port() {
    let cluster = Cluster::start(&[]);
    cluster.restart(&["port=6543"]);
    assert_eq!(
        output(cluster.psql().args(["--tuples-only", "--no-align", "--command=SHOW port"])),
        "6543\n"
    );
    assert_eq!(output(cluster.client("printenv").arg("PGPORT")), "6543\n");
}
