//! An mlr index never harms a query that has no skyline function. Generated statements run on two copies of
//! tables with good B-trees, of which one has mlr indexes too. Rows, errors, buffers and files are compared.

use fastrand::Rng;
use postgres::Client;

use crate::support::{Cluster, Sql};

/// `make bench BENCH=harm` times the same statements.
mod statements;

use self::statements::{INDEXES, Statement, tables};

/// A walk may touch a share of the other plan's visits, and a table scan visits about ten rows' worth of
/// a fetch on each page. So a walk that gives up adds up to this share of that plan's pages.
const MORE_PAGES: f64 = 2.0;
/// It may also touch this many, however short the other plan is.
const FREE_PAGES: f64 = 200.0;

struct Outcome {
    /// The rows in order, or the SQLSTATE.
    rows: Result<Vec<String>, String>,
    pages: f64,
    temporary_pages: f64,
    plan: String,
}

fn counter(plan: &str, name: &str) -> f64 {
    let after = plan.split_once(&format!("\"{name}\": ")).map_or("0", |(_, after)| after);
    after.split(|c: char| !c.is_ascii_digit()).next().unwrap().parse().unwrap()
}

/// The first column of each row of the last statement.
fn texts(db: &mut Client, sql: &str) -> Result<Vec<String>, String> {
    let messages =
        db.simple_query(sql).map_err(|error| error.code().expect(sql).code().to_owned())?;
    let rows = messages.iter().filter_map(|message| match message {
        postgres::SimpleQueryMessage::Row(row) => Some(row.get(0).unwrap_or("NULL").to_owned()),
        _ => None,
    });
    Ok(rows.collect())
}

fn run(db: &mut Client, schema: &str, statement: &Statement) -> Outcome {
    db.run(&format!(
        "DEALLOCATE ALL; RESET ALL; SET search_path = {schema}, public; {}",
        statement.preparation()
    ));
    let execute = statement.execution();
    db.run("BEGIN");
    let mut rows = texts(db, &execute);
    if statement.is_unordered {
        rows.iter_mut().for_each(|rows| rows.sort());
    }
    db.run("ROLLBACK; BEGIN");
    let plan = texts(db, &format!("EXPLAIN (ANALYZE, BUFFERS, TIMING OFF, FORMAT JSON) {execute}"));
    db.run("ROLLBACK");
    let plan = plan.unwrap_or_default().join("\n");
    Outcome {
        rows,
        pages: counter(&plan, "Shared Hit Blocks") + counter(&plan, "Shared Read Blocks"),
        temporary_pages: counter(&plan, "Temp Written Blocks"),
        plan,
    }
}

#[test]
fn generated_statements_lose_nothing_by_an_index() {
    let cluster =
        Cluster::start(&["max_parallel_workers_per_gather=0", "jit=off", "autovacuum=off"]);
    let mut db = cluster.connect();
    for schema in ["plain", "indexed"] {
        db.run(&format!(
            "CREATE SCHEMA {schema}; SET search_path = {schema}, public; {}",
            tables(20_000)
        ));
    }
    db.run(INDEXES);
    db.run("VACUUM ANALYZE");

    let (mut rng, mut walked, mut given_up) = (Rng::with_seed(1), 0, 0);
    for _ in 0..400 {
        let statement = Statement::random(&mut rng, 20_000);
        let (plain, indexed) =
            (run(&mut db, "plain", &statement), run(&mut db, "indexed", &statement));
        let what =
            format!("{} {}\n{}", statement.preparation(), statement.execution(), indexed.plan);
        // An index may pass over a row that would fail, as a B-tree does.
        if plain.rows.is_ok() || indexed.rows.is_err() {
            assert_eq!(indexed.rows, plain.rows, "{what}");
        }
        if plain.rows.is_ok() && !statement.writes {
            let most = (1.0 + MORE_PAGES) * plain.pages + FREE_PAGES;
            assert!(indexed.pages <= most, "{} pages for {}: {what}", indexed.pages, plain.pages);
            assert!(indexed.temporary_pages <= plain.temporary_pages, "{what}");
        }
        walked += usize::from(indexed.plan.contains("\"Answered By\": \"the walk\""));
        given_up += usize::from(indexed.plan.contains("Walks Given Up"));
    }
    assert!(walked > 60 && given_up > 5, "{walked} statements were walked, and {given_up} gave up");
}
