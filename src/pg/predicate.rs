//! SERIALIZABLE's predicate locks, for which pgrx has no bindings. Other levels ignore them.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, BlockNumber, Snapshot};

use super::relation::Relation;

unsafe extern "C-unwind" {
    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: Snapshot);
    fn PredicateLockPage(relation: pg_sys::Relation, block: BlockNumber, snapshot: Snapshot);
}

/// Notes a read of one page, or without `block`, of the whole relation.
///
/// # Safety
/// `snapshot` is live.
#[inline]
pub unsafe fn note_read(relation: Relation, block: Option<BlockNumber>, snapshot: Snapshot) {
    // SAFETY: the caller's promise, and the relation is open.
    unsafe {
        pg_guard_ffi_boundary(|| match block {
            Some(block) => PredicateLockPage(relation.raw(), block, snapshot),
            None => PredicateLockRelation(relation.raw(), snapshot),
        });
    }
}
