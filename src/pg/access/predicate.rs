//! SERIALIZABLE's predicate locks, for which pgrx has no bindings. Other levels ignore them.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, BlockNumber, Snapshot};

use crate::pg::access::relation::Relation;

unsafe extern "C-unwind" {
    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: Snapshot);
    fn PredicateLockPage(relation: pg_sys::Relation, block: BlockNumber, snapshot: Snapshot);
    fn CheckForSerializableConflictIn(
        relation: pg_sys::Relation,
        row: pg_sys::ItemPointer,
        block: BlockNumber,
    );
}

fn is_serializable() -> bool {
    // SAFETY: read on the backend's only thread.
    unsafe { pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 }
}

/// Notes a read of one page, or without `block`, of the whole relation.
///
/// # Safety
/// `snapshot` is live.
#[inline]
pub unsafe fn note_read(relation: Relation, block: Option<BlockNumber>, snapshot: Snapshot) {
    // SAFETY: the caller's promise, and the relation is open.
    unsafe {
        if !is_serializable() {
            return;
        }
        pg_guard_ffi_boundary(|| match block {
            Some(block) => PredicateLockPage(relation.raw(), block, snapshot),
            None => PredicateLockRelation(relation.raw(), snapshot),
        });
    }
}

/// Notes a write that conflicts with reads of the whole relation.
pub fn note_write(relation: Relation) {
    let (row, block) = (std::ptr::null_mut(), pg_sys::InvalidBlockNumber);
    if is_serializable() {
        // SAFETY: the relation is open.
        unsafe {
            pg_guard_ffi_boundary(|| CheckForSerializableConflictIn(relation.raw(), row, block))
        }
    }
}
