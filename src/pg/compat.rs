//! Every difference between the supported versions of PostgreSQL.

use pgrx::pg_sys;

/// # Safety
/// `desc` is live and has a column at `index`.
pub unsafe fn attribute(
    desc: pg_sys::TupleDesc,
    index: usize,
) -> *const pg_sys::FormData_pg_attribute {
    // SAFETY: the caller's promise. From 18 on, the full attributes follow the compact ones.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        let first = (*desc).attrs.as_ptr();
        #[cfg(feature = "pg18")]
        let first: *const pg_sys::FormData_pg_attribute =
            (*desc).compact_attrs.as_ptr().add((*desc).natts as usize).cast();
        first.add(index)
    }
}
