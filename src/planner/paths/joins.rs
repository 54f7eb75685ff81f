//! The joins above a walk.
//!
//!     FROM hotels h JOIN cities c ON c.id = h.city_id JOIN amenities a ON a.hotel_id = h.id
//!
//!     Nested Loop
//!       ->  Nested Loop
//!             ->  Scan on cities c                   read first: it names the group
//!             ->  Skyline Walk on hotels h
//!       ->  Index Scan on amenities a                joined to each candidate
//!
//! PostgreSQL has chosen its joins for all of a table's rows, and a walk gives a few dozen. So they are
//! searched again, greedily. Each of the walk's rows must go up through the joins before the next is asked
//! for, or soon after, so that the frontier fills early. None may be kept for a later scan, since an old
//! frontier chose it.

use super::standby::cpu_visits_in_joins;
use crate::executor::meter::{MeterNode, MeterPlan};
use crate::pg::executor::channel::Channel;
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::join_search::JoinSearch;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;

/// Each step tries at most this many tables, so that planning grows with their number and not its square.
const MOST_TRIED: usize = 3;
/// The visits of passing one row on to a join, which may find its partner in a hash table.
const METERED_ROW: f64 = 0.3;

/// The join of the `outer` tables, in their order, with the walked table on the inner side. `walked` is
/// a copy of the table whose one path is the walk.
pub fn below_outer_tables<'a>(
    search: &JoinSearch<'a>,
    walked: Rel<'a>,
    outer: &[Rel<'a>],
) -> Option<Path<'a>> {
    let Some(&first) = outer.first() else { return walked.paths().pop() };
    let mut joined = first;
    for count in 2..=outer.len() {
        let known = search.reusable.iter().copied().find(|join| join.is_join_of(&outer[..count]));
        joined = known.or_else(|| search.join(joined, outer[count - 1]))?;
    }
    search.streaming_join(walked, joined)
}

/// The join of `path`, which has the walk, with all the query's other tables.
pub fn with_other_tables<'a>(search: &JoinSearch<'a>, mut path: Path<'a>) -> Option<Path<'a>> {
    let tables = path.root().tables();
    loop {
        let joined = path.rel();
        let is_left = |other: &Rel| !other.paths().is_empty() && !other.overlaps(joined);
        if !tables.iter().any(is_left) {
            return Some(path);
        }
        let usable = |all: &[Rel<'a>], are_tied: bool| -> Vec<Rel> {
            let left = all.iter().copied().filter(is_left).filter(|it| !it.is_inside_full_join());
            left.filter(|&other| joined.is_joined_to(other) == are_tied).collect()
        };
        // One table at a time if the query allows that, and a product last.
        path = best_join(search, joined, usable(&tables, true))
            .or_else(|| best_join(search, joined, usable(&search.reusable, true)))
            .or_else(|| best_join(search, joined, usable(&tables, false)))
            .or_else(|| best_join(search, joined, usable(&search.reusable, false)))?;
    }
}

/// The same joins, with a meter between any two above the `walked` table of which the first may multiply rows.
pub fn with_meters<'a>(top: Path<'a>, walked: Rel<'a>, budget: Channel) -> Path<'a> {
    let streamed = |join: &Path<'a>| join.outer_side().filter(|outer| outer.rel().overlaps(walked));
    let mut joins: Vec<Path> = std::iter::successors(Some(top), streamed).collect();
    let mut below = joins.pop().expect("the list begins with the top");
    let mut is_multiplied = false;
    while let Some(join) = joins.pop() {
        if is_multiplied {
            let cpu_visits_per_row = METERED_ROW + cpu_visits_in_joins(top)
                - join.outer_side().map_or(0.0, cpu_visits_in_joins);
            let plan = MeterPlan { budget, cpu_visits_per_row };
            below = CustomPath::<MeterNode>::over(&[below], below.rel(), &plan).build();
        }
        is_multiplied = join.multiplies_rows();
        below = join.with_outer_side(below);
    }
    below
}

/// The best join of `streamed` with one of the others.
fn best_join<'a>(
    search: &JoinSearch<'a>,
    streamed: Rel<'a>,
    mut others: Vec<Rel<'a>>,
) -> Option<Path<'a>> {
    // The tables whose own filter passes least are the likeliest to remove rows.
    let passing = |other: &Rel| other.rows() / other.stored_rows().max(1.0);
    others.sort_by(|a, b| passing(a).total_cmp(&passing(b)));
    let joins = others.into_iter().filter_map(|other| search.streaming_join(streamed, other));
    // A row that a join removes spares the later joins their work.
    let cost = |path: &Path| path.cost() + path.rows();
    joins
        .take(MOST_TRIED)
        .min_by(|a, b| a.disabled().cmp(&b.disabled()).then(cost(a).total_cmp(&cost(b))))
}

/// The join of these relations, which together have all the query's tables, by any methods.
pub fn of_all<'a>(search: &JoinSearch<'a>, mut left: Vec<Rel<'a>>) -> Option<Path<'a>> {
    left.sort_by(|a, b| b.rows().total_cmp(&a.rows()));
    let mut joined = left.pop()?;
    while !left.is_empty() {
        // The smallest that a condition ties to the join so far, and a product last.
        let mut order: Vec<usize> = (0..left.len()).rev().collect();
        order.sort_by_key(|&place| !joined.is_joined_to(left[place]));
        let (place, next) =
            order.into_iter().find_map(|place| Some((place, search.join(joined, left[place])?)))?;
        left.remove(place);
        joined = next;
    }
    joined.cheapest()
}
