//! Whoever does as `skyline_explain` says gets a walk for each search, and few indexes.

use postgres::Client;

use crate::plans::{explain, rows};
use crate::support::{Cluster, Sql};

const MOST_INDEXES: i64 = 3;
/// The constants that an index may hold: the names of the JSON fields of `market.sql`.
const FIELDS: &[&str] = &["'battery_h'", "'color'", "'cost'", "'quality'"];

fn market() -> (Cluster, Client) {
    // ANALYZE then reads every row, so the plans are the same in each run.
    let cluster = Cluster::start(&["default_statistics_target=200", "shared_buffers=128MB"]);
    let mut db = cluster.connect();
    db.run(include_str!("market.sql"));
    db.run("VACUUM ANALYZE");
    (cluster, db)
}

fn explanation(db: &mut Client, search: &str) -> Vec<String> {
    let lines = db.query("SELECT skyline_explain($1)", &[&search]).expect(search);
    lines.iter().map(|line| line.get(0)).collect()
}

fn advice(db: &mut Client, search: &str) -> Vec<String> {
    let lines = explanation(db, search);
    let advice = lines.iter().filter_map(|line| line.trim().strip_prefix("This would help: "));
    advice.map(String::from).collect()
}

/// The strings and numbers in the columns of an advised index, but for the names of fields.
fn values_in(advice: &str) -> Vec<&str> {
    let Some((_, columns)) = advice.split_once("USING mlr") else { return Vec::new() };
    let columns = columns.split(';').next().unwrap().trim_end_matches("WITH (layout = 'curve')");
    let words = columns.split(|c: char| !c.is_alphanumeric() && !"_'".contains(c));
    let is_value = |word: &&str| word.contains('\'') || word.starts_with(char::is_numeric);
    words.filter(is_value).filter(|word| !FIELDS.contains(word)).collect()
}

/// What is wrong, unless a walk gives the wanted rows.
fn fault(db: &mut Client, search: &str, wanted: &[String]) -> Option<String> {
    assert_eq!(rows(db, search), wanted, "{search}");
    let plan = explain(db, "ANALYZE, TIMING OFF", search);
    let has_walked = plan.contains("Skyline Walk") && plan.contains("Answered By: the walk");
    (!has_walked).then(|| format!("{search}\n{}\n{plan}", explanation(db, search).join("\n")))
}

fn rows_without_rewrite(db: &mut Client, search: &str) -> Vec<String> {
    db.run("SET mlr.enable_rewrite = off");
    let wanted = rows(db, search);
    db.run("RESET mlr.enable_rewrite");
    assert!(wanted.len() > 3, "{search} finds too little");
    wanted
}

/// Follows the advice for each search in turn, on a database with no mlr index.
fn assert_advice_serves(db: &mut Client, searches: &[(&str, Vec<String>)]) {
    let (mut faults, mut followed) = (Vec::new(), 0);
    for (search, wanted) in searches {
        for advice in advice(db, search) {
            println!("{}\n{advice}", search.lines().next().unwrap());
            assert!(advice.starts_with("CREATE INDEX"), "{search}\n{advice}");
            assert_eq!(values_in(&advice), [""; 0], "{search}\n{advice}");
            db.run(&advice);
            followed += 1;
        }
        faults.extend(fault(db, search, wanted).map(|it| format!("After its own advice:\n{it}")));
        let more = advice(db, search);
        faults.extend(more.iter().map(|it| format!("The advice goes on:\n{search}\n{it}")));
    }
    for (search, wanted) in searches {
        faults.extend(fault(db, search, wanted).map(|it| format!("After all advice:\n{it}")));
        let more = advice(db, search);
        faults.extend(more.iter().map(|it| format!("The advice begins again:\n{search}\n{it}")));
    }
    let crowded: Vec<String> = db.column(&format!(
        "SELECT string_agg(pg_get_indexdef(indexrelid), E'\\n') FROM mlr_stat_indexes
         GROUP BY relid HAVING count(*) > {MOST_INDEXES}"
    ));
    faults.extend(crowded.iter().map(|it| format!("A table has too many indexes:\n{it}")));
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));

    let indexes: Vec<String> = db.column("SELECT indexrelid::regclass::text FROM mlr_stat_indexes");
    assert!(followed > indexes.len(), "no advice has replaced an index");
    db.run(&format!("DROP INDEX {}", indexes.join(", ")));
}

#[test]
fn advice_accumulates_to_a_few_indexes_that_serve_every_search() {
    let (_cluster, mut db) = market();
    let searches = include_str!("searches.sql").split("\n\n").skip(1);
    let searches = searches.map(|search| search.trim_end().trim_end_matches(';'));
    let mut searches: Vec<_> = searches.map(|it| (it, rows_without_rewrite(&mut db, it))).collect();
    assert!(searches.len() >= 30);
    assert_advice_serves(&mut db, &searches);
    // The first stays first, since a plain ORDER BY gets no advice on a table with no mlr index.
    searches[1..].reverse();
    assert_advice_serves(&mut db, &searches);
}

#[test]
fn a_search_across_many_groups_is_advised_an_index_without_them() {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    db.run(
        "SELECT setseed(0.5);
         CREATE TABLE homes AS
         SELECT id % 100 AS city, random() AS price, random() AS area FROM generate_series(1, 100000) id;
         CREATE INDEX ON homes USING mlr (city diff, price min, area max);
         ANALYZE homes",
    );
    let search = |filter: &str| {
        format!(
            "SELECT * FROM homes WHERE {filter} ORDER BY skyline_rank('min, max', price, area) OVER () LIMIT 20"
        )
    };
    assert_eq!(advice(&mut db, &search("city = 7")), [""; 0]);
    assert_eq!(
        advice(&mut db, &search("true")),
        ["CREATE INDEX ON homes USING mlr (price min, area max);"]
    );
}

#[test]
fn a_term_that_no_index_can_serve_gets_advice_without_the_visitors_value() {
    let (_cluster, mut db) = market();
    let terms = [
        (
            "ts_rank(to_tsvector('simple', title), plainto_tsquery('simple', 'wireless'))",
            "wireless",
        ),
        ("strpos(title, 'laptop')", "laptop"),
        ("title LIKE '%laptop%'", "laptop"),
        ("'tag7' = ANY (tags)", "tag7"),
        ("CASE WHEN title LIKE '%laptop%' THEN 1 ELSE 0 END", "laptop"),
        ("CASE attrs ->> 'color' WHEN 'black' THEN 1 ELSE 0 END", "black"),
        ("array_position('{7, 3, 11}', brand_id)", "11"),
        ("brand_id # 23", "23"),
    ];
    for (term, value) in terms {
        let search = format!(
            "SELECT id FROM products WHERE category_id = 1
             ORDER BY skyline_rank('min, max', price, {term}) OVER (), id LIMIT 20"
        );
        let advice = advice(&mut db, &search).concat();
        assert!(
            advice.starts_with("Compute the term") && !advice.contains(value),
            "{term}: {advice}"
        );
    }
}
