//! Whether the plan that stands by may go on where a batch of the first input ends.
//!
//!     SELECT * FROM (SELECT * FROM (SELECT DISTINCT ON (k) * FROM offers) o ORDER BY price) s WHERE ... LIMIT 20
//!
//! The switch then skips as many of that plan's rows as it has given, so the two plans must have the very same
//! rows. Here SQL leaves open which row stands for each `k`. Either plan's answer is right, but the head of one
//! with the tail of the other may have a key twice.

use pgrx::pg_sys::{self, NodeTag, Oid};

use crate::pg::catalog;
use crate::pg::nodes::query::Query;
use crate::pg::planner::root::Root;
use crate::planner::index;

/// Whether two plans of the query may have different rows.
pub fn depends_on_plan(root: Root) -> bool {
    let subqueries = root.levels_below();
    depends_on_order(root.query())
        || subqueries.iter().copied().any(may_have_switch)
        || has_hidden_query(root, &subqueries)
}

/// Whether a function that decides on the rows or their order may run a query of its own. That may pick among
/// ties too, and may change its plan between two calls.
fn has_hidden_query(root: Root, subqueries: &[Root]) -> bool {
    let mut only_shown = root.query().unsorted_targets();
    only_shown.retain(|target| !target.contains(&[NodeTag::T_WindowFunc]));
    let mut functions = root.called_functions(&only_shown);
    functions.extend(subqueries.iter().flat_map(|subquery| subquery.called_functions(&[])));
    functions.into_iter().any(catalog::may_run_query)
}

/// Whether the query's rows may depend on the order in which its plan reads the tables.
fn depends_on_order(query: Query) -> bool {
    if !query.outer_aggregate_functions().into_iter().all(ignores_order) {
        return true;
    }
    query.any_level(|level| {
        let is_subquery = !level.is(query);
        let picks_by_key =
            level.fields().hasDistinctOn || is_subquery && level.has_window_functions();
        let picks_by_order = is_subquery && level.has_limit_or_offset()
            || !level.aggregate_functions().into_iter().all(ignores_order);
        // Such a subquery, as for an ORM's related rows, gets no condition that would change its plan.
        let is_planned_alike = is_subquery && level.is_correlated() && level.group_by().is_empty();
        picks_by_key || picks_by_order && !is_planned_alike
    })
}

/// Whether a subquery may have two plans of its own, which pick different rows among ties. Either may answer
/// in any loop.
fn may_have_switch(subquery: Root) -> bool {
    !subquery.query().order_by().is_empty() && subquery.tables().into_iter().any(index::is_indexed)
}

/// A sum of floats rounds differently in another order.
fn ignores_order(aggregate: Oid) -> bool {
    let is_exact =
        ![pg_sys::FLOAT4OID, pg_sys::FLOAT8OID].contains(&catalog::result_type(aggregate));
    match catalog::built_in_name(aggregate).as_deref() {
        Some("count" | "min" | "max" | "bool_and" | "bool_or" | "every") => true,
        Some("sum" | "avg") => is_exact,
        _ => false,
    }
}
