//! Searches of PostgreSQL's trees. They keep a list instead of recursing, so that depth costs no
//! stack, and an error never has to unwind through a callback.

use std::ffi::c_void;

#[cfg(feature = "pg15")]
use pgrx::pg_sys::expression_tree_mutator;
#[cfg(not(feature = "pg15"))]
use pgrx::pg_sys::expression_tree_mutator_impl as expression_tree_mutator;
use pgrx::pg_sys::{self, Node};

type Callback<T> = Option<unsafe extern "C-unwind" fn(*mut T, *mut c_void) -> bool>;

/// # Safety
/// `root` is null or a node that `children` can walk.
unsafe fn any<T>(
    root: *mut T,
    children: impl Fn(*mut T, Callback<T>, *mut c_void) -> bool,
    mut test: impl FnMut(*mut T) -> bool,
) -> bool {
    unsafe extern "C-unwind" fn note<T>(node: *mut T, waiting: *mut c_void) -> bool {
        // SAFETY: this is the list below, which is not otherwise in use during the walker's call.
        unsafe { (*waiting.cast::<Vec<*mut T>>()).push(node) };
        false
    }
    let mut waiting = vec![root];
    while let Some(node) = waiting.pop() {
        crate::pg::check_interrupts();
        if !node.is_null() && (test(node) || children(node, Some(note), (&raw mut waiting).cast()))
        {
            return true;
        }
    }
    false
}

/// # Safety
/// `root` is a raw expression.
pub unsafe fn any_raw_node(root: *mut Node, test: impl FnMut(*mut Node) -> bool) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        any(root, |node, note, list| pg_sys::raw_expression_tree_walker(node, note, list), test)
    }
}

/// # Safety
/// `root` is an analysed expression.
pub unsafe fn any_node(root: *mut Node, test: impl FnMut(*mut Node) -> bool) -> bool {
    // SAFETY: the caller's promise.
    unsafe { any(root, |node, note, list| pg_sys::expression_tree_walker(node, note, list), test) }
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
    unsafe {
        let children = |node: *mut Node, note, list| match (*node).type_ {
            pg_sys::NodeTag::T_Query => pg_sys::query_tree_walker(node.cast(), note, list, 0),
            _ => pg_sys::expression_tree_walker(node, note, list),
        };
        any(root.cast(), children, test)
    }
}
