//! Queries whose only aggregate is `skyline_hypervolume`, which needs only each group's first layer.

use mlr::key::{Goal, Nulls};
use pgrx::pg_sys::NodeTag;

use super::needs::{Call, Role};
use super::skyline::Skyline;
use super::{cost, place, settings};
use crate::executor::criteria::Depth;
use crate::key::term::{MAX_TERMS, set_goals};
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::order::Order;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;

fn call(expression: Expr) -> Option<Call> {
    let (function, mut settings) = expression.as_plain_aggregate()?;
    let is_ours = catalog::has_symbol(catalog::transition(function)?, c"mlr_hypervolume_add");
    let values = (is_ours && settings.len() > 2).then(|| settings.split_off(2))?;
    Some(Call { expression, role: Role::Other, settings, values })
}

/// `input` is the stage before the aggregates.
pub fn offer(stage: Rel, input: Rel) -> Option<Path> {
    let (root, query) = (stage.root, stage.root.query());
    let parts = query.targets().into_iter().chain(query.having()).flat_map(Expr::parts);
    let calls: Vec<_> =
        parts.filter(|it| it.tag() == NodeTag::T_Aggref).map(call).collect::<Option<_>>()?;
    let (first, groups) = (calls.first()?, query.group_by());
    let equality = |it: Expr| catalog::default_equality(it.type_oid(), it.collation());
    let is_sound = calls.iter().all(|it| it.compares_as(first) && it.is_steady())
        && first.values.len() <= MAX_TERMS
        && first.values.iter().all(|&it| equality(it).is_some())
        && groups.iter().all(|it| equality(it.expression) == Some(it.equality))
        && query.fields().groupingSets.is_null()
        && !query.fields().hasTargetSRFs;
    (is_sound && stage.is_stage() && settings::ENABLE_REWRITE.get() && !root.is_volatile())
        .then_some(())?;

    // An aggregate computes all its arguments, so the terms can be columns.
    let own = input.cheapest()?.target();
    let is_new = |value: &Expr| !own.columns().iter().any(|it| it.equals(*value));
    let target = own.with(&first.values.iter().copied().filter(is_new).collect::<Vec<_>>());
    let mut skyline = Skyline::new(target.columns(), (Depth::Layers(1), Vec::new()));
    groups.iter().for_each(|group| skyline.add_term(group.expression, None, None));
    first.values.iter().for_each(|&value| skyline.add_term(value, Some(Goal::Min), None));
    set_goals(&mut skyline.criteria.terms, &first.settings[0].as_text()?).then_some(())?;
    // A group in which every row has a NULL must keep one. Such a row beats only others of its kind.
    for term in
        skyline.criteria.terms.iter_mut().filter(|it| it.goal.is_some() && !groups.is_empty())
    {
        term.nulls.get_or_insert(Nulls::Worst);
    }
    skyline.is_ordered = root.needs(Order::Groups);
    let rows = place::layers(input, stage, &skyline, target)?;
    Some(
        stage.aggregate(rows, cost::groups(root, &skyline.groups(), input.rows()).min(rows.rows())),
    )
}
