//! PostgreSQL's nodes, and its lists of them.

use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag};

/// The pointers in a list.
///
/// # Safety
/// `list` is null or a list of pointers, and does not change while the iterator is used.
pub unsafe fn items<T>(list: *const List) -> impl DoubleEndedIterator<Item = *mut T> + Clone {
    // SAFETY: the caller's promise.
    unsafe {
        let cells = list.as_ref().map_or(&[][..], |list| {
            std::slice::from_raw_parts(list.elements, list.length as usize)
        });
        cells.iter().map(|cell| cell.ptr_value.cast())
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
    // SAFETY: the allocation is large enough, and aligned for any type of PostgreSQL's.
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
