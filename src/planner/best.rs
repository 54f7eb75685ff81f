//! `ORDER BY expression LIMIT k`: the first rows of a skyline that has one term.

use mlr::key::{Goal, Nulls};

use super::skyline::Skyline;
use super::{access, depth, place, settings};
use crate::key::Kind;
use crate::pg::planner::order::Order;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;

/// `input` is the stage before the sort.
pub fn offer(stage: Rel, input: Rel) -> Option<Path> {
    let (root, query) = (stage.root, stage.root.query());
    let is_plain =
        settings::ENABLE_REWRITE.get() && query.keeps_rows() && root.needs(Order::Result);
    (is_plain && root.tables().into_iter().any(access::has_index) && !root.is_volatile())
        .then_some(())?;
    let (first, depth) = (query.order_by().into_iter().next()?, depth::page(query, None)?);
    Kind::of(first.expression.type_oid())?;
    stage.recover_input(input);
    // To a path that needed no sort, PostgreSQL has since added the costly columns that are to wait for the LIMIT.
    let (target, own) = (input.cheapest()?.target(), input.target().columns());
    target.columns().iter().all(|column| own.iter().any(|it| it.equals(*column))).then_some(())?;
    // One of the planner's own paths that has the order stops early too. A walk that gave up would not.
    let has_order = input.paths().iter().any(|it| it.follows(Order::Result));
    if has_order && (input.is_join() || !access::decides_all(input)) {
        return None;
    }
    let mut skyline = Skyline::new(target.columns(), depth);
    let goal = if first.is_rising? { Goal::Min } else { Goal::Max };
    let nulls = if first.nulls_first { Nulls::Best } else { Nulls::Worst };
    skyline.add_term(first.expression, Some(goal), Some(nulls));
    skyline.criteria.terms[0].values = crate::key::term::ValueRule::SortKey;
    let rows = place::walked(input, stage, &skyline, target)?.sorted(Order::Result);
    Some(rows.project(stage.cheapest()?.target()))
}
