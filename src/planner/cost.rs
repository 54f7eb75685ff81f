//! Estimates: the rows that a skyline keeps, their cost in the planner's units, and the work of the
//! planner's own paths in a [budget](crate::executor::budget)'s.

use super::skyline::Skyline;
use crate::executor::criteria::Depth;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::path::{Method, Path};
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::{self, Root};

/// The least work of reading one row in a scan and dropping it.
pub const SCANNED_ROW: f64 = 36.0;
/// The most work that one unit of the planner's own cost stands for. A scan has about this rate.
const COST_UNIT: f64 = 3000.0;
/// The same for a row that an index has found, on a page that is at hand.
const FETCHED_ROW: f64 = 150.0;
/// The work of starting a scan through an index, and of getting a page for it.
const DESCENT: f64 = 700.0;
/// What is assumed of a bound or a LIMIT whose value is not known yet.
const USUAL_LAYERS: f64 = 3.0;
const USUAL_PAGE: f64 = 50.0;
/// The operators that ranking a row costs as much as, for each term.
const RANKING: f64 = 10.0;
/// Searches come back to the same best rows. So their pages cost what they would on the inner side of
/// a join that loops so often.
const REPEATS: f64 = 16.0;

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

pub fn groups(root: Root, keys: &[Expr], rows: f64) -> f64 {
    if keys.is_empty() { 1.0 } else { root.estimate_groups(keys, rows.max(1.0)) }
}

/// The rows of the first layer in all groups together, and the power of k by which those of k layers grow.
pub fn growth(root: Root, skyline: &Skyline, rows: f64) -> [f64; 2] {
    let mut keys = skyline.groups();
    keys.retain(|&key| {
        !skyline.assumed.iter().any(|it| it.parts().iter().any(|part| part.equals(key)))
    });
    let (groups, terms) = (groups(root, &keys, rows), skyline.goals().len());
    [
        (groups * skyline_rows(rows / groups, terms)).max(1.0),
        (0.6 + 0.4 * terms as f64).clamp(1.0, 2.0),
    ]
}

/// The rows that a sieve keeps of so many.
pub fn kept_rows(root: Root, skyline: &Skyline, rows: f64) -> f64 {
    let [first, power] = growth(root, skyline, rows);
    let known = |at: usize| {
        root.estimate_value(skyline.depth_operands()[at]).as_bigint().map(|it| it.max(0) as f64)
    };
    let of_layers = |layers: f64| first * layers.powf(power);
    let kept = match skyline.criteria.depth {
        Depth::Layers(layers) => of_layers(layers.into()),
        Depth::Bounded(_) | Depth::Within(_) => of_layers(USUAL_LAYERS),
        Depth::Page => {
            let page = known(0).unwrap_or(USUAL_PAGE) + known(1).unwrap_or(0.0);
            let after = known(2).unwrap_or(USUAL_LAYERS);
            if skyline.is_whole { of_layers(after) + page + first } else { of_layers(page + after) }
        }
    };
    kept.min(rows).max(1.0)
}

/// The cost of ranking one row.
pub fn of_ranking(terms: usize) -> f64 {
    RANKING * terms.max(1) as f64 * root::settings().operator_cost
}

/// The cost of ranking a row that a sieve has kept. Those are the best rows, and so mostly need no
/// search of earlier layers.
pub fn of_kept_row(skyline: &Skyline) -> f64 {
    0.8 * of_ranking(skyline.goals().len())
}

/// The cost of a sieve that reads and keeps so many rows, without its input's, or a window's above it.
pub fn of_sieve(root: Root, skyline: &Skyline, read: f64, kept: f64) -> f64 {
    let ranked = if skyline.hands_terms { 0.0 } else { kept * of_kept_row(skyline) };
    read * (of_ranking(skyline.goals().len()) / RANKING + root.cost_of(&skyline.computed)) + ranked
}

/// The cost of so many visits to the pages of a table or an index that has that many.
pub fn of_visits(table: Rel, visits: f64, pages: f64) -> f64 {
    table.pages_fetched(visits * REPEATS, pages) / REPEATS * root::settings().fetch_cost
}

/// The work of giving a row its layer, or of keeping the best few by one term.
pub fn ranking_work(skyline: &Skyline) -> f64 {
    match skyline.goals().len() {
        ..=1 => 100.0,
        terms => 500.0 * (terms - 1) as f64,
    }
}

/// The work of one of the planner's own paths.
pub fn work(path: Path) -> f64 {
    crate::pg::check_interrupts();
    let rows = path.rel().stored_rows();
    let work = match path.method() {
        Method::Scan(None) => rows * SCANNED_ROW / path.processes(),
        Method::Scan(Some(share)) => {
            DESCENT + (rows * share).min(path.rel().pages()) * DESCENT + rows * share * FETCHED_ROW
        }
        Method::Loop([outer, inner]) => match inner.method() {
            Method::Cache(_) => {
                work(outer) + work(inner) + outer.rows() * (1.0 + inner.rows()) * SCANNED_ROW
            }
            _ => work(outer) + outer.rows() * work(inner),
        },
        Method::Cache(below) => work(below),
        Method::Append(paths) => paths.into_iter().map(work).sum(),
        Method::Merge(paths) => {
            paths.into_iter().map(|it| work(it) + it.rows() * SCANNED_ROW).sum()
        }
        Method::Other => path.cost() * COST_UNIT / 3.0,
    };
    // Rows that lie together are cheaper than this, and the planner's cost knows if they do.
    work.min(DESCENT + path.cost() * COST_UNIT)
}
