//! The table `points`, and random queries on it whose answers are compared with a scan of the table.

use fastrand::Rng;
use postgres::{Client, Error, IsolationLevel, Transaction};

use super::Sql;

/// `create` spreads x over `0..WIDTH`.
pub const WIDTH: i32 = 20_000;

/// The columns of `points`.
pub const COLUMNS: &str = "id bigint NOT NULL, x integer, y integer, note integer DEFAULT 0";

/// A query for the rows `first..=last`. y follows x, so skylines are long; ties and twins abound.
pub fn rows(first: i64, last: i64) -> String {
    format!(
        "SELECT id, x, x + abs(hashint8(-id) % 40) * 10 AS y
         FROM generate_series({first}::int8, {last}) AS id, abs(hashint8(id) % {WIDTH}) AS x"
    )
}

/// Makes the table, with ids `1..=count`, and its index `points_mlr`.
pub fn create(db: &mut Client, count: i64, options: &str) {
    db.run(&format!(
        "CREATE TABLE points ({COLUMNS});
         INSERT INTO points {};
         CREATE INDEX points_mlr ON points USING mlr (x max, y min) WITH ({options});
         ANALYZE points",
        rows(1, count)
    ));
}

pub fn insert(db: &mut Client, first: i64, last: i64) {
    db.run(&format!("INSERT INTO points {}", rows(first, last)));
}

/// A column of `mlr_stats`, with false and true as 0 and 1.
pub fn stat(db: &mut Client, column: &str) -> i64 {
    db.value(&format!("SELECT {column}::integer::bigint FROM mlr_stats('points_mlr')"))
}

/// Inserts a few rows at a time, with ids from `first`, until a sweep is under way.
pub fn insert_until_rebuilding(db: &mut Client, first: i64) {
    let missing = stat(db, "rebuild_threshold") - stat(db, "updates");
    for id in (first..first + 2 * missing + 1000).step_by(10) {
        insert(db, id, id + 9);
        if stat(db, "rebuilding") == 1 {
            return;
        }
    }
    panic!("the epoch does not end");
}

/// Checks the index's structure, and its answers to a round of queries.
pub fn verify(db: &mut Client) {
    db.run("SELECT mlr_check('points_mlr', true)");
    let mut rng = Rng::with_seed(1);
    for _ in 0..16 {
        compare(db, &mut rng).expect("the queries run");
    }
}

/// Asks one random question in every way that uses an index, and of the table, in one snapshot.
pub fn compare(db: &mut Client, rng: &mut Rng) -> Result<(), Error> {
    let question = Question::random(rng);
    let mut tx = db.build_transaction().isolation_level(IsolationLevel::RepeatableRead).start()?;
    let matches = question.scan_table(&mut tx)?;

    let scans = index_scans(&mut tx)?;
    question.compare_skylines(&mut tx, &matches)?;
    assert!(index_scans(&mut tx)? > scans, "{question:?} used no index");

    let other_plan = if rng.bool() { "enable_bitmapscan" } else { "enable_indexscan" };
    tx.batch_execute(&format!("SET LOCAL enable_seqscan = off; SET LOCAL {other_plan} = off"))?;
    let filter = question.filter("x", "y");
    let found = fetch(&mut tx, &format!("SELECT id, x, y FROM points WHERE {filter}"))?;
    assert_same(found, matches.clone(), &format!("{filter}, {other_plan} off"));
    let count = tx.query_one(&format!("SELECT count(*) FROM points WHERE {filter}"), &[])?;
    assert_eq!(count.get::<_, i64>(0), matches.len() as i64, "count of {filter}");
    tx.commit()
}

