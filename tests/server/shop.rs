//! The programs in examples/shop, whose SQL an ORM writes, show the right pages, and a walk finds each.
//!
//! auto_explain logs the EXPLAIN ANALYZE of each statement as the program sent it, with its bound values.

use std::process::Command;

use postgres::Client;

use crate::support::{Cluster, Sql, output, project_file};

const PAGE: usize = 20;

/// A page of audio products. A program prints a line for each: the page's name, the id, and what it shows.
struct Page {
    name: &'static str,
    number: usize,
    filter: &'static str,
    shows: &'static str,
}

const COUNTED: Page =
    Page { name: "counted", number: 1, filter: "true", shows: "brand, cardinality(stars)" };
const FAST: Page = Page {
    name: "fast",
    number: 1,
    filter: "id IN (SELECT product_id FROM shop.offers WHERE days <= 3)",
    shows: "brand",
};
const REVIEWED: Page = Page { name: "reviewed", filter: "cardinality(stars) >= 2", ..COUNTED };
const PRAISED: Page = Page { name: "praised", number: 2, shows: "stars[1], stars[2]", ..COUNTED };

struct Product {
    price: f64,
    rating: f64,
    line: String,
}

impl Product {
    fn beats(&self, other: &Self) -> bool {
        self.price <= other.price
            && self.rating >= other.rating
            && (self.price < other.price || self.rating > other.rating)
    }
}

impl Page {
    /// Its lines by the definition: each layer is what nothing beats among the products that are left.
    fn lines(&self, db: &mut Client) -> Vec<String> {
        let Self { name, number, filter, shows } = self;
        let sql = format!(
            "SELECT price::float8, rating, concat_ws(' ', '{name}', id, {shows})
             FROM (SELECT p.*, b.name AS brand,
                          ARRAY(SELECT stars FROM shop.reviews WHERE product_id = p.id ORDER BY stars DESC) AS stars
                   FROM shop.products p JOIN shop.brands b ON b.id = p.brand_id) AS products
             WHERE category = 'audio' AND rating IS NOT NULL AND {filter} ORDER BY price, id"
        );
        let rows = db.query(&sql, &[]).expect(&sql).into_iter();
        let mut left: Vec<_> = rows
            .map(|row| Product { price: row.get(0), rating: row.get(1), line: row.get(2) })
            .collect();
        assert!(left.len() > 10_000, "{name} has only {} rivals", left.len());
        let mut lines = Vec::new();
        while lines.len() < number * PAGE {
            let is_beaten = |product| left.iter().any(|rival| rival.beats(product));
            let mut beaten = left.iter().map(is_beaten).collect::<Vec<_>>().into_iter();
            lines.extend(left.extract_if(.., |_| beaten.next() == Some(false)).map(|it| it.line));
        }
        lines[(number - 1) * PAGE..number * PAGE].to_vec()
    }
}

/// With each page comes a piece of the SQL that the client is to add by itself.
fn assert_walks_find(program: impl FnOnce(&Cluster) -> Command, pages: &[(Page, &str)]) {
    let cluster = Cluster::start(&[
        "session_preload_libraries=auto_explain",
        "auto_explain.log_analyze=on",
        "auto_explain.log_timing=off",
    ]);
    output(cluster.psql().arg("--file").arg(project_file("examples/shop/shop.sql")));
    let mut db = cluster.connect();
    db.run("ALTER DATABASE postgres SET auto_explain.log_min_duration = 0");

    let printed = output(&mut program(&cluster));
    let wanted: Vec<_> = pages.iter().flat_map(|(page, _)| page.lines(&mut db)).collect();
    assert_eq!(printed.lines().collect::<Vec<_>>(), wanted);

    let log = cluster.log();
    let searches: Vec<_> =
        log.split("Query Text: ").filter(|it| it.contains("skyline_rank(")).collect();
    assert_eq!(searches.len(), pages.len(), "{log}");
    for (search, (Page { name, .. }, added)) in searches.iter().zip(pages) {
        for part in [added, "(Skyline Walk) on products", "Answered By: the walk"] {
            assert!(search.contains(part), "the page `{name}` lacks `{part}`:\n{search}");
        }
    }
}

fn python(cluster: &Cluster, example: &str) -> Command {
    let mut python = cluster.client(project_file("target/python/bin/python"));
    python.arg(project_file("examples/shop").join(example));
    python
}

#[test]
fn django_counts_related_rows_and_shows_each_product_once() {
    assert_walks_find(
        |cluster| python(cluster, "with_django.py"),
        &[(COUNTED, "GROUP BY"), (FAST, "SELECT DISTINCT"), (REVIEWED, "HAVING COUNT")],
    );
}

#[test]
fn sqlalchemy_loads_related_rows_by_joins() {
    assert_walks_find(
        |cluster| python(cluster, "with_sqlalchemy.py"),
        &[
            (COUNTED, ") AS anon_1 LEFT OUTER JOIN"),
            (Page { number: 2, ..FAST }, "LEFT OUTER JOIN shop.brands"),
        ],
    );
}

#[test]
fn drizzle_loads_related_rows_by_lateral_joins() {
    let node = |cluster: &Cluster| {
        let mut node = cluster.client("node");
        node.env("NODE_PATH", project_file("target/node/node_modules"));
        node.arg(project_file("examples/shop/with_drizzle.cjs"));
        node
    };
    assert_walks_find(node, &[COUNTED, FAST, PRAISED].map(|page| (page, "left join lateral")));
}
