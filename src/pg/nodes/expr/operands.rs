//! Shorthands for a match on an expression's [`Form`], for a caller that expects just one kind of operation.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::Expr;
use crate::pg::nodes::form::{Callee, Form, Passes, Syntax, UnaryTest};

/// `left <operator> right`, or with `is_any`, `left <operator> ANY (right)`.
pub struct Operator<'a> {
    pub oid: Oid,
    pub collation: Oid,
    pub left: Expr<'a>,
    pub right: Expr<'a>,
    pub is_any: bool,
}

impl<'a> Operator<'a> {
    fn new(operator: Callee, left: Expr<'a>, right: Expr<'a>) -> Self {
        Self { oid: operator.oid, collation: operator.collation, left, right, is_any: false }
    }
}

impl<'a> Expr<'a> {
    /// Its form if it has one of these tags. That spares listing the arguments of any other node.
    #[inline]
    fn form_if(self, tags: &[NodeTag]) -> Form<'a> {
        if tags.contains(&self.tag()) { Form::of(self) } else { Form::Other }
    }

    pub fn as_operator(self) -> Option<Operator<'a>> {
        match self.form_if(&[NodeTag::T_OpExpr, NodeTag::T_ScalarArrayOpExpr]) {
            Form::Call(callee, arguments) if callee.syntax == Syntax::Operator => {
                let [left, right] = arguments.try_into().ok()?;
                Some(Operator::new(callee, left, right))
            }
            Form::Quantified { operator, left, array, is_any: true } => {
                Some(Operator { is_any: true, ..Operator::new(operator, left, array) })
            }
            _ => None,
        }
    }

    /// The function and the operand of a cast that is built in.
    pub fn as_builtin_cast(self) -> Option<(Oid, Self)> {
        let Form::Call(callee, arguments) = self.form_if(&[NodeTag::T_FuncExpr]) else {
            return None;
        };
        let [operand] = arguments.try_into().ok()?;
        (callee.syntax == Syntax::Cast && callee.is_built_in()).then_some((callee.oid, operand))
    }

    /// The function and the arguments of a plain call, or of one with OVER.
    pub fn as_call(self) -> Option<(Oid, Vec<Self>)> {
        match Form::of(self) {
            Form::Call(callee, arguments) if callee.syntax != Syntax::Operator => {
                Some((callee.oid, arguments))
            }
            Form::WindowCall(function, arguments) => Some((function, arguments)),
            _ => None,
        }
    }

    /// The function and the arguments of an aggregate that takes all its group's rows as they come.
    pub fn as_plain_aggregate(self) -> Option<(Oid, Vec<Self>)> {
        match Form::of(self) {
            Form::PlainAggregate(function, arguments) => Some((function, arguments)),
            _ => None,
        }
    }

    /// A condition as a test of one operand: IS NULL, IS TRUE and their kin, NOT, or else itself.
    pub fn as_unary_test(self) -> UnaryTest<'a> {
        use NodeTag::{T_BoolExpr, T_BooleanTest, T_NullTest};
        match self.form_if(&[T_NullTest, T_BooleanTest, T_BoolExpr]) {
            Form::Test(test) => test,
            Form::Not(operand) => {
                UnaryTest { operand, passes: Passes::Only(false), passes_null: false }
            }
            _ => UnaryTest { operand: self, passes: Passes::Only(true), passes_null: false },
        }
    }

    /// For a comparison of two rows by `<`, `<=`, `>` or `>=`, that of their first columns.
    pub fn as_row_comparison(self) -> Option<Operator<'a>> {
        match Form::of(self) {
            Form::RowComparison { operator, left, right, .. } => {
                Some(Operator::new(operator, left, right))
            }
            _ => None,
        }
    }

    /// For `(a, ...) < (b, ...)`, the condition `a <= b`, and likewise for `>`.
    pub fn implied_on_first_columns(self) -> Option<Self> {
        let Form::RowComparison { operator, family, left, right } = Form::of(self) else {
            return None;
        };
        let (mut strategy, mut left_type, mut right_type) = (0, Oid::INVALID, Oid::INVALID);
        // SAFETY: the operator is in that B-tree family.
        let implied = unsafe {
            pg_sys::get_op_opfamily_properties(
                operator.oid,
                family,
                false,
                &mut strategy,
                &mut left_type,
                &mut right_type,
            );
            let or_equal = match strategy as u32 {
                pg_sys::BTLessStrategyNumber => pg_sys::BTLessEqualStrategyNumber,
                pg_sys::BTGreaterStrategyNumber => pg_sys::BTGreaterEqualStrategyNumber,
                other => other,
            };
            pg_sys::get_opfamily_member(family, left_type, right_type, or_equal as i16)
        };
        if implied == Oid::INVALID {
            return None;
        }
        left.compared_with(implied, right, operator.collation)
    }

    /// The arms of an OR, or else itself.
    pub fn alternatives(self) -> Vec<Self> {
        match self.form_if(&[NodeTag::T_BoolExpr]) {
            Form::Or(arms) => arms,
            _ => vec![self],
        }
    }

    /// Without the casts that leave a value's bytes as they are.
    pub fn unlabelled(mut self) -> Self {
        while let Form::Relabel(operand) = self.form_if(&[NodeTag::T_RelabelType]) {
            self = operand;
        }
        self
    }

    /// Without any cast at its top.
    pub fn without_casts(self) -> Self {
        match Form::of(self) {
            Form::Relabel(operand) | Form::ThroughText(operand) => operand.without_casts(),
            _ => self.as_builtin_cast().map_or(self, |(_, operand)| operand.without_casts()),
        }
    }
}