/// How often this transaction has scanned the table's mlr indexes.
fn index_scans(tx: &mut Transaction) -> Result<i64, Error> {
    let sql = "SELECT sum(pg_stat_get_xact_numscans(c.oid))::bigint
               FROM pg_class c JOIN pg_am am ON am.oid = relam WHERE amname = 'mlr'";
    Ok(tx.query_one(sql, &[])?.get(0))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Point {
    pub x: i32,
    pub y: i32,
    pub id: i64,
}

/// The rows of a query for `id, x, y`.
pub fn fetch(db: &mut impl postgres::GenericClient, sql: &str) -> Result<Vec<Point>, Error> {
    let rows = db.query(sql, &[])?;
    Ok(rows.iter().map(|row| Point { id: row.get(0), x: row.get(1), y: row.get(2) }).collect())
}

/// Asserts that two answers have the same rows, each as often, and shows where they part.
#[track_caller]
pub fn assert_same(mut found: Vec<Point>, mut wanted: Vec<Point>, what: &str) {
    found.sort_unstable();
    wanted.sort_unstable();
    let same = found.iter().zip(&wanted).take_while(|(a, b)| a == b).count();
    let sizes = (found.len(), wanted.len());
    assert_eq!(found.get(same), wanted.get(same), "{what}: (found, wanted) = {sizes:?} rows");
}

/// A 3-sided skyline query.
#[derive(Debug)]
pub struct Question {
    a: i32,
    b: i32,
    d: i32,
    x_goal: &'static str,
    y_goal: &'static str,
}

impl Question {
    /// Half of these are in the index's declared direction.
    pub fn random(rng: &mut Rng) -> Self {
        let (x_goal, y_goal) = match rng.u8(..6) {
            0 => ("min", "min"),
            1 => ("min", "max"),
            2 => ("max", "max"),
            _ => ("max", "min"),
        };
        let a = rng.i32(-500..WIDTH);
        let b = a + rng.i32(0..WIDTH / 4);
        let d = if y_goal == "min" { b - rng.i32(-500..500) } else { a + rng.i32(-500..500) };
        Self { a, b, d, x_goal, y_goal }
    }

    fn filter(&self, x: &str, y: &str) -> String {
        let Self { a, b, d, y_goal, .. } = self;
        format!(
            "{x} BETWEEN {a} AND {b} AND {y} {} {d}",
            if *y_goal == "min" { "<=" } else { ">=" }
        )
    }

    /// The rows in the range. No index can serve these expressions.
    pub fn scan_table(&self, tx: &mut Transaction) -> Result<Vec<Point>, Error> {
        fetch(tx, &format!("SELECT id, x, y FROM points WHERE {}", self.filter("x + 0", "y + 0")))
    }

    /// Compares each skyline function's answer with the skyline of `matches`.
    pub fn compare_skylines(&self, tx: &mut Transaction, matches: &[Point]) -> Result<(), Error> {
        let Self { a, b, d, x_goal, y_goal } = self;
        let arguments = format!("'x', 'y', {a}, {b}, {d}, '{x_goal}', '{y_goal}'");
        let wanted = self.skyline(matches);
        let points_only = wanted.iter().map(|&point| Point { id: 0, ..point }).collect();
        let filter = self.filter("x", "y");
        for (sql, wanted) in [
            (format!("id, x, y FROM skyline_3sided(NULL::points, {arguments})"), wanted.clone()),
            (
                format!("0::int8, x::int, y::int FROM skyline_3sided('points', {arguments})"),
                points_only,
            ),
            (
                format!(
                    "id, x, y FROM skyline_of(NULL::points, 'x {x_goal}, y {y_goal}', '{filter}')"
                ),
                wanted,
            ),
        ] {
            let found = fetch(tx, &format!("SELECT {sql}"))?;
            assert!(found.is_sorted_by_key(|point| self.costs(point).0), "{sql}: not best x first");
            assert_same(found, wanted, &sql);
        }
        Ok(())
    }

    /// Both coordinates, turned so that less is better.
    fn costs(&self, point: &Point) -> (i32, i32) {
        let cost = |value: i32, goal| if goal == "min" { value } else { -value };
        (cost(point.x, self.x_goal), cost(point.y, self.y_goal))
    }

    /// In order of cost, a point is undominated if it equals the last one kept or has a better y.
    fn skyline(&self, matches: &[Point]) -> Vec<Point> {
        let mut points = matches.to_vec();
        points.sort_unstable_by_key(|point| self.costs(point));
        let mut last = None;
        points.retain(|point| {
            let costs = self.costs(point);
            let keep = last.is_none_or(|last: (i32, i32)| costs == last || costs.1 < last.1);
            if keep {
                last = Some(costs);
            }
            keep
        });
        points
    }
}
