//! Lets a shard behind `postgres_fdw` keep back the rows that are not in its own first layers.
//!
//! The coordinator adds one condition to those that it sends:
//!
//!     mlr_permit(goals, types, layers, "limit", "offset", group, ..., value, ...)
//!
//! It is true of every row, so a shard that makes no use of it is still exact.

use pgrx::pg_sys;

use super::cost;
use crate::executor::condition::Values;
use crate::executor::criteria::{Counted, Depth};
use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::key::term::{MAX_TERMS, words};
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::memory::Memory;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::planner::index::{self, bounds};
use crate::planner::settings;
use crate::planner::skyline::{Skyline, TermExpr};

/// The scan of a foreign table that asks only for its first layers, if that can be sent.
pub(super) fn path<'a>(rel: Rel<'a>, skyline: &Skyline<'a>) -> Option<Path<'a>> {
    use pg_sys::{ANYOID, INT8OID, TEXTOID};
    if !rel.is_foreign() || !settings::ENABLE_PUSHDOWN.get() {
        return None;
    }
    let schema = catalog::schema_of_method(index::access_method()?)?;
    let signature = [TEXTOID, TEXTOID, INT8OID, INT8OID, INT8OID, ANYOID];
    let permit = catalog::function(schema, c"mlr_permit", &signature)?;

    let (groups, goals) = (skyline.groups(), skyline.goals());
    let values = [groups.clone(), guarded_values(skyline)?].concat();
    let is_sound = !goals.is_empty()
        && values.len() <= MAX_TERMS
        && catalog::has_symbol(permit, c"mlr_permit")
        && compares_alike_anywhere(&values, groups.len());
    if !is_sound {
        return None;
    }
    let memory = rel.root.memory();
    let goals_text = skyline.criteria.late_goals.unwrap_or_else(|| {
        Expr::text(
            memory,
            &goals.iter().map(|goal| words(&goal.term)).collect::<Vec<_>>().join(", "),
        )
    });
    let types: Vec<_> = values.iter().map(|&value| type_code(value, true)).collect();
    let ShardDepth { layers, limit, offset } = depth(memory, skyline)?;
    let arguments =
        [&[goals_text, Expr::text(memory, &types.join(" ")), layers, limit, offset][..], &values]
            .concat();
    // SAFETY: the function was found by this signature, and is ours.
    let scan = rel.send_with_all_conditions(unsafe {
        Expr::call(memory, permit, pg_sys::BOOLOID, &arguments)
    })?;
    scan.reduce_rows(cost::kept_rows(rel.root, &skyline.of_part(), scan.rows()));
    Some(scan)
}

/// The values of the MIN and MAX terms. A shard computes all of them for each row, and a sieve computes none
/// after a missing value that leaves the row out. So one that may fail is sent under a CASE that does the same.
fn guarded_values<'a>(skyline: &Skyline<'a>) -> Option<Vec<Expr<'a>>> {
    let goals = skyline.goals();
    let mut values = Vec::new();
    for (place, &TermExpr { term, mut expression }) in goals.iter().enumerate() {
        let is_computed_by_sieve = term.column >= skyline.columns.len();
        if place > 0 && is_computed_by_sieve && !bounds::cannot_fail(expression) {
            // Goals that come late may give a missing value a place.
            if skyline.criteria.late_goals.is_some() {
                return None;
            }
            for earlier in goals[..place].iter().rev().filter(|it| it.term.nulls.is_none()) {
                expression = expression.only_if(is_present(earlier.expression)?);
            }
        }
        values.push(expression);
    }
    Some(values)
}

fn may_be_nan(value: Expr) -> bool {
    matches!(Kind::of(value.type_oid()), Some(Kind::Float4 | Kind::Float8 | Kind::Numeric))
}

