//! The snapshot for a statement that a function runs on its caller's behalf.
//!
//! A SELECT locks its tables and then takes its snapshot. A function may learn of a table only after
//! that. If it then waits for a TRUNCATE or a rewriting ALTER TABLE, the caller's snapshot sees none
//! of the new rows, and the old ones are gone.

use pgrx::pg_sys::{self, Oid, Snapshot};

/// Runs `work` with the caller's snapshot, or if one of these locked relations has had its rows
/// replaced since, with the later one that a SELECT would have.
pub fn to_read<R>(mut relations: impl Iterator<Item = Oid>, work: impl FnOnce(Snapshot) -> R) -> R {
    // SAFETY: a snapshot is active, and the copy is ours to change.
    unsafe {
        assert!(pg_sys::ActiveSnapshotSet(), "a function is called with a snapshot");
        let callers = pg_sys::GetActiveSnapshot();
        let may_advance = || {
            pg_sys::XactIsoLevel < pg_sys::XACT_REPEATABLE_READ as i32
                && !pg_sys::IsInParallelMode()
        };
        if !(relations.any(|relation| has_new_file(relation, callers)) && may_advance()) {
            return work(callers);
        }
        pg_sys::PushCopiedSnapshot(pg_sys::GetLatestSnapshot());
        let later = pg_sys::GetActiveSnapshot();
        (*later).curcid = (*callers).curcid;
        let result = work(later);
        pg_sys::PopActiveSnapshot();
        result
    }
}

/// # Safety
/// `snapshot` is registered.
pub unsafe fn with_active(snapshot: Snapshot, work: impl FnOnce()) {
    // SAFETY: the caller's promise. After an error, the abort pops it.
    unsafe { pg_sys::PushActiveSnapshot(snapshot) };
    work();
    // SAFETY: it was pushed above.
    unsafe { pg_sys::PopActiveSnapshot() };
}

/// Whether another transaction, which the snapshot does not see, made the relation's present file.
///
/// # Safety
/// `snapshot` is a live MVCC snapshot.
unsafe fn has_new_file(relation: Oid, snapshot: Snapshot) -> bool {
    // SAFETY: the caller's promise. Both rows are of pg_class, and are read before their release.
    unsafe {
        let file = |row| (*pg_sys::GETSTRUCT(row).cast::<pg_sys::FormData_pg_class>()).relfilenode;
        let row =
            pg_sys::SearchSysCache1(pg_sys::SysCacheIdentifier::RELOID as i32, relation.into());
        if row.is_null() {
            return false;
        }
        let (writer, present) = (pg_sys::htup::HeapTupleHeaderGetXmin((*row).t_data), file(row));
        pg_sys::ReleaseSysCache(row);
        if !pg_sys::XidInMVCCSnapshot(writer, snapshot)
            || pg_sys::TransactionIdIsCurrentTransactionId(writer)
        {
            return false;
        }

        let (mut key, lock) = (pg_sys::ScanKeyData::default(), pg_sys::AccessShareLock as i32);
        let (equal, function) = (pg_sys::BTEqualStrategyNumber as u16, pg_sys::F_OIDEQ.into());
        pg_sys::ScanKeyInit(
            &mut key,
            pg_sys::Anum_pg_class_oid as i16,
            equal,
            function,
            relation.into(),
        );
        let classes = pg_sys::table_open(pg_sys::RelationRelationId, lock);
        let scan = pg_sys::systable_beginscan(
            classes,
            pg_sys::ClassOidIndexId.into(),
            true,
            snapshot,
            1,
            &mut key,
        );
        let seen = pg_sys::systable_getnext(scan);
        let is_new = present != Oid::INVALID && (seen.is_null() || file(seen) != present);
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(classes, lock);
        is_new
    }
}
