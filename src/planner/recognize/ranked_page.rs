//! A page by layer, in the query that ranks.
//!
//!     SELECT * FROM hotels ORDER BY skyline_rank('min, max', price, rating) OVER (), id LIMIT 20
//!
//!     Limit
//!       ->  Sort
//!             ->  Skyline Sieve          Layers: enough for LIMIT 20

use super::depth;
use super::window::Ranking;
use crate::executor::criteria::Depth;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::rel::Rel;
use crate::planner::explain::describe;
use crate::planner::paths::cost;

/// `stage` is the query's sort.
pub fn offer(stage: Rel) -> Offer {
    let (root, query) = (stage.root, stage.root.query());
    let Some(ranking) = stage.cheapest().and_then(|own| Ranking::of(root, own).ok()) else {
        return Offer::default();
    };
    let rank = depth::first_rising_key(query).filter(|&key| ranking.is_rank(key));
    let (Some(rank), Some(limit)) = (rank, depth::row_limit(query)) else {
        return Offer::default();
    };
    root.leave_sort_to_set_operation();
    if query.has_distinct() {
        // It is not known how many of the sieve's rows make one of the page.
        let own = Vec::from_iter(stage.cheapest());
        let path = ranking.result_in_batches(rank, cost::page_rows(root, limit), Vec::new());
        return path.map_or_else(Offer::default, |path| Offer::in_place_of(own, path));
    }
    match ranking.skyline(Depth::Page { limit, cursor_layers: Vec::new() }) {
        Ok(skyline) => ranking.result_for(&skyline).map_or_else(Offer::default, Offer::of),
        Err(reason) => {
            describe::no_rewrite(root, reason);
            Offer::default()
        }
    }
}
