//! Two more indexes on `points`, one in each layout, with groups and a further column, and random
//! questions for them.

use std::collections::BTreeMap;

use fastrand::Rng;
use postgres::{Client, Error, IsolationLevel};

use super::Sql;
use super::points::{self, Point, WIDTH, assert_same, fetch};

/// Each one's name, its layout, and what its terms add to x and y. No other index can bound their `#`.
pub const INDEXES: [(&str, &str, i32); 2] =
    [("points_grouped", "sorted", 1), ("points_curve", "curve", 2)];

/// The groups, as expressions that no other index of the table has. One group in five is
/// NULL, and the second column's come and go with the ranges that the load deletes.
const KIND: &str = "nullif(id % 5, 0)";
const BAND: &str = "((x / 500)::text)";

fn all_terms(added: i32) -> [String; 3] {
    [format!("(x + {added} # 0) MAX"), format!("(y + {added} # 0) MIN"), "(id % 11) MIN".into()]
}

pub fn create(db: &mut Client, options: &str) {
    for (index, layout, added) in INDEXES {
        db.run(&format!(
            "CREATE INDEX {index} ON points USING mlr ({KIND} diff, {BAND} diff, {})
             WITH (layout = {layout}, {options})",
            all_terms(added).join(", ")
        ));
    }
    db.run("ANALYZE points");
}

/// [`points::verify`], and the same for these indexes.
pub fn verify(db: &mut Client) {
    points::verify(db);
    INDEXES.iter().for_each(|index| db.run(&format!("SELECT mlr_check('{}', true)", index.0)));
    let mut rng = Rng::with_seed(1);
    for _ in 0..16 {
        compare(db, &mut rng).expect("the queries run");
    }
}

/// If the table has them, compares a random skyline and a plain scan through one with a scan of
/// the table, in one snapshot.
pub fn compare(db: &mut Client, rng: &mut Rng) -> Result<(), Error> {
    let mut transaction =
        db.build_transaction().isolation_level(IsolationLevel::RepeatableRead).start()?;
    let tx = &mut transaction;
    let (index, _, added) = INDEXES[rng.usize(..INDEXES.len())];
    let scans = format!("SELECT pg_stat_get_xact_numscans(to_regclass('{index}'))");
    let Some(before) = tx.query_one(&scans, &[])?.get::<_, Option<i64>>(0) else { return Ok(()) };
    let (a, terms, by_kind) = (rng.i32(0..WIDTH), rng.usize(2..=3), rng.bool());
    let kinds = ["= 1", "IS NULL", "IN (2, 4)"][rng.usize(..3)];
    let bands = match rng.bool() {
        true => format!("{BAND} = '{}'", a / 500),
        false => format!("x + {added} # 0 BETWEEN {a} AND {a} + 1200"),
    };
    let filter = format!("{KIND} {kinds} AND {bands} AND y + {added} # 0 IS NOT NULL");
    let matches = fetch(tx, &format!("SELECT id, x, y FROM points WHERE ({filter}) IS TRUE"))?;

    tx.batch_execute("SET LOCAL enable_seqscan = off")?;
    let clause = all_terms(added)[..terms].join(", ")
        + &if by_kind { format!(", {KIND} DIFF") } else { String::new() };
    let skyline =
        format!("SELECT id, x, y FROM skyline_of(NULL::points, '{clause}', $${filter}$$)");
    assert_same(fetch(tx, &skyline)?, skylines(&matches, terms, by_kind), &skyline);
    let after_skyline: i64 = tx.query_one(&scans, &[])?.get(0);
    assert!(after_skyline > before, "{skyline} did not use {index}");

    // The other index has the same groups, and the planner may as well scan that one.
    let all_scans = INDEXES
        .map(|(name, ..)| format!("coalesce(pg_stat_get_xact_numscans(to_regclass('{name}')), 0)"));
    let all_scans = format!("SELECT {}", all_scans.join(" + "));
    let before_scan: i64 = tx.query_one(&all_scans, &[])?.get(0);
    assert_same(
        fetch(tx, &format!("SELECT id, x, y FROM points WHERE {filter}"))?,
        matches,
        &filter,
    );
    let after_scan: i64 = tx.query_one(&all_scans, &[])?.get(0);
    assert!(after_scan > before_scan, "the plain scan for {filter} used neither index");
    transaction.commit()
}

/// In order of their costs, a point is undominated unless one that was kept is nowhere worse.
fn skylines(matches: &[Point], terms: usize, by_kind: bool) -> Vec<Point> {
    let costs = |at: &Point| [-at.x, at.y, if terms > 2 { (at.id % 11) as i32 } else { 0 }];
    let mut points = matches.to_vec();
    points.sort_unstable_by_key(costs);
    let mut kept = BTreeMap::<_, Vec<_>>::new();
    points.retain(|point| {
        let (own, others) =
            (costs(point), kept.entry(by_kind.then_some(point.id % 5)).or_default());
        let beats = |other: &[i32; 3]| *other != own && other.iter().zip(own).all(|(a, b)| *a <= b);
        let is_kept = !others.iter().any(beats);
        others.extend(is_kept.then_some(own));
        is_kept
    });
    points
}
