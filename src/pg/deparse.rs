//! Expressions and names as SQL text, for people to read.

use std::ffi::c_void;

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use super::boundary::enter;
use super::{list, text};

/// Whether the expression refers to something that only a running plan has. With a `context`, a
/// bound value counts too.
///
/// # Safety
/// `node` is null or an expression.
unsafe extern "C-unwind" fn needs_plan(node: *mut Node, context: *mut c_void) -> bool {
    // SAFETY: the caller's promise. The walker checks the depth of the stack.
    enter(|| unsafe {
        if let Some(parameter) = list::downcast::<pg_sys::Param, _>(node, NodeTag::T_Param) {
            return !context.is_null() || parameter.paramkind != pg_sys::ParamKind::PARAM_EXTERN;
        }
        use NodeTag::{T_AlternativeSubPlan, T_PlaceHolderVar, T_SubPlan};
        !node.is_null()
            && (matches!((*node).type_, T_SubPlan | T_AlternativeSubPlan | T_PlaceHolderVar)
                || pg_sys::expression_tree_walker(node, Some(needs_plan), context))
    })
}

/// Whether it has no subquery and no parameter.
///
/// # Safety
/// `node` is an expression.
pub unsafe fn is_self_contained(node: *mut Node) -> bool {
    // SAFETY: the caller's promise; the context is never read.
    unsafe { !needs_plan(node, std::ptr::dangling_mut()) }
}

/// # Safety
/// `node` is an expression over `relation`, which is entry `number` of its query's range table.
pub unsafe fn expression(node: *mut Node, number: pg_sys::Index, relation: Oid) -> String {
    // SAFETY: the caller's promise. The context knows one relation, as entry 1, so a copy is renumbered.
    unsafe {
        if needs_plan(node, std::ptr::null_mut()) {
            return "an expression with a subquery".to_owned();
        }
        let copy = pg_sys::copyObjectImpl(node.cast()).cast();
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
