//! Generated queries over joins give the rows of the definition, and those of the same query with the
//! rewrite off, under every join method.

mod concurrent;
mod query;
mod shapes;

use std::collections::BTreeMap;
use std::time::Instant;

use fastrand::Rng;
use postgres::{Client, SimpleQueryMessage};

use self::query::{Rows, TABLES, one};
use super::differential::assert_often;
use super::explain;
use crate::long;
use crate::support::{Cluster, Sql};

/// The rows of a statement, in order of their texts. `None` if its own values make it fail.
fn attempt(db: &mut Client, sql: &str) -> Option<Vec<Vec<Option<String>>>> {
    let messages = match db.simple_query(sql) {
        Ok(messages) => messages,
        Err(error)
            if error
                .code()
                .is_some_and(|it| it.code().starts_with("22") || it.code() == "42804") =>
        {
            return None;
        }
        Err(error) => panic!("{sql}: {error:?}"),
    };
    let row = |message: &SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => {
            Some((0..row.len()).map(|n| row.get(n).map(String::from)).collect())
        }
        _ => None,
    };
    let mut rows: Vec<_> = messages.iter().filter_map(row).collect();
    rows.sort();
    Some(rows)
}

/// The keys and layers of the first layers, from [`Rows::places`]: a row's layer is the longest chain that ends in it.
fn by_definition(places: &[Vec<Option<String>>], layers: u32) -> Vec<Vec<Option<String>>> {
    let mut partitions = BTreeMap::<_, Vec<(Vec<u32>, _)>>::new();
    for row in places {
        let point: Option<_> =
            row[2..].iter().map(|place| place.as_ref().map(|it| it.parse().unwrap())).collect();
        partitions.entry(&row[1]).or_default().extend(point.map(|point| (point, &row[0])));
    }
    let mut answer = Vec::new();
    for mut rows in partitions.into_values() {
        rows.sort();
        let mut kept: Vec<(Vec<u32>, u32)> = Vec::new();
        for (point, key) in rows {
            let above = kept
                .iter()
                .filter(|it| it.0 != point && it.0.iter().zip(&point).all(|(a, b)| a <= b));
            let layer = 1 + above.map(|it| it.1).max().unwrap_or(0);
            if layer <= layers {
                answer.push(vec![key.clone(), Some(layer.to_string())]);
                kept.push((point, layer));
            }
        }
    }
    answer.sort();
    answer
}

fn settings(rng: &mut Rng) -> String {
    let methods = [
        "",
        "",
        "SET enable_hashjoin = off; SET enable_mergejoin = off;",
        "SET enable_nestloop = off;",
        "SET enable_nestloop = off; SET enable_hashjoin = off;",
        "SET enable_hashjoin = off; SET enable_mergejoin = off; SET enable_memoize = off; SET enable_material = off;",
        "SET enable_nestloop = off; SET work_mem = '64kB'; SET hash_mem_multiplier = 1;",
        "SET work_mem = '64kB'; SET cpu_operator_cost = 0.05; SET enable_partitionwise_join = on;",
    ];
    let parallel = "SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
                    SET min_parallel_table_scan_size = 0;";
    format!(
        "{} {} {} SET plan_cache_mode = {};",
        one(rng, &methods),
        one(
            rng,
            &[
                "",
                "SET enable_seqscan = off;",
                "SET enable_seqscan = off; SET cpu_tuple_cost = 0.5;"
            ]
        ),
        if rng.u8(..25) == 0 { parallel } else { "" },
        one(rng, &["force_generic_plan", "force_custom_plan"])
    )
}

/// The two generators: flat joins, and the other [shapes].
#[derive(Clone, Copy)]
enum Generator {
    Joins,
    Shapes,
}

/// Checks one query. Returns its analysed plan, unless it fails with the rewrite off too.
fn check(db: &mut Client, generator: Generator, rng: &mut Rng) -> Option<String> {
    let rows = match generator {
        Generator::Joins => Rows::random(rng),
        Generator::Shapes => shapes::random(rng),
    };
    let (sql, layers) = match generator {
        Generator::Joins => rows.statement(rng),
        Generator::Shapes => shapes::statement(&rows, rng),
    };
    let settings = settings(rng);
    let values = format!("({}, {})", rng.i32(-2..30), rng.i32(0..4));
    let execute = format!("EXECUTE search{values}");
    let prepare = |settings: &str, sql: &str| {
        format!("RESET ALL; DEALLOCATE ALL; {settings} PREPARE search (int, int) AS {sql};")
    };
    let plain =
        "SET mlr.enable_rewrite = off; SET enable_indexscan = off; SET enable_bitmapscan = off;";
    let wanted = attempt(db, &(prepare(plain, &sql) + &execute))?;
    let what = format!("{} {execute}", prepare(&settings, &sql));
    if let Some(layers) = layers
        && let Some(places) = attempt(db, &(prepare(plain, &rows.places()) + &execute))
    {
        assert_eq!(wanted, by_definition(&places, layers), "{what}");
    }
    let Some(found) = attempt(db, &what) else {
        // The planner may choose to compute a value earlier, or for more rows.
        let off = format!("{settings} SET mlr.enable_rewrite = off;");
        assert_eq!(
            attempt(db, &(prepare(&off, &sql) + &execute)),
            None,
            "it fails only with the rewrite: {what}"
        );
        return None;
    };
    let plan = explain(db, "ANALYZE, VERBOSE, TIMING OFF", &execute);
    assert_eq!(found, wanted, "{what}\n{plan}");
    Some(plan)
}

