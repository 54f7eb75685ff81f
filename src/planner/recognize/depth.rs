//! How many layers a query needs: from conditions on a function's result, or from ORDER BY and LIMIT.
//!
//!     WHERE layer <= 3                                      three layers
//!     ORDER BY layer, price LIMIT 20                        enough layers for 20 rows
//!     WHERE (layer, id) > ($1, $2) ORDER BY layer LIMIT 20  enough for 20 rows after layer $1

use mlr::key::{self, Goal};

use crate::executor::condition::Values;
use crate::executor::criteria::{Counted, Depth, RowLimit, UpperBound, last_layer};
use crate::key::Kind;
use crate::key::bound::Comparison;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::Passes;
use crate::pg::nodes::query::Query;
use crate::planner::index::condition;

/// The conditions that put an upper bound on a result of that kind.
pub fn upper_bounds<'a>(
    conditions: &[Expr<'a>],
    kind: Kind,
    is_result: impl Fn(Expr) -> bool,
) -> Vec<UpperBound<Expr<'a>>> {
    let mut bounds = Vec::new();
    for &clause in conditions {
        if let Some((test, operand)) =
            condition::on_ordered(clause, 0, kind, &is_result, &|it| it.is_scan_constant())
            && let Values::Matching(bound) | Values::MatchingAny(bound) = test.values
            && bound.cuts(Goal::Max)
            && !test.passes_null
        {
            bounds.push(UpperBound { test, operand });
        }
    }
    bounds
}

/// The depth that the conditions on a layer, or on a count of better rows, leave. `None` if none limits it.
pub fn from_bounds<'a>(
    conditions: &[Expr<'a>],
    counted: Counted,
    is_result: impl Fn(Expr) -> bool,
) -> Option<Depth<Expr<'a>>> {
    let kind = match counted {
        Counted::Layer => Kind::Int4,
        Counted::BetterRows => Kind::Int8,
    };
    let bounds = upper_bounds(conditions, kind, is_result);
    if bounds.is_empty() {
        return None;
    }
    if bounds.iter().any(|bound| bound.operand.as_constant().is_none()) {
        return Some(Depth::Bounded(bounds, counted));
    }
    // SAFETY: the tests were made for these constants.
    Some(Depth::Layers(unsafe {
        last_layer(&bounds, counted, |operand| operand.as_constant().flatten())
    }))
}

/// Whether the condition fails every row in which the result, an integer, is NULL.
pub fn rejects_null(condition: Expr, is_result: impl Fn(Expr) -> bool) -> bool {
    let test = condition.as_unary_test();
    if is_result(test.operand) {
        return matches!(test.passes, Passes::AnyValue) && !test.passes_null;
    }
    condition.as_operator().is_some_and(|call| {
        (is_result(call.left) || is_result(call.right)) && catalog::is_strict_operator(call.oid)
    })
}

/// Whether the condition passes only rows in which the result, a boolean, is true.
pub fn needs_true(condition: Expr, is_result: impl Fn(Expr) -> bool) -> bool {
    let test = condition.as_unary_test();
    is_result(test.operand) && matches!(test.passes, Passes::Only(true)) && !test.passes_null
}

/// Whether the condition is known to pass every row of the first layer.
pub fn passes_first_layer(condition: Expr, is_layer: impl Fn(Expr) -> bool) -> bool {
    let Some((test, operand)) =
        condition::on_ordered(condition, 0, Kind::Int4, is_layer, &|it| it.is_scan_constant())
    else {
        return false;
    };
    // SAFETY: the test was made for this operand.
    let passing = operand.as_constant().map(|value| unsafe { test.condition(value) });
    test.is_exact() && passing.is_some_and(|passing| passing.keys.contains(key::from_i32(1)))
}

/// The query's LIMIT and OFFSET, if it has a LIMIT, and both can be computed before the first row.
pub fn row_limit(query: Query) -> Option<RowLimit<Expr>> {
    let limit = RowLimit { count: query.limit()?, offset: query.offset() };
    (limit.count.is_scan_constant() && limit.offset.is_none_or(Expr::is_scan_constant))
        .then_some(limit)
}

