//! On a shard: reads the permit that a [coordinator](crate::planner::paths::shard) has sent.
//!
//!     SELECT ... FROM offers WHERE route = 'R1' AND mlr_permit('min, min', '23 23', 1, NULL, NULL, price, minutes)
//!
//! The call becomes the statement's [`Request`] for that many layers, and is then replaced by `true`.

use pgrx::pg_sys::{self, Oid};

use super::request::{Purpose, Request};
use crate::key::term::{Term, ValueRule, set_goals};
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::root::Root;
use crate::planner::paths::shard::{compares_alike_anywhere, type_code};
use crate::planner::settings;

/// Makes a call of the permit the statement's request, if all is as it should be.
pub fn accept(root: Root, permit: Oid, arguments: &[Expr]) -> Option<()> {
    let query = root.query();
    let is_permit =
        |condition: &Expr| condition.as_call().is_some_and(|(function, _)| function == permit);
    let is_plain = root.is_top()
        && query.keeps_rows()
        && !query.has_limit_or_offset()
        && query.order_by().is_empty()
        && query.request().is_none()
        && query.conditions().iter().any(is_permit);
    let ([goals, types, layers, limit, offset], values) = arguments.split_first_chunk()?;
    if !is_plain || !settings::ENABLE_REWRITE.get() || root.is_volatile() {
        return None;
    }

    let (goals, types) = (goals.as_text()?, types.as_text()?);
    let groups = values.len().checked_sub(mlr::goals::parse(&goals).ok()?.len())?;
    let is_declared = |(code, &value): (&str, &Expr)| {
        [true, false].into_iter().any(|with_precision| code == type_code(value, with_precision))
    };
    let is_sound = types.split(' ').count() == values.len()
        && types.split(' ').zip(values).all(is_declared)
        && compares_alike_anywhere(values, groups)
        && !values.iter().any(|value| value.contains(&[pg_sys::NodeTag::T_SubLink]));
    if !is_sound {
        return None;
    }

    let purpose = match (layers.as_bigint(), limit.as_bigint()) {
        (Some(layers), _) => Purpose::Layers(u32::try_from(layers.max(1)).ok()?),
        (None, limit) => {
            let skipped = offset.as_constant()?.map_or(Some(0), |_| offset.as_bigint())?;
            Purpose::Page(limit?.max(0).checked_add(skipped.max(0))?)
        }
    };
    let term = |(place, &value): (usize, &Expr)| Term {
        column: query.select(value),
        goal: (place >= groups).then_some(mlr::key::Goal::Min),
        nulls: None,
        values: ValueRule::Criterion,
    };
    let mut terms: Vec<_> = values.iter().enumerate().map(term).collect();
    set_goals(&mut terms, &goals).then(|| Request { terms, purpose }.add_to(query))
}