/// A condition that is true unless the value is NULL or NaN.
fn is_present(value: Expr) -> Option<Expr> {
    if !may_be_nan(value) {
        return Some(value.not_null());
    }
    let type_oid = catalog::base_type(value.type_oid());
    let differs = catalog::negator(catalog::default_equality(type_oid, pg_sys::Oid::INVALID)?)?;
    // SAFETY: the value is of that type, and in the planner's memory.
    let nan = unsafe {
        Expr::constant(
            value.memory(),
            type_oid,
            Some(crate::pg::datum::from_text(type_oid, -1, c"NaN")),
        )
    };
    value.compared_with(differs, nan, pg_sys::Oid::INVALID)
}

/// A shard keeps `layers` layers, or if that is NULL, enough for a page that ends after `limit + offset` rows.
struct ShardDepth<'a> {
    layers: Expr<'a>,
    limit: Expr<'a>,
    offset: Expr<'a>,
}

fn depth<'a>(memory: Memory<'a>, skyline: &Skyline<'a>) -> Option<ShardDepth<'a>> {
    let null = Expr::bigint(memory, None);
    let layers = match &skyline.criteria.depth {
        Depth::Layers(layers) => Expr::bigint(memory, Some((*layers).into())),
        Depth::Bounded(bounds, Counted::Layer) => {
            let single =
                bounds.iter().find(|bound| matches!(bound.test.values, Values::Matching(_)));
            single?.operand.to_bigint()?
        }
        Depth::Page { limit, cursor_layers } => {
            // Each layer has a row, so the layers that a cursor has passed count as so many rows of OFFSET.
            let offset =
                match (limit.offset.filter(|it| it.as_bigint() != Some(0)), &cursor_layers[..]) {
                    (offset, []) => offset.unwrap_or_else(|| Expr::bigint(memory, Some(0))),
                    (None, &[layer]) => layer,
                    _ => return None,
                };
            return Some(ShardDepth { layers: null, limit: limit.count, offset });
        }
        Depth::Bounded(_, Counted::BetterRows) | Depth::Within { .. } => return None,
    };
    Some(ShardDepth { layers, limit: null, offset: null })
}

/// Whether the values, of which the first so many are groups, compare the same on any server. The
/// order of text, in `jsonb` too, depends on each side's collation, and only its equality does not.
pub fn compares_alike_anywhere(values: &[Expr], groups: usize) -> bool {
    values.iter().enumerate().all(|(place, &value)| {
        let is_group = place < groups
            && value.unlabelled().as_column().is_some()
            && GroupKind::of(value.type_oid(), value.collation()).is_some();
        let is_ordered = || {
            // A shard's enum may have its labels in another order.
            let has_fixed_order =
                |part: Expr| Kind::of(part.type_oid()).is_some_and(Kind::has_fixed_order);
            let is_of_keys = |&part: &Expr| part.as_column().is_none() || has_fixed_order(part);
            has_fixed_order(value)
                && value.parts().iter().all(is_of_keys)
                && !value.uses_collation()
        };
        is_group || is_ordered()
    })
}

/// The coordinator reads the shard's columns as the foreign table declares them. A type that differs
/// may order them otherwise, and a precision that does may round two values to one.
///
/// Releases before 0.4.0 ranked NaN as a value. So the code of a value that may be NaN ends in a mark that
/// those neither send nor accept, and a shard of the other kind sends every row.
pub fn type_code(value: Expr, with_precision: bool) -> String {
    let code = |part: Expr| {
        let base = catalog::base_type(part.type_oid());
        let base = if base == pg_sys::VARCHAROID { pg_sys::TEXTOID } else { base }.to_u32();
        match part.typmod() {
            typmod @ 0.. if with_precision => format!("{base}({typmod})"),
            _ => base.to_string(),
        }
    };
    let columns = value.parts().into_iter().skip(1).filter(|part| part.as_column().is_some());
    let codes: Vec<String> = [value].into_iter().chain(columns).map(code).collect();
    codes.join("/") + if may_be_nan(value) { "!NaN" } else { "" }
}
