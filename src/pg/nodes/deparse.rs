//! Expressions and names as SQL text, for people to read.

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::expr::Expr;
use super::list;
use crate::pg::utils::text;

/// Whether the expression refers to something that only a running plan has.
fn needs_plan(expression: Expr) -> bool {
    use NodeTag::*;
    let is_from_plan = |part: &Expr| {
        // SAFETY: that is the tag's type.
        unsafe { list::downcast::<pg_sys::Param, _>(part.raw(), T_Param) }
            .is_some_and(|parameter| parameter.paramkind != pg_sys::ParamKind::PARAM_EXTERN)
    };
    expression.contains(&[T_SubPlan, T_AlternativeSubPlan, T_PlaceHolderVar])
        || expression.parts().iter().any(is_from_plan)
}

/// # Safety
/// The expression is over `relation`, which is entry `number` of its query's range table.
pub unsafe fn expression(expression: Expr, number: pg_sys::Index, relation: Oid) -> String {
    if needs_plan(expression) {
        return "an expression with a subquery".to_owned();
    }
    // SAFETY: the caller's promise. The context knows one relation, as entry 1, so a copy is renumbered.
    unsafe {
        let copy = pg_sys::copyObjectImpl(expression.raw().cast()).cast();
        pg_sys::ChangeVarNodes(copy, number as i32, 1, 0);
        let context = pg_sys::deparse_context_for(pg_sys::get_rel_name(relation), relation);
        text::show_raw(pg_sys::deparse_expression(copy, context, false, false))
    }
}

/// Quoted where need be, and with its schema unless the search path finds it.
pub fn relation(oid: Oid) -> String {
    // SAFETY: this is regclass's own output function.
    unsafe {
        text::show_raw(pg_sys::OidOutputFunctionCall(pg_sys::F_REGCLASSOUT.into(), oid.into()))
    }
}

/// Quoted where need be.
pub fn identifier(name: &std::ffi::CStr) -> String {
    // SAFETY: the name is terminated, and so is the result.
    unsafe { text::show_raw(pg_sys::quote_identifier(name.as_ptr())) }
}
