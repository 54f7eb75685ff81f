//! Several arguments of a window function in one row, for which PostgreSQL would fetch the row each time.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum};

/// How `WindowObjectData` begins, which `nodeWindowAgg.c` keeps to itself.
#[repr(C)]
pub(super) struct WindowObjectStart {
    tag: pg_sys::NodeTag,
    pub node: *mut pg_sys::PlanState,
    /// An `ExprState` for each argument.
    arguments: *mut pg_sys::List,
}

/// Another argument's value in the row that `WinGetFuncArgInPartition` has just fetched. That function ends by
/// doing the same, and leaves the row in the node's expression context.
///
/// # Safety
/// `call` is that of a window function which has such an argument. Its last request to the window was for an
/// argument in a row of its partition.
#[inline]
pub unsafe fn argument_in_same_row(call: pg_sys::FunctionCallInfo, index: usize) -> Option<Datum> {
    let mut is_null = false;
    // SAFETY: the caller's promise. The closure owns nothing, so an error may jump out of it.
    let value = unsafe {
        let window = &*(*call).context.cast::<WindowObjectStart>();
        let state: *mut pg_sys::ExprState =
            (*(*window.arguments).elements.add(index)).ptr_value.cast();
        let evaluate = (*state).evalfunc.expect("an expression that is ready has a function");
        pg_guard_ffi_boundary(|| evaluate(state, (*window.node).ps_ExprContext, &raw mut is_null))
    };
    (!is_null).then_some(value)
}
