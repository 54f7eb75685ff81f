//! Estimates: the rows that a skyline keeps, and the work of the ways to it.

use super::skyline::Skyline;
use crate::executor::criteria::Depth;
use crate::executor::walk_budget::FETCH;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::{self, Root};

/// The least work of reading one row in a scan and dropping it.
const SCANNED_ROW: f64 = 36.0;
/// The work of giving one row its layer.
const RANKED_ROW: f64 = 600.0;
/// The most work that one unit of the planner's own cost stands for. A scan has about this rate.
const COST_UNIT: f64 = 3000.0;
/// The work of starting any scan.
const START: f64 = 5000.0;
/// What is assumed of a bound or a LIMIT whose value is not known yet.
const USUAL_LAYERS: f64 = 3.0;
const USUAL_PAGE: f64 = 50.0;

/// The expected skyline of so many points with so many independent terms.
fn skyline_rows(rows: f64, terms: usize) -> f64 {
    let log = rows.max(1.0).ln();
    let parts = (0..terms).scan(1.0, |part, n| {
        let this = *part;
        *part *= log / (n + 1) as f64;
        Some(this)
    });
    if terms == 0 { rows } else { parts.sum::<f64>().min(rows) }
}

/// The rows of the first layer, in all groups together.
pub fn first_layer_rows(rel: Rel, skyline: &Skyline, rows: f64) -> f64 {
    let groups = match skyline.groups().as_slice() {
        [] => 1.0,
        groups => rel.root.estimate_groups(groups, rows.max(1.0)),
    };
    (groups * skyline_rows(rows / groups, skyline.goals().len())).max(1.0)
}

fn page_rows(root: Root, skyline: &Skyline) -> f64 {
    let known = |operand: &_| root.estimate_value(*operand).as_bigint().map(|it| it.max(0) as f64);
    let mut operands = skyline.depth_operands().iter().map(known);
    operands.next().flatten().unwrap_or(USUAL_PAGE) + operands.next().flatten().unwrap_or(0.0)
}

/// The rows that a node keeps of so many.
pub fn kept_rows(rel: Rel, skyline: &Skyline, rows: f64) -> f64 {
    let first = first_layer_rows(rel, skyline, rows);
    let layers = match skyline.criteria.depth {
        Depth::Layers(layers) => f64::from(layers),
        Depth::Bounded(_) => USUAL_LAYERS,
        Depth::Page if skyline.is_whole => return (page_rows(rel.root, skyline) + first).min(rows),
        Depth::Page => page_rows(rel.root, skyline).max(1.0),
    };
    // Later layers are longer than the first.
    (first * layers * (1.0 + layers.ln() / 2.0)).min(rows).max(1.0)
}

/// The planner's cost of a sieve that reads and keeps so many rows, without its input's.
pub fn of_sieve(skyline: &Skyline, read: f64, kept: f64) -> f64 {
    let comparisons = read + kept * kept.max(2.0).log2();
    comparisons * skyline.criteria.terms.len() as f64 * root::settings().operator_cost
}

/// The work of reading a table's rows by one of the planner's own paths, in a walk's units.
pub fn of_scan(table: Rel, path: Path) -> f64 {
    let rows = table.stored_rows();
    let work = match path.fetched_share() {
        None => rows * SCANNED_ROW / path.processes(),
        // Rows that lie together are cheaper than this, and the planner's cost knows if they do.
        Some(share) => {
            let fetched = rows * share;
            let scattered = fetched.min(table.pages()) * FETCH + fetched * SCANNED_ROW;
            scattered.min(path.cost() * COST_UNIT)
        }
    };
    START + work
}

/// The planner's cost of ranking so many rows, which it takes to be next to nothing.
pub fn of_ranking(rows: f64) -> f64 {
    from_work(rows * RANKED_ROW)
}

/// Work as a cost that the planner can compare with its own.
pub fn from_work(work: f64) -> f64 {
    work / COST_UNIT * root::settings().page_cost
}
