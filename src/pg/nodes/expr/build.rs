//! New expressions, in the current memory context.

use std::ptr;

use pgrx::PgBox;
use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use super::Expr;
use crate::pg::nodes::list;
use crate::pg::nodes::memory::Memory;

impl<'a> Expr<'a> {
    /// A constant of a type that has no collation but the default one.
    ///
    /// # Safety
    /// `value` is of that type, and lives as long as the current memory context.
    pub unsafe fn constant(_: Memory<'a>, type_oid: Oid, value: Option<Datum>) -> Self {
        // SAFETY: the caller's promise. The look-up raises an error for an unknown type.
        unsafe {
            let node = pg_sys::makeNullConst(type_oid, -1, pg_sys::get_typcollation(type_oid));
            ((*node).constisnull, (*node).constvalue) =
                (value.is_none(), value.unwrap_or(Datum::null()));
            Self::from_new(node)
        }
    }

    pub fn boolean(memory: Memory<'a>, value: bool) -> Self {
        // SAFETY: the value is of that type.
        unsafe { Self::constant(memory, pg_sys::BOOLOID, Some(value.into())) }
    }

    pub fn integer(memory: Memory<'a>, value: i32) -> Self {
        // SAFETY: the value is of that type.
        unsafe { Self::constant(memory, pg_sys::INT4OID, Some(value.into())) }
    }

    pub fn bigint(memory: Memory<'a>, value: Option<i64>) -> Self {
        // SAFETY: the value is of that type.
        unsafe { Self::constant(memory, pg_sys::INT8OID, value.map(Datum::from)) }
    }

    pub fn text(memory: Memory<'a>, value: &str) -> Self {
        // SAFETY: the value is of that type, and in the current memory context.
        unsafe {
            Self::constant(memory, pg_sys::TEXTOID, Some(crate::pg::utils::text::to_datum(value)))
        }
    }

    /// A call of a function that uses no collation.
    ///
    /// # Safety
    /// It takes these arguments and returns that type, or else is never computed.
    pub unsafe fn call(_: Memory<'a>, function: Oid, result: Oid, arguments: &[Self]) -> Self {
        let (none, form) = (Oid::INVALID, pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
        let arguments = Self::to_list(arguments);
        // SAFETY: this only allocates, and never returns null.
        unsafe {
            let call = pg_sys::makeFuncExpr(function, result, arguments, none, none, form);
            Self::from_new(call)
        }
    }

    /// A call with OVER, with other arguments of the same types.
    pub fn with_arguments(self, arguments: &[Self]) -> Self {
        let own = self.as_call().map_or(Vec::new(), |it| it.1);
        assert!(own.iter().map(|it| it.type_oid()).eq(arguments.iter().map(|it| it.type_oid())));
        // SAFETY: that is the tag's type, and the copy is an expression.
        unsafe {
            let call = self.node::<pg_sys::WindowFunc>(NodeTag::T_WindowFunc);
            let copy = call.map(|call| {
                list::allocate(pg_sys::WindowFunc { args: Self::to_list(arguments), ..*call })
            });
            copy.and_then(|it| Self::from_raw(it)).unwrap_or(self)
        }
    }

    /// Under a cast that changes nothing. `setrefs.c` replaces each expression that equals an input's column by
    /// that column, and so this tells a column apart from other uses of the same expression.
    pub fn relabelled(self) -> Self {
        let form = pg_sys::CoercionForm::COERCE_IMPLICIT_CAST;
        let (type_oid, typmod, collation) = (self.type_oid(), self.typmod(), self.collation());
        // SAFETY: this only allocates, and never returns null.
        unsafe {
            let cast =
                pg_sys::makeRelabelType(self.raw().cast(), type_oid, typmod, collation, form);
            Self::from_new(cast)
        }
    }

    /// `CASE WHEN condition THEN self END`.
    pub fn only_if(self, condition: Self) -> Self {
        assert!(condition.type_oid() == pg_sys::BOOLOID);
        let (casetype, casecollid) = (self.type_oid(), self.collation());
        // SAFETY: each node gets its own tag, and zero suits the fields that are not set.
        unsafe {
            let mut arm = PgBox::<pg_sys::CaseWhen>::alloc_node(NodeTag::T_CaseWhen);
            (arm.expr, arm.result) = (condition.raw().cast(), self.raw().cast());
            let mut case = PgBox::<pg_sys::CaseExpr>::alloc_node(NodeTag::T_CaseExpr);
            (case.casetype, case.casecollid) = (casetype, casecollid);
            case.args = list::collect([arm.into_pg()]);
            case.defresult = pg_sys::makeNullConst(casetype, self.typmod(), casecollid).cast();
            Self::from_new(case.into_pg())
        }
    }

    /// `self IS NOT NULL`, for an expression that is no row.
    pub fn not_null(self) -> Self {
        // SAFETY: the node gets its own tag, and zero suits the fields that are not set.
        unsafe {
            let mut test = PgBox::<pg_sys::NullTest>::alloc_node(NodeTag::T_NullTest);
            (test.arg, test.nulltesttype) = (self.raw().cast(), pg_sys::NullTestType::IS_NOT_NULL);
            Self::from_new(test.into_pg())
        }
    }

    /// `self <operator> other`, for an operator that gives a boolean. Each side gets the cast that the
    /// operator needs, as `varchar` does to `text`. `None` if there is no such cast.
    pub fn compared_with(self, operator: Oid, other: Self, collation: Oid) -> Option<Self> {
        let [left_type, right_type] = crate::pg::catalog::operand_types(operator);
        let (left, right) = (self.cast_to(left_type)?, other.cast_to(right_type)?);
        // SAFETY: the operands are of the operator's types.
        unsafe {
            let call = pg_sys::make_opclause(
                operator,
                pg_sys::BOOLOID,
                false,
                left.raw().cast(),
                right.raw().cast(),
                Oid::INVALID,
                collation,
            );
            pg_sys::set_opfuncid(call.cast());
            Self::from_raw(call)
        }
    }

    /// A copy in which each aggregate with ORDER BY or DISTINCT sorts its own rows. From PostgreSQL 16 on,
    /// it may otherwise count on a sort that only the planner's own paths have.
    pub fn with_own_sorts(self) -> Self {
        let copy = self.copy();
        #[cfg(not(feature = "pg15"))]
        for part in copy.parts() {
            // SAFETY: that is the tag's type, and the node is new.
            if let Some(call) = unsafe { part.node::<pg_sys::Aggref>(NodeTag::T_Aggref) } {
                call.aggpresorted = false;
            }
        }
        copy
    }

    /// The expression as a `bigint`, if it is an integer.
    pub fn to_bigint(self) -> Option<Self> {
        let integers = [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID];
        if integers.contains(&self.type_oid()) { self.cast_to(pg_sys::INT8OID) } else { None }
    }

    /// The expression under an implicit cast, if there is one to that type.
    pub fn cast_to(self, to: Oid) -> Option<Self> {
        let context = pg_sys::CoercionContext::COERCION_IMPLICIT;
        let form = pg_sys::CoercionForm::COERCE_IMPLICIT_CAST;
        let (state, from) = (ptr::null_mut(), self.type_oid());
        // SAFETY: the node is an expression of that type, and such a cast needs no parser's state.
        unsafe {
            let cast =
                pg_sys::coerce_to_target_type(state, self.raw(), from, to, -1, context, form, -1);
            let cast = Self::from_raw(cast)?;
            if cast.raw() != self.raw() && pg_sys::type_is_collatable(cast.type_oid()) {
                pg_sys::exprSetCollation(cast.raw(), self.collation());
            }
            Some(cast)
        }
    }
}
