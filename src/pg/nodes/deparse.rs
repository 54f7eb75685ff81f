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
    expression.contains(&[
        T_SubPlan,
        T_AlternativeSubPlan,
        T_PlaceHolderVar,
        T_WindowFunc,
        T_GroupingFunc,
    ]) || expression.parts().iter().any(is_from_plan)
}

/// With `qualifies`, each column has its table's name.
///
/// # Safety
/// The expression is of the query that has this range table.
pub unsafe fn expression(expression: Expr, tables: *mut pg_sys::List, qualifies: bool) -> String {
    if needs_plan(expression) {
        return "an expression with a subquery".to_owned();
    }
    // SAFETY: the caller's promise. The copy's columns go by their tables, not by a join that named them.
    unsafe {
        let copy = pg_sys::copyObjectImpl(expression.raw().cast()).cast();
        super::tree::any_node(copy, |node| {
            list::downcast::<pg_sys::Var, _>(node, NodeTag::T_Var)
                .into_iter()
                .for_each(|it| it.varnosyn = 0);
            false
        });
        let name = |entry: *mut pg_sys::RangeTblEntry| (*(*entry).eref).aliasname;
        let names = list::collect(list::items(tables).map(name));
        let mut statement = pg_sys::PlannedStmt { rtable: tables, ..Default::default() };
        let context = pg_sys::deparse_context_for_plan_tree(&mut statement, names);
        text::show_raw(pg_sys::deparse_expression(copy, context, qualifies, false))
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