/// Whether a walk ran below a join, and its rows were the answer.
fn walks_under_join(plan: &str) -> bool {
    let between =
        plan.split("Answered By: the walk").nth(1).and_then(|it| it.split_once("Skyline Walk"));
    between.is_some_and(|(above, _)| above.contains("Nested Loop") || above.contains(" Join"))
}

fn start(generator: Generator) -> (Cluster, Client) {
    let cluster = Cluster::start(&["max_parallel_workers_per_gather=0", "jit=off"]);
    let mut db = cluster.connect();
    db.run(match generator {
        Generator::Joins => TABLES,
        Generator::Shapes => shapes::TABLES,
    });
    (cluster, db)
}

#[test]
fn generated_queries_match_the_definition() {
    let ((_cluster, mut db), mut rng) = (start(Generator::Joins), Rng::with_seed(1));
    let plans: Vec<_> =
        (0..900).filter_map(|_| check(&mut db, Generator::Joins, &mut rng)).collect();
    let walked: Vec<_> = plans.iter().filter(|plan| walks_under_join(plan)).cloned().collect();
    assert!(
        walked.len() > 100,
        "only {} of {} plans walked under a join",
        walked.len(),
        plans.len()
    );
    let joins = ["Hash Join", "Left Join", "Semi Join", "Anti Join", "Memoize", "Materialize"];
    assert_often(&walked, 2, &joins);
    let has_batches =
        |plan: &&String| (2..10).any(|count| plan.contains(&format!("Batches: {count}")));
    assert!(plans.iter().filter(has_batches).count() >= 2);
    assert_often(
        &walked,
        2,
        &["public.parted_1", "public.curved", "loops=4", "WindowAgg", "Aggregate"],
    );
    assert_often(
        &plans,
        2,
        &["Merge Join", "Full Join", "Gather", "within a margin", "after layer"],
    );
}

#[test]
fn generated_shapes_match_the_definition() {
    let ((_cluster, mut db), mut rng) = (start(Generator::Shapes), Rng::with_seed(1));
    let plans: Vec<_> =
        (0..600).filter_map(|_| check(&mut db, Generator::Shapes, &mut rng)).collect();
    let answered: Vec<_> =
        plans.iter().filter(|plan| plan.contains("Answered By: the walk")).cloned().collect();
    assert!(
        answered.len() > 120,
        "only {} of {} plans were answered by a walk",
        answered.len(),
        plans.len()
    );
    assert_often(&answered, 20, &["Skyline Keys", "Skyline Top", "Aggregate"]);
    assert_often(
        &answered,
        3,
        &["Skyline Guard", "Unique", "WindowAgg", "public.guarded", "public.sliced_1", "CTE r"],
    );
    assert_often(&plans, 3, &["Walks Given Up", "more rows were asked for"]);
}

/// Runs a generator for `make soak-joins`.
fn run_for_long(generator: Generator) {
    let ((_cluster, mut db), (time, seed)) = (start(generator), long::length_and_seed());
    let (mut rng, started) = (Rng::with_seed(seed), Instant::now());
    let (mut all, mut walked, mut answered) = (0, 0, 0);
    while started.elapsed() < time {
        let Some(plan) = check(&mut db, generator, &mut rng) else { continue };
        all += 1;
        walked += u32::from(plan.contains("Skyline Walk"));
        answered += u32::from(plan.contains("Answered By: the walk"));
    }
    long::say(&format!(
        "{all} queries, {walked} with a walk, {answered} answered by their first input."
    ));
    assert!(answered > all / 10);
}

#[test]
#[ignore = "it runs for MLR_SECONDS"]
fn many_more_joins() {
    run_for_long(Generator::Joins);
}

#[test]
#[ignore = "it runs for MLR_SECONDS"]
fn many_more_shapes() {
    run_for_long(Generator::Shapes);
}
