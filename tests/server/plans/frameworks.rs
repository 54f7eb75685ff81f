//! The examples for SQLAlchemy and Django find the right rows, and walk the index under their joins.

use crate::support::{Cluster, Sql, output, project_file, wait_until};

fn assert_example_walks_its_index(framework: &str) {
    let cluster = Cluster::start(&[]);
    let mut python = cluster.client(project_file("target/python/bin/python"));
    let printed = output(python.arg(project_file(&format!("examples/{framework}_search.py"))));
    let ids = |line: &str| line.split(' ').map(|id| id.parse().unwrap()).collect::<Vec<i32>>();
    let mut found: Vec<_> = printed.lines().map(ids).collect();
    found.iter_mut().for_each(|ids| ids.sort_unstable());

    let mut db = cluster.connect();
    let counts = format!(
        "SELECT walks, walks_given_up, idx_tup_fetch FROM mlr_stat_indexes JOIN pg_stat_user_indexes s USING (indexrelid)
         WHERE s.indexrelname = '{framework}_hotels_search'"
    );
    wait_until("the program's walks are counted", || db.value::<i64>(&counts) == 2);
    let counts = db.query_one(&counts, &[]).unwrap();
    let (given_up, fetched): (i64, i64) = (counts.get(1), counts.get(2));
    // A quarter of the hotels have no pool.
    assert!(given_up == 0 && fetched < 2 * found.concat().len() as i64, "{given_up}, {fetched}");

    let mut skyline = |filter: &str, without: &[i32]| -> Vec<i32> {
        db.column(&format!(
            "WITH rivals AS (SELECT * FROM {framework}_hotels WHERE {filter} AND id <> ALL (ARRAY{without:?}::integer[]))
             SELECT id FROM rivals a WHERE NOT EXISTS (SELECT FROM rivals b
                 WHERE b.price <= a.price AND b.score >= a.score AND (b.price < a.price OR b.score > a.score))
             ORDER BY id"
        ))
    };
    let rome = &format!(
        "city = 'Rome' AND price <= 200 AND beds >= 3 AND id IN (SELECT hotel_id FROM {framework}_pools)"
    );
    let mut two_layers = skyline(rome, &[]);
    two_layers.extend(skyline(rome, &two_layers));
    two_layers.sort_unstable();
    assert_eq!(found, [skyline("city = 'Oslo'", &[]), two_layers]);
}

#[test]
fn sqlalchemy() {
    assert_example_walks_its_index("sqlalchemy");
}

#[test]
fn django() {
    assert_example_walks_its_index("django");
}
