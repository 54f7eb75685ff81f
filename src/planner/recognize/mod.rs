//! Which rows a query needs. Each file knows one kind of query, describes its needs as a
//! [`Skyline`](super::skyline::Skyline), and offers PostgreSQL the path that [`paths`](super::paths) makes.
//!
//! | Query | File |
//! |---|---|
//! | `SELECT ... FROM (ranking) WHERE layer <= 3`, or `ORDER BY layer LIMIT 20` | [`ranked_subquery`] |
//! | `SELECT ... ORDER BY skyline_rank(...) OVER () LIMIT 20` | [`ranked_page`] |
//! | `WITH ranking AS (...)`, read twice with a bound each time | [`ranked_cte`] |
//! | `SELECT ... ORDER BY price LIMIT 20` | [`order_by`] |
//! | `SELECT min(price), max(price) ...` | [`min_max`] |
//! | `SELECT skyline_hypervolume(...) ...` | [`volume`] |
//! | The statement of `skyline_of`, or one that a coordinator has sent to a shard | [`request`], [`permit`] |
//!
//! The first three share [`window`], which knows the query that ranks, [`calls`], which knows the skyline
//! functions, and [`depth`], which reads how many layers a condition or a LIMIT leaves.

pub mod calls;
mod depth;
mod min_max;
mod order_by;
pub mod permit;
mod ranked_cte;
pub mod ranked_page;
pub mod ranked_subquery;
pub mod request;
mod volume;
pub mod window;

use super::settings;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::rel::Rel;

/// For the stage that computes a query's aggregates. `input` is the stage before.
pub fn at_aggregates<'a>(stage: Rel<'a>, input: Rel<'a>) -> Offer<'a> {
    if !settings::ENABLE_REWRITE.get() {
        return Offer::default();
    }
    volume::offer(stage, input).or_else(|| min_max::offer(stage, input)).unwrap_or_default()
}

/// For the last stage of any query.
pub fn at_result(stage: Rel) -> Offer {
    let query = stage.root.query();
    let offer = if query.request().is_some() {
        request::offer(stage)
    } else if !settings::ENABLE_REWRITE.get() {
        None
    } else if query.has_window_functions() {
        ranked_cte::offer(stage)
    } else {
        order_by::offer(stage)
    };
    offer.unwrap_or_default()
}