/// The first key of the query's ORDER BY, if it rises and has NULL last, as the layers of a page do.
pub fn first_rising_key(query: Query) -> Option<Expr> {
    let first = query.order_by().into_iter().next()?;
    (first.is_rising == Some(true) && !first.nulls_first).then_some(first.expression)
}

/// `layer <comparison> value`, or the same for the first columns of two rows.
struct LayerComparison<'a> {
    comparison: Comparison,
    value: Expr<'a>,
}

fn layer_comparison<'a>(
    condition: Expr<'a>,
    is_layer: &dyn Fn(Expr) -> bool,
) -> Option<LayerComparison<'a>> {
    let call = condition
        .as_operator()
        .or_else(|| condition.as_row_comparison())
        .filter(|it| !it.is_any)?;
    let (operator, value) = if is_layer(call.left) {
        (call.oid, call.right)
    } else if is_layer(call.right) {
        (catalog::commutator(call.oid)?, call.left)
    } else {
        return None;
    };
    let comparison = Comparison::from_strategy(catalog::strategy(operator, Kind::Int4.family()))?;
    value.is_scan_constant().then_some(LayerComparison { comparison, value })
}

/// Layers such that every row of a later layer than all of them passes the condition.
fn layers_before_all_pass<'a>(
    condition: Expr<'a>,
    is_layer: &dyn Fn(Expr) -> bool,
) -> Option<Vec<Expr<'a>>> {
    if let Some(LayerComparison { comparison, value }) = layer_comparison(condition, is_layer) {
        let passes_later = matches!(comparison, Comparison::Greater | Comparison::AtLeast);
        return if passes_later { Some(vec![value.to_bigint()?]) } else { None };
    }
    let (arms, parts) = (condition.alternatives(), condition.conjuncts());
    if arms.len() > 1 {
        arms.into_iter().find_map(|arm| layers_before_all_pass(arm, is_layer))
    } else if parts.len() > 1 {
        let each = parts.into_iter().map(|part| layers_before_all_pass(part, is_layer));
        Some(each.collect::<Option<Vec<_>>>()?.concat())
    } else {
        None
    }
}

/// Whether the condition fails every row that has no layer.
fn needs_layer(condition: Expr, is_layer: &dyn Fn(Expr) -> bool) -> bool {
    let (arms, parts) = (condition.alternatives(), condition.conjuncts());
    if arms.len() > 1 {
        arms.into_iter().all(|arm| needs_layer(arm, is_layer))
    } else if parts.len() > 1 {
        parts.into_iter().any(|part| needs_layer(part, is_layer))
    } else {
        layer_comparison(condition, is_layer).is_some()
    }
}

/// The layers that a cursor names, if the conditions are those of a cursor, or there are none. All rows
/// after those layers pass, and no row without a layer does.
pub fn cursor_layers<'a>(
    conditions: &[Expr<'a>],
    is_layer: &dyn Fn(Expr) -> bool,
) -> Option<Vec<Expr<'a>>> {
    let mut layers: Vec<Expr> = Vec::new();
    for &condition in conditions {
        for layer in layers_before_all_pass(condition, is_layer)? {
            if !layer.is_among(&layers) {
                layers.push(layer);
            }
        }
    }
    (conditions.is_empty() || conditions.iter().any(|&it| needs_layer(it, is_layer)))
        .then_some(layers)
}

/// The layers that any of the conditions names as a cursor does. It is only a guess at where a page begins.
pub fn guessed_cursor_layers<'a>(
    conditions: &[Expr<'a>],
    is_layer: &dyn Fn(Expr) -> bool,
) -> Vec<Expr<'a>> {
    conditions.iter().filter_map(|&it| layers_before_all_pass(it, is_layer)).flatten().collect()
}
