//! How many layers a query needs: from conditions on a row's layer, or from ORDER BY and LIMIT.

use mlr::key::{self, Goal};

use super::condition;
use crate::executor::condition::Values;
use crate::executor::criteria::{Depth, last_layer};
use crate::key::Kind;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::Query;

/// The depth that these conditions leave, with its operands. `None` if none of them limits it.
pub fn from_conditions(
    conditions: &[Expr],
    is_layer: impl Fn(Expr) -> bool,
) -> Option<(Depth, Vec<Expr>)> {
    let tests =
        conditions.iter().filter_map(|&it| condition::on_ordered(it, 0, Kind::Int4, &is_layer));
    let (tests, operands): (Vec<_>, Vec<_>) = tests
        .filter(|(test, _)| match test.values {
            Values::Matching(bound) | Values::MatchingAny(bound) => bound.cuts(Goal::Max),
            Values::None | Values::All => false,
        })
        .unzip();
    if tests.is_empty() {
        return None;
    }
    Some(match operands.iter().map(|it| it.as_constant()).collect::<Option<Vec<_>>>() {
        // SAFETY: the tests were made for these operands.
        Some(values) => (Depth::Layers(unsafe { last_layer(&tests, &values) }), Vec::new()),
        None => (Depth::Bounded(tests), operands),
    })
}

/// The depth of a query that is ordered by the layer first, and has a LIMIT.
pub fn from_page(query: Query, is_layer: impl Fn(Expr) -> bool) -> Option<(Depth, Vec<Expr>)> {
    let first = query.order_by().into_iter().next()?;
    let [limit, offset] = query.limit();
    let operands = vec![limit?, offset.unwrap_or_else(|| Expr::bigint(Some(0)))];
    let is_page = first.is_rising
        && is_layer(first.expression)
        && operands.iter().all(|operand| operand.is_scan_constant())
        && operands[0].as_constant() != Some(None);
    is_page.then_some((Depth::Page, operands))
}

/// Whether the condition is known to pass every row of the first layer.
pub fn passes_first_layer(condition: Expr, is_layer: impl Fn(Expr) -> bool) -> bool {
    let test = condition::on_ordered(condition, 0, Kind::Int4, is_layer);
    test.is_some_and(|(test, operand)| {
        // SAFETY: the test was made for this operand.
        let keys = operand.as_constant().map(|value| unsafe { test.condition(value) }.keys);
        test.is_exact() && keys.is_some_and(|keys| keys.contains(key::from_i32(1)))
    })
}
