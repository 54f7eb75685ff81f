//! Generated statements give the same rows with the rewrite as when every row is ranked.

use fastrand::Rng;
use postgres::Client;

use super::search::{COLUMNS, Rewrite, Search, offers};
use super::{explain, rows};
use crate::support::{Cluster, Sql};

/// Whether the planner expects its window to get so few rows that most of them would be wanted.
fn ranks_few_rows(db: &mut Client, execute: &str) -> bool {
    let plan = db.column::<String>(&format!("EXPLAIN {execute}"));
    let window = plan.iter().find(|line| line.contains("WindowAgg")).unwrap();
    let (_, rows) = window.split_once("rows=").unwrap();
    rows.split(' ').next().unwrap().parse::<u32>().unwrap() <= 300
}

/// Runs so many searches both ways, and returns the analysed plans of those that were rewritten.
pub fn compare(db: &mut Client, table: &str, seed: u64, count: usize) -> Vec<String> {
    db.run("CREATE SEQUENCE IF NOT EXISTS counter");
    let (mut rng, mut plans, mut answered) = (Rng::with_seed(seed), Vec::new(), 0);
    let mut declined = 0;
    for _ in 0..count {
        let Search { sql, values, rewrite, call } = Search::random(&mut rng, table);
        let mode = if rng.bool() { "force_generic_plan" } else { "force_custom_plan" };
        let scans = rng.u8(..3) == 0;
        let memory = if rng.u8(..4) == 0 { "64kB" } else { "4MB" };
        let arguments =
            if values.is_empty() { String::new() } else { format!("({})", values.join(", ")) };
        let (execute, what) = (
            format!("EXECUTE search{arguments}"),
            format!("{sql} with {values:?}, {mode}, {memory}, {scans}"),
        );
        let prepare = |is_on: bool| {
            format!(
                "DEALLOCATE ALL; SET plan_cache_mode = {mode}; SET work_mem = '{memory}'; SET enable_seqscan = {scans};
                 SET mlr.enable_rewrite = {is_on}; PREPARE search AS {sql}"
            )
        };

        db.run(&prepare(false));
        let wanted = rows(db, &execute);
        assert!(!explain(db, "VERBOSE", &execute).contains("Skyline"), "{what}");
        db.run(&prepare(true));
        let plan = explain(db, "ANALYZE, VERBOSE, TIMING OFF", &execute);
        assert_eq!(rows(db, &execute), wanted, "{what}\n{plan}");
        // A filter that is known to pass nothing leaves nothing to rewrite.
        let is_rewritten = plan.contains("Skyline") || plan.contains("One-Time Filter: false");
        match rewrite {
            Rewrite::Always => {
                assert!(is_rewritten || ranks_few_rows(db, &execute), "{what}\n{plan}");
            }
            Rewrite::IfFewAreWanted => declined += usize::from(!is_rewritten),
            Rewrite::WithWalk => assert_eq!(
                plan.contains("Skyline"),
                plan.contains("Skyline Walk"),
                "{what}\n{plan}"
            ),
            Rewrite::Never => assert!(!plan.contains("Skyline"), "{what}\n{plan}"),
        }
        if let Some(call) = call {
            assert_eq!(rows(db, &call), wanted, "{call}");
        }
        answered += usize::from(!wanted.is_empty());
        plans.extend((rewrite != Rewrite::Never).then_some(plan));
    }
    assert!(declined <= count / 30, "{declined} searches were not rewritten");
    assert!(answered > count / 2, "only {answered} searches found rows");
    plans
}

#[track_caller]
pub fn assert_often(plans: &[String], least: usize, parts: &[&str]) {
    for part in parts {
        let count = plans.iter().filter(|plan| plan.contains(part)).count();
        assert!(count >= least, "only {count} plans have {part:?}");
    }
}

fn load(db: &mut Client, definition: &str, indexes: &str) {
    db.run(&format!("{definition}; INSERT INTO offers {}; {indexes}", offers(3000)));
    db.run("VACUUM ANALYZE offers");
    // Dead rows, and entries that are newer than the build.
    db.run("UPDATE offers SET price = price - 1 WHERE id % 11 = 0 AND id < 1500; DELETE FROM offers WHERE id % 97 = 0 AND id < 1500");
}

fn one_table(indexes: &str, seed: u64) -> Vec<String> {
    let cluster = Cluster::start(&[]);
    let mut db = cluster.connect();
    load(&mut db, &format!("CREATE TABLE offers ({COLUMNS})"), indexes);
    compare(&mut db, "offers", seed, 500)
}

#[test]
fn with_two_column_indexes() {
    let plans = one_table(
        "CREATE INDEX ON offers USING mlr (price min, minutes min);
         CREATE INDEX ON offers USING mlr (fine, rating) WHERE refundable;
         CREATE INDEX ON offers (id)",
        1,
    );
    assert_often(
        &plans,
        5,
        &["Skyline Walk", "Index Cond", "Method Changed", "Goals: ", "Passes: 2"],
    );
}

#[test]
fn with_indexes_of_groups_and_further_columns() {
    let plans = one_table(
        "CREATE INDEX by_route ON offers USING mlr
             (route diff, price min, minutes min, stops min, rating max, departs, refundable, fine);
         CREATE INDEX by_stops ON offers USING mlr (stops, minutes, departs, refundable, price);
         CREATE INDEX by_both ON offers USING mlr (airline diff, route diff, minutes, price)",
        2,
    );
    assert_often(
        &plans,
        5,
        &[
            "Index Name: by_route",
            "Index Name: by_both",
            "Index Name: by_stops",
            "route DIFF",
            "Passes: 2",
        ],
    );
}

#[test]
fn with_partitions_and_workers() {
    let cluster = Cluster::start(&["parallel_setup_cost=0", "min_parallel_table_scan_size=0"]);
    let mut db = cluster.connect();
    load(
        &mut db,
        &format!(
            "CREATE TABLE offers ({COLUMNS}) PARTITION BY LIST (stops);
             CREATE TABLE direct PARTITION OF offers FOR VALUES IN (0);
             CREATE TABLE one_stop (dropped text, {COLUMNS});
             ALTER TABLE one_stop DROP dropped;
             ALTER TABLE offers ATTACH PARTITION one_stop FOR VALUES IN (1);
             CREATE TABLE others PARTITION OF offers DEFAULT PARTITION BY RANGE (departs);
             CREATE TABLE early PARTITION OF others FOR VALUES FROM (MINVALUE) TO ('2027-01-20');
             CREATE TABLE late PARTITION OF others DEFAULT"
        ),
        "CREATE INDEX ON one_stop USING mlr (price min, minutes min);
         CREATE INDEX ON late USING mlr (minutes, price)",
    );
    let plans = compare(&mut db, "offers", 3, 200);
    assert_often(
        &plans,
        5,
        &["Walk) on public.one_stop", "Walk) on public.late", "Workers Launched: 2"],
    );
}
