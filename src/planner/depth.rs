//! How many layers a query needs: from conditions on a function's result, or from ORDER BY and LIMIT.

use mlr::key::{self, Goal};

use super::condition;
use crate::executor::condition::{Test, Values};
use crate::executor::criteria::{Depth, last_layer};
use crate::key::Kind;
use crate::key::bound::{Bound, Comparison};
use crate::pg::catalog;
use crate::pg::nodes::expr::{Expr, Operator, Passes};
use crate::pg::nodes::query::Query;

/// The conditions that put an upper bound on a result of that kind, each with its operand.
pub fn upper_bounds(
    conditions: &[Expr],
    kind: Kind,
    is_result: impl Fn(Expr) -> bool,
) -> (Vec<Test<Bound>>, Vec<Expr>) {
    let tests = conditions
        .iter()
        .filter_map(|&it| condition::on_ordered(it, 0, kind, &is_result, &Expr::is_scan_constant));
    tests
        .filter(|(test, _)| match test.values {
            Values::Matching(bound) | Values::MatchingAny(bound) => {
                bound.cuts(Goal::Max) && !test.passes_null
            }
            Values::None | Values::All => false,
        })
        .unzip()
}

/// The depth that these conditions leave, with its operands. `None` if none of them limits it.
pub fn from_conditions(
    conditions: &[Expr],
    is_layer: impl Fn(Expr) -> bool,
) -> Option<(Depth, Vec<Expr>)> {
    let (tests, operands) = upper_bounds(conditions, Kind::Int4, is_layer);
    if tests.is_empty() {
        return None;
    }
    Some(match operands.iter().map(|it| it.as_constant()).collect::<Option<Vec<_>>>() {
        // SAFETY: the tests were made for these operands.
        Some(values) => (Depth::Layers(unsafe { last_layer(&tests, &values) }), Vec::new()),
        None => (Depth::Bounded(tests), operands),
    })
}

/// Whether the condition fails every row in which the result, an integer, is NULL.
pub fn rejects_null(condition: Expr, is_result: impl Fn(Expr) -> bool) -> bool {
    let unary = condition.as_unary_test();
    let is_compared = |it: Operator| {
        it.operands.iter().any(|&operand| is_result(operand)) && catalog::is_strict_operator(it.oid)
    };
    is_result(unary.operand) && matches!(unary.passes, Passes::AnyValue) && !unary.passes_null
        || condition.as_operator().is_some_and(is_compared)
}

/// How a comparison has the layer, and what it compares that with.
fn compared(call: Operator, is_layer: impl Fn(Expr) -> bool) -> Option<(Comparison, Expr)> {
    let (operator, value) = match call.operands {
        [left, right] if is_layer(left) => (call.oid, right),
        [left, right] if is_layer(right) => (catalog::commutator(call.oid)?, left),
        _ => return None,
    };
    let comparison = Comparison::from_strategy(catalog::strategy(operator, Kind::Int4.family()))?;
    (!call.is_any && value.is_scan_constant()).then_some((comparison, value))
}

/// For the condition of a cursor, its layer: all rows after that layer pass, and none if it is NULL.
/// It is `(layer, ...) > (...)`, `layer > ...`, or that OR `layer = ... AND ...`.
fn cursor(condition: Expr, is_layer: impl Fn(Expr) -> bool + Copy) -> Option<Expr> {
    let read = |it: Expr| compared(it.as_operator().or_else(|| it.as_row_comparison())?, is_layer);
    let arms = condition.alternatives();
    let is_after =
        |it: &(Comparison, Expr)| matches!(it.0, Comparison::Greater | Comparison::AtLeast);
    let (_, layer) = arms.iter().filter_map(|&arm| read(arm)).find(is_after)?;
    let needs_layer =
        |arm: &Expr| arm.conjuncts().into_iter().filter_map(read).any(|it| it.1.equals(layer));
    arms.iter().all(needs_layer).then(|| layer.to_bigint())?
}

/// The depth of a page that ends where the query's LIMIT does, after that layer.
pub fn page(query: Query, after: Option<Expr>) -> Option<(Depth, Vec<Expr>)> {
    let [limit, offset] = query.limit();
    let none = || Expr::bigint(Some(0));
    let operands = vec![limit?, offset.unwrap_or_else(none), after.unwrap_or_else(none)];
    let is_page =
        operands.iter().all(|it| it.is_scan_constant()) && operands[0].as_constant() != Some(None);
    is_page.then_some((Depth::Page, operands))
}

/// The depth of a query that is ordered by the layer first, and has a LIMIT. It has no condition, or
/// that of a cursor.
pub fn from_page(
    query: Query,
    conditions: &[Expr],
    is_layer: impl Fn(Expr) -> bool + Copy,
) -> Option<(Depth, Vec<Expr>)> {
    let first = query.order_by().into_iter().next()?;
    let after = match conditions {
        [] => None,
        &[condition] => Some(cursor(condition, is_layer)?),
        _ => return None,
    };
    page(query, after).filter(|_| {
        first.is_rising == Some(true) && !first.nulls_first && is_layer(first.expression)
    })
}

/// Whether the condition is known to pass every row of the first layer.
pub fn passes_first_layer(condition: Expr, is_layer: impl Fn(Expr) -> bool) -> bool {
    let test = condition::on_ordered(condition, 0, Kind::Int4, is_layer, &Expr::is_scan_constant);
    test.is_some_and(|(test, operand)| {
        // SAFETY: the test was made for this operand.
        let keys = operand.as_constant().map(|value| unsafe { test.condition(value) }.keys);
        test.is_exact() && keys.is_some_and(|keys| keys.contains(key::from_i32(1)))
    })
}
