//! Expressions and names as SQL text, for people to read.

use pgrx::pg_sys::{self, Node, NodeTag, Oid};

use crate::pg::nodes::tree;
use crate::pg::utils::text;

/// Whether the expression refers to something that only a running plan has.
///
/// # Safety
/// `node` is an expression.
unsafe fn needs_plan(node: *mut Node) -> bool {
    // SAFETY: the caller's promise; a node is read as the type of its tag.
    unsafe {
        tree::any_node(node, |node| match (*node).type_ {
            NodeTag::T_Param => {
                (*node.cast::<pg_sys::Param>()).paramkind != pg_sys::ParamKind::PARAM_EXTERN
            }
            NodeTag::T_SubPlan | NodeTag::T_AlternativeSubPlan | NodeTag::T_PlaceHolderVar => true,
            _ => false,
        })
    }
}

/// Whether it has no subquery and no parameter.
///
/// # Safety
/// `node` is an expression.
pub unsafe fn is_self_contained(node: *mut Node) -> bool {
    // SAFETY: the caller's promise.
    unsafe { !needs_plan(node) && !tree::any_node(node, |node| (*node).type_ == NodeTag::T_Param) }
}

/// # Safety
/// `node` is an expression over `relation`, which is entry `number` of its query's range table.
pub unsafe fn expression(node: *mut Node, number: pg_sys::Index, relation: Oid) -> String {
    // SAFETY: the caller's promise. The context knows one relation, as entry 1, so a copy is renumbered.
    unsafe {
        if needs_plan(node) {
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
