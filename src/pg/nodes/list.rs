//! PostgreSQL's nodes, and its lists of them.

use std::ptr;

use pgrx::pg_sys::{self, List, Node, NodeTag};

/// The pointers in a list.
///
/// # Safety
/// `list` is null or a list of pointers, and does not change while the iterator is used.
pub unsafe fn items<T>(list: *const List) -> impl DoubleEndedIterator<Item = *mut T> + Clone {
    // SAFETY: the caller's promise.
    unsafe { cells(list).iter().map(|cell| cell.ptr_value.cast()) }
}

/// # Safety
/// `list` is null or a list of OIDs, and does not change while the iterator is used.
pub unsafe fn oids(list: *const List) -> impl Iterator<Item = pg_sys::Oid> {
    // SAFETY: the caller's promise.
    unsafe { cells(list).iter().map(|cell| cell.oid_value) }
}

/// # Safety
/// `list` is null or a list of integers, and does not change while the iterator is used.
pub unsafe fn integers(list: *const List) -> impl Iterator<Item = i32> {
    // SAFETY: the caller's promise.
    unsafe { cells(list).iter().map(|cell| cell.int_value) }
}

/// # Safety
/// `list` is null or live, and does not change while the result is used.
unsafe fn cells<'a>(list: *const List) -> &'a [pg_sys::ListCell] {
    // SAFETY: the caller's promise.
    unsafe {
        list.as_ref()
            .map_or(&[], |list| std::slice::from_raw_parts(list.elements, list.length as usize))
    }
}

/// A list in the current memory context.
pub fn collect<T>(items: impl IntoIterator<Item = *mut T>) -> *mut List {
    // SAFETY: the list is null or the result of the last append.
    items
        .into_iter()
        .fold(ptr::null_mut(), |list, item| unsafe { pg_sys::lappend(list, item.cast()) })
}

/// Moves a value into the current memory context.
pub fn allocate<T: Copy>(value: T) -> *mut T {
    const { assert!(align_of::<T>() <= pg_sys::MAXIMUM_ALIGNOF as usize) };
    // SAFETY: the allocation is large enough, and aligned as was just checked.
    unsafe {
        let place = pg_sys::palloc(size_of::<T>()).cast::<T>();
        place.write(value);
        place
    }
}

/// The node as a `T`, if it has that tag.
///
/// # Safety
/// `node` is null or a live node, and `T` is the type of `tag`.
pub unsafe fn downcast<'a, T, U>(node: *mut U, tag: NodeTag) -> Option<&'a mut T> {
    // SAFETY: the caller's promise. Every node starts with its tag.
    unsafe { (*node.cast::<NodeTag>().as_ref()? == tag).then(|| &mut *node.cast()) }
}

/// The conditions joined by AND. Null if there are none.
pub fn all_of(conditions: &[*mut Node]) -> *mut Node {
    match *conditions {
        [] => ptr::null_mut(),
        [only] => only,
        // SAFETY: this only allocates.
        _ => unsafe {
            let conditions = collect(conditions.iter().copied());
            pg_sys::makeBoolExpr(pg_sys::BoolExprType::AND_EXPR, conditions, -1).cast()
        },
    }
}

/// The parts of a condition that AND joins, at any depth.
///
/// # Safety
/// `condition` is null or an expression, raw or analysed.
pub unsafe fn conjuncts(condition: *mut Node) -> Vec<*mut Node> {
    let (mut waiting, mut parts) = (vec![condition], Vec::new());
    while let Some(node) = waiting.pop() {
        // SAFETY: the caller's promise.
        match unsafe { downcast::<pg_sys::BoolExpr, _>(node, NodeTag::T_BoolExpr) } {
            Some(and) if and.boolop == pg_sys::BoolExprType::AND_EXPR => {
                // SAFETY: the arguments are expressions.
                waiting.extend(unsafe { items::<Node>(and.args) }.rev());
            }
            _ => parts.extend((!node.is_null()).then_some(node)),
        }
    }
    parts
}
