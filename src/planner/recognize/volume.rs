//! A query whose only aggregate is `skyline_hypervolume`, which needs only each group's first layer.
//!
//!     SELECT route, skyline_hypervolume('min, min', '{900, 600}', price, minutes) FROM offers GROUP BY route
//!
//!     GroupAggregate
//!       ->  Skyline Sieve          Terms: route DIFF, price MIN, minutes MIN

use mlr::key::{Goal, Nulls};
use pgrx::pg_sys::NodeTag;

use super::calls::{Call, Role};
use crate::executor::criteria::Depth;
use crate::key::term::{MAX_TERMS, ValueRule, set_goals};
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::hooks::Offer;
use crate::pg::planner::order::Order;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::stage::Grouping;
use crate::planner::paths::sieve::SievePlanner;
use crate::planner::paths::{RankedRows, cost};
use crate::planner::skyline::Skyline;

fn call(expression: Expr) -> Option<Call> {
    let (function, arguments) = expression.as_plain_aggregate()?;
    let [goals, reference, ref values @ ..] = arguments[..] else { return None };
    if values.is_empty()
        || !catalog::has_symbol(catalog::transition(function)?, c"mlr_hypervolume_add")
    {
        return None;
    }
    let (name, setting) = ("skyline_hypervolume", Some(reference));
    Some(Call { expression, name, role: Role::Other, goals, setting, values: values.to_vec() })
}

/// `stage` computes the aggregates of the rows of `input`.
pub fn offer<'a>(stage: Rel<'a>, input: Rel<'a>) -> Option<Offer<'a>> {
    let (root, query) = (stage.root, stage.root.query());
    let parts = query.targets().into_iter().chain(query.having()).flat_map(Expr::parts);
    let calls: Vec<Call> =
        parts.filter(|it| it.tag() == NodeTag::T_Aggref).map(call).collect::<Option<_>>()?;
    let (first, groups) = (calls.first()?, query.group_by());
    let equality = |it: Expr| catalog::default_equality(it.type_oid(), it.collation());
    let is_sound = calls.iter().all(|it| it.compares_as(first) && it.has_constant_settings())
        && first.values.len() <= MAX_TERMS
        && first.values.iter().all(|&value| equality(value).is_some())
        && groups.iter().all(|key| equality(key.expression) == Some(key.equality))
        && query.is_plain_select();
    if !is_sound || root.is_volatile() || root.reads_anonymous_record() {
        return None;
    }

    // An aggregate computes all its arguments, so the terms can be columns.
    let own = input.cheapest()?;
    let new_values: Vec<Expr> =
        first.values.iter().copied().filter(|it| !it.is_among(&own.target().columns())).collect();
    let target = own.target().with(&new_values);
    let mut skyline = Skyline::new(target.columns(), Depth::Layers(1));
    for key in &groups {
        skyline.add_group(key.expression);
    }
    for &value in &first.values {
        skyline.add_goal(value, Goal::Min, None, ValueRule::Criterion);
    }
    if !set_goals(&mut skyline.criteria.terms, &first.goals.as_text()?) {
        return None;
    }
    if !groups.is_empty() {
        // A group in which every row lacks a value must keep one. Such a row beats only others of its kind.
        for term in skyline.criteria.terms.iter_mut().filter(|term| term.goal.is_some()) {
            term.nulls.get_or_insert(Nulls::Worst);
        }
    }
    skyline.is_ordered = root.needs(Order::Groups);
    let ranked =
        RankedRows { from: Some(input).filter(|it| !it.is_empty()), ..RankedRows::of(input) };
    let rows =
        SievePlanner { ranked, postgres_path: own, stage, skyline: &skyline }.layers(target)?;
    let group_count = cost::groups(root, &skyline.groups(), input.rows()).min(rows.rows());
    Some(Offer::of(rows.grouped(Grouping::GroupBy, stage.target(), group_count)?))
}
