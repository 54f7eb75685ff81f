//! Estimates in PostgreSQL's own units: the rows that a skyline keeps, and what ranking them costs.

use crate::executor::criteria::{Depth, RowLimit};
use crate::executor::sieve::deepening::LayerGrowth;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::{self, Root};
use crate::planner::skyline::Skyline;

/// What is assumed of a bound on the layer whose value is not known yet.
const USUAL_LAYERS: f64 = 3.0;
/// What is assumed of a LIMIT whose value is not known yet.
const USUAL_PAGE: f64 = 50.0;
/// Ranking a row costs as much as this many operators, for each term.
const OPERATORS_TO_RANK: f64 = 10.0;
/// Searches come back to the same best rows. So their pages cost what they would on the inner side of
/// a join that loops so often.
const REPEATS: f64 = 16.0;

/// The expected skyline of so many points with so many independent terms: the sum of `ln(rows)^n / n!`
/// for n below the number of terms.
fn skyline_rows(rows: f64, terms: usize) -> f64 {
    if terms == 0 {
        return rows;
    }
    let (mut sum, mut summand) = (0.0, 1.0);
    for n in 1..=terms {
        sum += summand;
        summand *= rows.max(1.0).ln() / n as f64;
    }
    sum.min(rows)
}

/// How many different values these keys have among so many rows.
pub fn groups(root: Root, keys: &[Expr], rows: f64) -> f64 {
    if keys.is_empty() { 1.0 } else { root.estimate_groups(keys, rows.max(1.0)) }
}

/// How many partitions so many rows fall into.
pub fn partitions(root: Root, skyline: &Skyline, rows: f64) -> f64 {
    let mut keys = skyline.groups();
    keys.retain(|key| !skyline.assumed.iter().any(|condition| key.is_among(&condition.parts())));
    groups(root, &keys, rows)
}

/// How the first layers grow, in all partitions together.
pub fn layer_growth(root: Root, skyline: &Skyline, rows: f64) -> LayerGrowth {
    growth_in(partitions(root, skyline, rows), skyline, rows)
}

fn growth_in(partitions: f64, skyline: &Skyline, rows: f64) -> LayerGrowth {
    let terms = skyline.criteria.terms.iter().filter(|term| term.goal.is_some()).count();
    LayerGrowth {
        first_layer: (partitions * skyline_rows(rows / partitions, terms)).max(1.0),
        power: (0.6 + 0.4 * terms as f64).clamp(1.0, 2.0),
    }
}

/// The present value of a `bigint` that counts something, if it is known.
fn known_count(root: Root, count: Expr) -> Option<f64> {
    root.estimate_value(count).as_bigint().map(|count| count.max(0) as f64)
}

/// The rows up to the end of a page.
pub fn page_rows(root: Root, limit: RowLimit<Expr>) -> f64 {
    let offset = limit.offset.and_then(|offset| known_count(root, offset));
    known_count(root, limit.count).unwrap_or(USUAL_PAGE) + offset.unwrap_or(0.0)
}

/// The deepest layer that a cursor names.
pub fn cursor_layer(root: Root, layers: &[Expr]) -> f64 {
    layers.iter().map(|&layer| known_count(root, layer).unwrap_or(USUAL_LAYERS)).fold(0.0, f64::max)
}

/// The rows that a sieve keeps of so many.
pub fn kept_rows(root: Root, skyline: &Skyline, rows: f64) -> f64 {
    kept_rows_in(partitions(root, skyline, rows), root, skyline, rows)
}

/// The same, if they fall into so many partitions.
pub fn kept_rows_in(partitions: f64, root: Root, skyline: &Skyline, rows: f64) -> f64 {
    let growth = || growth_in(partitions, skyline, rows);
    let kept = match &skyline.criteria.depth {
        Depth::Layers(layers) => growth().rows_of((*layers).into()),
        Depth::Bounded(..) | Depth::Within { .. } => growth().rows_of(USUAL_LAYERS),
        Depth::Page { limit, .. } if skyline.is_sort => page_rows(root, *limit),
        Depth::Page { limit, cursor_layers } => {
            let (page, after, growth) =
                (page_rows(root, *limit), cursor_layer(root, cursor_layers), growth());
            if skyline.is_whole {
                growth.rows_of(after) + page + growth.first_layer
            } else {
                growth.rows_of(page + after)
            }
        }
    };
    kept.min(rows).max(1.0)
}

/// The cost of ranking one row.
pub fn of_ranking(terms: usize) -> f64 {
    OPERATORS_TO_RANK * terms.max(1) as f64 * root::settings().operator_cost
}

/// The cost of ranking a row that a sieve has kept. Those are the best rows, and so mostly need no
/// search of earlier layers.
pub fn of_kept_row(skyline: &Skyline) -> f64 {
    0.8 * of_ranking(skyline.goals().len())
}

/// The cost of a sieve that reads and keeps so many rows, without its input's, or a window's above it.
pub fn of_sieve(root: Root, skyline: &Skyline, read: f64, kept: f64) -> f64 {
    let comparing = of_ranking(skyline.goals().len()) / OPERATORS_TO_RANK;
    let ranking = if skyline.outputs_terms { 0.0 } else { kept * of_kept_row(skyline) };
    read * (comparing + root.cost_of(&skyline.computed)) + ranking
}

/// The cost of so many fetches from a table or an index that has that many pages.
pub fn of_fetches(table: Rel, fetches: f64, pages: f64) -> f64 {
    table.pages_fetched(fetches * REPEATS, pages) / REPEATS * root::settings().fetch_cost
}
