//! Reads the conditions that the keys of one column can decide.
//!
//!     price <= $1      $1 >= price      stars = ANY ($1)      rating IS NOT NULL      NOT refundable
//!
//! Each becomes a [`Test`] of that column, with the operand whose value the walk computes when it starts.

use pgrx::pg_sys::{self, Oid};

use crate::executor::condition::{Test, Values};
use crate::key::Kind;
use crate::key::bound::{Bound, Comparison};
use crate::key::group::{Equality, GroupKind};
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::Passes;

/// Whether an expression is the same for every row.
type Known<'b> = &'b dyn Fn(Expr) -> bool;

/// `subject <operator> value`, where the value is the same for every row.
struct Compared<'a> {
    subject: Expr<'a>,
    operator: Oid,
    collation: Oid,
    value: Expr<'a>,
    is_any: bool,
}

/// The condition as a comparison of a wanted subject with a value, whichever side that is on.
fn comparison<'a>(
    condition: Expr<'a>,
    is_subject: impl Fn(Expr) -> bool,
    is_known: Known<'_>,
) -> Option<Compared<'a>> {
    let call = condition.as_operator()?;
    let (subject, operator, value) = if is_subject(call.left) && is_known(call.right) {
        (call.left, call.oid, call.right)
    } else if !call.is_any && is_subject(call.right) && is_known(call.left) {
        (call.right, catalog::commutator(call.oid)?, call.left)
    } else {
        return None;
    };
    let (collation, is_any) = (call.collation, call.is_any);
    Some(with_name_as_text(Compared { subject, operator, collation, value, is_any }))
}

/// `tenant = current_user` compares a `text` with a `name`. That is the same as comparing two texts.
fn with_name_as_text(compared: Compared) -> Compared {
    let is_with_name = compared.value.type_oid() == pg_sys::NAMEOID
        && catalog::operator_function(compared.operator).to_u32() == pg_sys::F_TEXTEQNAME;
    let as_text = if is_with_name { compared.value.cast_to(pg_sys::TEXTOID) } else { None };
    match as_text {
        Some(value) => Compared { operator: pg_sys::TextEqualOperator.into(), value, ..compared },
        None => compared,
    }
}

/// The condition as a test of `column`, with its operand. `read` accepts or refuses a comparison of
/// the column, or of a cast of it.
fn recognise<'a, T>(
    condition: Expr<'a>,
    column: usize,
    is_column: impl Fn(Expr) -> bool,
    is_known: Known<'_>,
    read: impl Fn(&Compared) -> Option<T>,
) -> Option<(Test<T>, Expr<'a>)> {
    let test = |compared: &Compared<'a>, passes_null| {
        let how = read(compared)?;
        let values = if compared.is_any { Values::MatchingAny(how) } else { Values::Matching(how) };
        Some((Test { column, values, passes_null }, compared.value))
    };
    let unary = condition.as_unary_test();
    if !is_column(unary.operand) {
        let is_subject = |it: Expr| {
            is_column(it) || it.as_builtin_cast().is_some_and(|(_, operand)| is_column(operand))
        };
        return test(&comparison(condition, is_subject, is_known)?, false);
    }
    let values = match unary.passes {
        Passes::NoValue => Values::None,
        Passes::AnyValue => Values::All,
        Passes::Only(truth) => {
            let compared = Compared {
                subject: unary.operand,
                operator: Oid::from(pg_sys::BooleanEqualOperator),
                collation: Oid::INVALID,
                value: Expr::boolean(condition.memory(), truth),
                is_any: false,
            };
            return test(&compared, unary.passes_null);
        }
    };
    Some((
        Test { column, values, passes_null: unary.passes_null },
        Expr::boolean(condition.memory(), true),
    ))
}

/// A comparison, NULL test or truth test of an ordered column, which `is_column` accepts.
pub fn on_ordered<'a>(
    condition: Expr<'a>,
    column: usize,
    kind: Kind,
    is_column: impl Fn(Expr) -> bool,
    is_known: Known<'_>,
) -> Option<(Test<Bound>, Expr<'a>)> {
    let is_own = |operand: Expr| is_column(operand) && Kind::of(operand.type_oid()) == Some(kind);
    recognise(condition, column, is_own, is_known, |compared| {
        let [left, right] = catalog::operand_types(compared.operator).map(Kind::of_base);
        let (left, right) = (left?, right?);
        let comparison =
            Comparison::from_strategy(catalog::strategy(compared.operator, left.family()))?;
        let cast = if is_own(compared.subject) {
            if left != kind {
                return None;
            }
            None
        } else {
            let (function, _) =
                compared.subject.as_builtin_cast().filter(|&(_, operand)| is_own(operand))?;
            Some((function, left))
        };
        Bound::new(kind, cast, comparison, right)
    })
}

/// A condition that names the wanted values of a `diff` column, which `is_column` accepts.
pub fn on_group<'a>(
    condition: Expr<'a>,
    column: usize,
    kind: GroupKind,
    is_column: impl Fn(Expr) -> bool,
    is_known: Known<'_>,
) -> Option<(Test<Equality>, Expr<'a>)> {
    let found = recognise(condition, column, &is_column, is_known, |compared| {
        let given = compared.value.type_oid();
        let value = if compared.is_any { catalog::element_type(given) } else { given };
        if !is_column(compared.subject) {
            return None;
        }
        kind.equality(compared.operator, value, compared.collation)
    });
    found.filter(|(test, _)| !matches!(test.values, Values::All))
}
