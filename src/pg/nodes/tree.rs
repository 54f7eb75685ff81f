//! Searches of PostgreSQL's trees. They keep a list instead of recursing, so that depth costs no
//! stack, and an error never has to unwind through a callback.

use std::ffi::c_void;
use std::ptr;

#[cfg(feature = "pg15")]
use pgrx::pg_sys::expression_tree_mutator;
#[cfg(not(feature = "pg15"))]
use pgrx::pg_sys::expression_tree_mutator_impl as expression_tree_mutator;
use pgrx::pg_sys::{self, Node, NodeTag};

use super::list;

/// The nodes that a search has yet to visit.
type Waiting = Vec<*mut Node>;

/// The callback of PostgreSQL's walkers.
///
/// # Safety
/// `waiting` is a [`Waiting`] that is not otherwise in use during the walker's call.
unsafe extern "C-unwind" fn note(node: *mut Node, waiting: *mut c_void) -> bool {
    // SAFETY: the caller's promise.
    unsafe { (*waiting.cast::<Waiting>()).push(node) };
    false
}

/// The functions that the node itself calls, as an operator or a cast may.
///
/// # Safety
/// `node` is a part of an analysed expression or query.
pub unsafe fn called_functions(node: *mut Node) -> Vec<pg_sys::Oid> {
    unsafe extern "C-unwind" fn add(function: pg_sys::Oid, functions: *mut c_void) -> bool {
        // SAFETY: it is the list below, which is not otherwise in use during the call.
        unsafe { (*functions.cast::<Vec<pg_sys::Oid>>()).push(function) };
        false
    }
    let mut functions = Vec::<pg_sys::Oid>::new();
    // SAFETY: the caller's promise.
    unsafe {
        pg_sys::check_functions_in_node(node, Some(add), ptr::from_mut(&mut functions).cast())
    };
    functions
}

/// `add_children` is called for each node that is not null and fails the test.
fn any(
    root: *mut Node,
    add_children: impl Fn(*mut Node, &mut Waiting),
    mut test: impl FnMut(*mut Node) -> bool,
) -> bool {
    let (mut next, mut waiting) = (Some(root), Waiting::new());
    while let Some(node) = next {
        crate::pg::check_interrupts();
        if !node.is_null() {
            if test(node) {
                return true;
            }
            add_children(node, &mut waiting);
        }
        next = waiting.pop();
    }
    false
}

/// Adds the nodes that `expression_tree_walker` visits. Those of the commonest kinds are read here,
/// since pgrx's guard around that call costs more than the rest of a search.
///
/// # Safety
/// `node` is a part of an analysed expression or query.
unsafe fn add_operands(node: *mut Node, waiting: &mut Waiting) {
    // SAFETY: the caller's promise, and each node is read as the type of its tag.
    unsafe {
        match (*node).type_ {
            NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param | NodeTag::T_RangeTblRef => {}
            NodeTag::T_TargetEntry => {
                waiting.push((*node.cast::<pg_sys::TargetEntry>()).expr.cast())
            }
            NodeTag::T_List => waiting.extend(list::items::<Node>(node.cast())),
            NodeTag::T_OpExpr => {
                waiting.extend(list::items::<Node>((*node.cast::<pg_sys::OpExpr>()).args))
            }
            NodeTag::T_FuncExpr => {
                waiting.extend(list::items::<Node>((*node.cast::<pg_sys::FuncExpr>()).args))
            }
            _ => {
                pg_sys::expression_tree_walker(node, Some(note), ptr::from_mut(waiting).cast());
            }
        }
    }
}

/// # Safety
/// `root` is a raw expression.
pub unsafe fn any_raw_node(root: *mut Node, test: impl FnMut(*mut Node) -> bool) -> bool {
    // SAFETY: the caller's promise.
    let add_children = |node, waiting: &mut Waiting| unsafe {
        pg_sys::raw_expression_tree_walker(node, Some(note), ptr::from_mut(waiting).cast());
    };
    any(root, add_children, test)
}

/// # Safety
/// `root` is an analysed expression.
pub unsafe fn any_node(root: *mut Node, test: impl FnMut(*mut Node) -> bool) -> bool {
    // SAFETY: the caller's promise.
    any(root, |node, waiting| unsafe { add_operands(node, waiting) }, test)
}

type Change<'a> = &'a dyn Fn(*mut Node) -> Option<*mut Node>;

/// A copy in which each node that `change` gives another for is replaced. This one does recurse, so
/// each level is a way in from C.
///
/// # Safety
/// `root` is an analysed expression.
pub unsafe fn mutate(root: *mut Node, change: Change<'_>) -> *mut Node {
    unsafe extern "C-unwind" fn visit(node: *mut Node, change: *mut c_void) -> *mut Node {
        // SAFETY: this is the reference below, in a frame that is still live.
        unsafe { crate::pg::error::boundary::enter(|| mutate(node, *change.cast::<Change<'_>>())) }
    }
    // SAFETY: the caller's promise. The callee checks the depth of the stack.
    change(root).unwrap_or_else(|| unsafe {
        let visit: unsafe extern "C-unwind" fn(*mut Node, *mut c_void) -> *mut Node = visit;
        #[cfg(feature = "pg15")]
        let visit: unsafe extern "C-unwind" fn() -> *mut Node = std::mem::transmute(visit);
        expression_tree_mutator(root, Some(visit), (&raw const change).cast_mut().cast())
    })
}

/// Unlike [`any_node`], this goes into subqueries.
///
/// # Safety
/// `root` is an analysed query.
pub unsafe fn any_in_query(root: *mut pg_sys::Query, test: impl FnMut(*mut Node) -> bool) -> bool {
    // SAFETY: the caller's promise, and each node is walked as the type of its tag.
    let add_children = |node: *mut Node, waiting: &mut Waiting| unsafe {
        if (*node).type_ == NodeTag::T_Query {
            pg_sys::query_tree_walker(node.cast(), Some(note), ptr::from_mut(waiting).cast(), 0);
        } else {
            add_operands(node, waiting);
        }
    };
    any(root.cast(), add_children, test)
}
