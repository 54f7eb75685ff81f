//! The operands of a comparison, a test or a call, for a caller that expects just that one kind of node.
//! One that handles every kind matches on a [`Form`](crate::pg::nodes::form::Form).

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::Expr;
use crate::pg::nodes::list;

/// `left <operator> right`, or with `is_any`, `left <operator> ANY (right)`.
pub struct Operator<'a> {
    pub oid: Oid,
    pub collation: Oid,
    pub left: Expr<'a>,
    pub right: Expr<'a>,
    pub is_any: bool,
}

/// A test that has one operand: it passes this truth value, or NULL, or both.
pub struct UnaryTest<'a> {
    pub operand: Expr<'a>,
    pub passes: Passes,
    pub passes_null: bool,
}

#[derive(Clone, Copy)]
pub enum Passes {
    NoValue,
    Only(bool),
    AnyValue,
}

impl<'a> Expr<'a> {
    pub fn as_operator(self) -> Option<Operator<'a>> {
        // SAFETY: those are the tags' types, and the arguments are expressions.
        unsafe {
            let (oid, collation, arguments, is_any) =
                match self.node::<pg_sys::OpExpr>(NodeTag::T_OpExpr) {
                    Some(plain) => (plain.opno, plain.inputcollid, plain.args, false),
                    None => {
                        let any: &pg_sys::ScalarArrayOpExpr =
                            self.node(NodeTag::T_ScalarArrayOpExpr)?;
                        any.useOr.then_some((any.opno, any.inputcollid, any.args, true))?
                    }
                };
            let [left, right] = Self::all(arguments).try_into().ok()?;
            Some(Operator { oid, collation, left, right, is_any })
        }
    }

    /// The function and the operand of a cast that is built in.
    pub fn as_builtin_cast(self) -> Option<(Oid, Self)> {
        use pg_sys::CoercionForm::{COERCE_EXPLICIT_CAST, COERCE_IMPLICIT_CAST};
        // SAFETY: that is the tag's type.
        let call = unsafe { self.node::<pg_sys::FuncExpr>(NodeTag::T_FuncExpr) }?;
        let is_cast = matches!(call.funcformat, COERCE_IMPLICIT_CAST | COERCE_EXPLICIT_CAST);
        // SAFETY: the arguments are expressions.
        let [operand] = unsafe { Self::all(call.args) }.try_into().ok()?;
        (is_cast && call.funcid.to_u32() < pg_sys::FirstGenbkiObjectId)
            .then_some((call.funcid, operand))
    }

    /// The function and the arguments of a plain call, or of one with OVER.
    pub fn as_call(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: those are the tags' types, and the arguments are expressions.
        unsafe {
            if let Some(call) = self.node::<pg_sys::FuncExpr>(NodeTag::T_FuncExpr) {
                return Some((call.funcid, Self::all(call.args)));
            }
            let call = self.node::<pg_sys::WindowFunc>(NodeTag::T_WindowFunc)?;
            Some((call.winfnoid, Self::all(call.args)))
        }
    }

    /// A condition as a test of one operand: IS NULL, IS TRUE and their kin, NOT, or else itself.
    pub fn as_unary_test(self) -> UnaryTest<'a> {
        use pg_sys::BoolTestType::*;
        let test = |operand: Option<Self>, passes, passes_null| UnaryTest {
            operand: operand.unwrap_or(self),
            passes,
            passes_null,
        };
        // SAFETY: those are the tags' types, and their operands are expressions.
        unsafe {
            if let Some(null) = self.node::<pg_sys::NullTest>(NodeTag::T_NullTest)
                && !null.argisrow
            {
                let is_null = null.nulltesttype == pg_sys::NullTestType::IS_NULL;
                let passes = if is_null { Passes::NoValue } else { Passes::AnyValue };
                return test(Self::from_raw(null.arg), passes, is_null);
            }
            if let Some(truth) = self.node::<pg_sys::BooleanTest>(NodeTag::T_BooleanTest) {
                let (passes, passes_null) = match truth.booltesttype {
                    IS_TRUE => (Passes::Only(true), false),
                    IS_FALSE => (Passes::Only(false), false),
                    IS_NOT_TRUE => (Passes::Only(false), true),
                    IS_NOT_FALSE => (Passes::Only(true), true),
                    IS_UNKNOWN => (Passes::NoValue, true),
                    _ => (Passes::AnyValue, false),
                };
                return test(Self::from_raw(truth.arg), passes, passes_null);
            }
            match self.node::<pg_sys::BoolExpr>(NodeTag::T_BoolExpr) {
                Some(not) if not.boolop == pg_sys::BoolExprType::NOT_EXPR => {
                    test(Self::all(not.args).pop(), Passes::Only(false), false)
                }
                _ => test(None, Passes::Only(true), false),
            }
        }
    }

    /// For a comparison of two rows by `<`, `<=`, `>` or `>=`, that of their first columns.
    pub fn as_row_comparison(self) -> Option<Operator<'a>> {
        // SAFETY: that is the tag's type. Its lists hold operators, collations and expressions.
        unsafe {
            let rows = self.node::<pg_sys::RowCompareExpr>(NodeTag::T_RowCompareExpr)?;
            let first = |list| Self::all(list).first().copied();
            Some(Operator {
                oid: list::oids(rows.opnos).next()?,
                collation: list::oids(rows.inputcollids).next()?,
                left: first(rows.largs)?,
                right: first(rows.rargs)?,
                is_any: false,
            })
        }
    }

    /// For `(a, ...) < (b, ...)`, the condition `a <= b`, and likewise for `>`.
    pub fn implied_on_first_columns(self) -> Option<Self> {
        let first = self.as_row_comparison()?;
        let (mut strategy, mut left, mut right) = (0, Oid::INVALID, Oid::INVALID);
        // SAFETY: that is the tag's type, and each of its operators is in the B-tree family at its place.
        let operator = unsafe {
            let rows = self.node::<pg_sys::RowCompareExpr>(NodeTag::T_RowCompareExpr)?;
            let family = list::oids(rows.opfamilies).next()?;
            pg_sys::get_op_opfamily_properties(
                first.oid,
                family,
                false,
                &mut strategy,
                &mut left,
                &mut right,
            );
            let or_equal = match strategy as u32 {
                pg_sys::BTLessStrategyNumber => pg_sys::BTLessEqualStrategyNumber,
                pg_sys::BTGreaterStrategyNumber => pg_sys::BTGreaterEqualStrategyNumber,
                other => other,
            };
            pg_sys::get_opfamily_member(family, left, right, or_equal as i16)
        };
        if operator == Oid::INVALID {
            return None;
        }
        first.left.compared_with(operator, first.right, first.collation)
    }

    /// The function and the arguments of an aggregate that takes all its group's rows as they come.
    pub fn as_plain_aggregate(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: that is the tag's type, and its arguments are target entries.
        unsafe {
            let call = self.node::<pg_sys::Aggref>(NodeTag::T_Aggref)?;
            let arguments = list::items::<pg_sys::TargetEntry>(call.args);
            (call.aggorder.is_null() && call.aggdistinct.is_null() && call.aggfilter.is_null())
                .then(|| {
                    (call.aggfnoid, arguments.filter_map(|it| Self::from_raw((*it).expr)).collect())
                })
        }
    }
}
