//! The manual's recipes where the manual's own test cannot show them: under deletes, and in Django.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::support::{Cluster, Sql, output, project_file};

/// The part of `docs/recipes.md` from `first` to the end of `last`.
pub fn recipe(first: &str, last: &str) -> String {
    let page = std::fs::read_to_string(project_file("docs/recipes.md")).unwrap();
    let rest = &page[page.find(first).expect(first)..];
    rest[..rest.find(last).expect(last) + last.len()].to_owned()
}

#[test]
fn the_next_page_loses_no_row_under_deletes_and_updates() {
    let cluster = Cluster::start(&["enable_seqscan=off"]);
    let (mut db, mut rng) = (cluster.connect(), Rng::with_seed(1));
    db.run(
        "SELECT setseed(0.1);
         CREATE TABLE found AS
         SELECT id, nullif((random() * 30)::int, 7) AS euros, nullif((random() * 30)::int, 7) AS rating,
                CASE WHEN id % 29 = 0 THEN 'NaN' ELSE random() END AS km
         FROM generate_series(1, 400) id;
         CREATE INDEX ON found USING mlr (euros min, rating max, km min);
         ANALYZE found",
    );
    let example = recipe("SELECT * FROM found WHERE id <> ALL", "LIMIT 3");
    let next_page = example.replace("'{36824, 14838, 7248}'", "$1");
    let plan = db.query(&format!("EXPLAIN {next_page}"), &[&vec![1]]).unwrap();
    assert!(plan.iter().any(|line| line.get::<_, &str>(0).contains("Skyline Walk")));

    let mut shown: Vec<i32> = Vec::new();
    loop {
        let page = db.query(&next_page, &[&shown]).unwrap();
        if page.is_empty() {
            break;
        }
        shown.extend(page.iter().map(|row| row.get::<_, i32>(0)));
        let (sold, repriced) = (shown[rng.usize(..shown.len())], rng.i32(1..=400));
        db.run(&format!(
            "DELETE FROM found WHERE id IN ({sold}, {});
             UPDATE found SET euros = euros / 2 WHERE id = {repriced}",
            rng.i32(1..=2000)
        ));
    }
    let distinct: BTreeSet<_> = shown.iter().copied().collect();
    assert_eq!(distinct.len(), shown.len(), "a row was shown twice");
    let left: Vec<i32> = db.column("SELECT id FROM found");
    let skipped: Vec<_> = left.iter().filter(|id| !distinct.contains(id)).collect();
    assert!(left.len() > 200 && skipped.is_empty(), "{skipped:?} were never shown");
}

#[test]
fn a_later_filter_in_django_only_thins_the_skyline() {
    let cluster = Cluster::start(&[]);
    let run_example = |ids: &[i32]| -> BTreeSet<i32> {
        let mut python = cluster.client(project_file("target/python/bin/python"));
        python.arg(project_file("examples/django_search.py")).args(ids.iter().map(i32::to_string));
        output(&mut python).split_whitespace().map(|id| id.parse().unwrap()).collect()
    };
    // The first run makes the table, which is the same each time.
    run_example(&[0]);
    let skyline: Vec<i32> = cluster.connect().column(
        "SELECT id FROM django_hotels a WHERE city = 'Oslo' AND NOT EXISTS (
             SELECT FROM django_hotels b WHERE b.city = 'Oslo' AND b.price <= a.price AND b.score >= a.score
                                           AND (b.price < a.price OR b.score > a.score))",
    );
    let asked: Vec<i32> = (1..=50).chain(skyline.iter().copied()).collect();
    assert_eq!(run_example(&asked), skyline.into_iter().collect());
}
