//! SERIALIZABLE's predicate locks, for which pgrx has no bindings. Other levels ignore them.

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, BlockNumber, Snapshot};

use crate::pg::access::relation::Relation;

unsafe extern "C-unwind" {
    static max_predicate_locks_per_xact: i32;
    static max_predicate_locks_per_relation: i32;

    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: Snapshot);
    fn PredicateLockPage(relation: pg_sys::Relation, block: BlockNumber, snapshot: Snapshot);
    fn CheckForSerializableConflictIn(
        relation: pg_sys::Relation,
        row: pg_sys::ItemPointer,
        block: BlockNumber,
    );
}

#[inline]
pub fn is_serializable() -> bool {
    // SAFETY: read on the backend's only thread.
    unsafe { pg_sys::XactIsoLevel == pg_sys::XACT_SERIALIZABLE as i32 }
}

/// The most locks that a transaction may hold within one relation. PostgreSQL replaces any more by one
/// lock on the whole relation.
pub fn most_page_locks() -> usize {
    // SAFETY: plain settings, read on the backend's only thread.
    let (per_relation, per_transaction) =
        unsafe { (max_predicate_locks_per_relation, max_predicate_locks_per_xact) };
    // A negative setting is a divisor, as in `MaxPredicateChildLocks`.
    let most = if per_relation < 0 { -(per_transaction / per_relation) - 1 } else { per_relation };
    most.max(0) as usize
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

/// Notes a write that conflicts with reads of the whole relation, and with reads of `block`.
pub fn note_write(relation: Relation, block: Option<BlockNumber>) {
    let (row, block) = (std::ptr::null_mut(), block.unwrap_or(pg_sys::InvalidBlockNumber));
    if is_serializable() {
        // SAFETY: the relation is open.
        unsafe {
            pg_guard_ffi_boundary(|| CheckForSerializableConflictIn(relation.raw(), row, block))
        }
    }
}
