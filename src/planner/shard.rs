//! Lets a shard behind `postgres_fdw` keep back the rows that are not in its own first layers.
//!
//! The coordinator adds one condition to those that it sends:
//!
//!     mlr_permit(goals, types, layers, "limit", "offset", group, ..., value, ...)
//!
//! It is true of every row, so a shard that makes no use of it is still exact.

use pgrx::pg_sys;

use super::skyline::Skyline;
use super::{cost, formula, index, settings};
use crate::executor::condition::Values;
use crate::executor::criteria::Depth;
use crate::key::Kind;
use crate::key::group::GroupKind;
use crate::key::term::{MAX_TERMS, Term, words};
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;

/// The scan of a foreign table that asks only for its first layers, if that can be sent.
pub(super) fn path(rel: Rel, skyline: &Skyline) -> Option<Path> {
    use pg_sys::{ANYOID, INT8OID, TEXTOID};
    (rel.is_foreign() && settings::ENABLE_PUSHDOWN.get()).then_some(())?;
    let schema = catalog::schema_of_method(index::method()?)?;
    let signature = [TEXTOID, TEXTOID, INT8OID, INT8OID, INT8OID, ANYOID];
    let permit = catalog::function(schema, c"mlr_permit", &signature)?;

    let terms: Vec<_> = skyline.goals().into_iter().map(|it| it.0).collect();
    let values = [skyline.groups(), guarded_values(skyline)?].concat();
    let goals = match skyline.criteria.has_late_goals {
        true => skyline.operands[0],
        false => Expr::text(&terms.iter().copied().map(words).collect::<Vec<_>>().join(", ")),
    };
    let is_sound = !terms.is_empty()
        && values.len() <= MAX_TERMS
        && catalog::has_symbol(permit, c"mlr_permit")
        && compares_alike_anywhere(&values, values.len() - terms.len());
    is_sound.then_some(())?;

    let types: Vec<_> = values.iter().map(|&value| type_code(value, true)).collect();
    let arguments =
        [&[goals, Expr::text(&types.join(" "))][..], &depth(skyline)?, &values].concat();
    // SAFETY: the function was found by this signature, and is ours.
    let scan =
        rel.send_with_all_conditions(unsafe { Expr::call(permit, pg_sys::BOOLOID, &arguments) })?;
    scan.reduce_rows(cost::kept_rows(rel.root, &skyline.of_part(), scan.rows()));
    Some(scan)
}

/// The values of the MIN and MAX terms. A shard computes all of them for each row, and a sieve none after
/// a NULL that leaves the row out. So one that may fail is sent as NULL where such a NULL comes before it.
fn guarded_values(skyline: &Skyline) -> Option<Vec<Expr>> {
    let goals = skyline.goals();
    let guarded = |(place, &(term, value)): (usize, &(&Term, Expr))| {
        if place == 0 || term.column < skyline.columns.len() || formula::cannot_fail(value) {
            return Some(value);
        }
        let earlier = goals[..place].iter().filter(|it| it.0.nulls.is_none());
        // Goals that come late may give a NULL a place.
        (!skyline.criteria.has_late_goals)
            .then(|| earlier.rfold(value, |value, it| value.unless_null(it.1)))
    };
    goals.iter().enumerate().map(guarded).collect()
}

/// The arguments `layers`, `limit` and `offset`.
fn depth(skyline: &Skyline) -> Option<[Expr; 3]> {
    let (operands, null) = (skyline.depth_operands(), Expr::bigint(None));
    Some(match &skyline.criteria.depth {
        Depth::Layers(layers) => [Expr::bigint(Some((*layers).into())), null, null],
        Depth::Bounded(tests) => {
            let single = tests.iter().position(|test| matches!(test.values, Values::Matching(_)));
            [operands[single?].to_bigint()?, null, null]
        }
        // A shard keeps as many layers as these two add up to.
        Depth::Page => match [1, 2].map(|at| operands[at].as_bigint()) {
            [_, Some(0)] => [null, operands[0], operands[1]],
            [Some(0), _] => [null, operands[0], operands[2]],
            _ => return None,
        },
        Depth::Within(_) => return None,
    })
}

/// Whether the values, of which the first so many are groups, compare the same on any server. The
/// order of text, in `jsonb` too, depends on each side's collation, and only its equality does not.
pub(super) fn compares_alike_anywhere(values: &[Expr], groups: usize) -> bool {
    values.iter().enumerate().all(|(place, &value)| {
        let is_group = place < groups
            && value.unlabelled().as_column().is_some()
            && GroupKind::of(value.type_oid(), value.collation()).is_some();
        let is_ordered = || {
            let is_of_keys = |part: &Expr| {
                part.as_column().is_none()
                    || Kind::of(part.type_oid()).is_some_and(Kind::has_fixed_order)
            };
            Kind::of(value.type_oid()).is_some_and(Kind::has_fixed_order)
                && value.parts().iter().all(is_of_keys)
                && !value.uses_collation()
        };
        is_group || is_ordered()
    })
}

/// The coordinator reads the shard's columns as the foreign table declares them. A type that differs
/// may order them otherwise, and a precision that does may round two values to one.
pub(super) fn type_code(value: Expr, with_precision: bool) -> String {
    let code = |part: Expr| {
        let base = catalog::base_type(part.type_oid());
        let base = if base == pg_sys::VARCHAROID { pg_sys::TEXTOID } else { base }.to_u32();
        match part.typmod() {
            typmod @ 0.. if with_precision => format!("{base}({typmod})"),
            _ => base.to_string(),
        }
    };
    let columns = value.parts().into_iter().skip(1).filter(|part| part.as_column().is_some());
    [value].into_iter().chain(columns).map(code).collect::<Vec<_>>().join("/")
}
