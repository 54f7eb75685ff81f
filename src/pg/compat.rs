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

/// Whether a change to the relation must be logged.
///
/// # Safety
/// `relation` is open.
pub unsafe fn needs_wal(relation: pg_sys::Relation) -> bool {
    // SAFETY: the caller's promise.
    unsafe {
        let relation = &*relation;
        #[cfg(feature = "pg15")]
        let new_file = relation.rd_firstRelfilenodeSubid;
        #[cfg(not(feature = "pg15"))]
        let new_file = relation.rd_firstRelfilelocatorSubid;
        (*relation.rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_PERMANENT
            && (pg_sys::wal_level >= pg_sys::WalLevel::WAL_LEVEL_REPLICA as i32
                || (relation.rd_createSubid == 0 && new_file == 0))
    }
}

/// Adds to what `pg_stat_user_indexes` shows.
///
/// # Safety
/// `index` is open.
pub unsafe fn count_index_use(index: pg_sys::Relation, scans: i64, read: i64, fetched: i64) {
    // SAFETY: the caller's promise; the counters exist once they are associated.
    unsafe {
        if (*index).pgstat_info.is_null() && (*index).pgstat_enabled {
            pg_sys::pgstat_assoc_relation(index);
        }
        let Some(status) = (*index).pgstat_info.as_mut() else { return };
        #[cfg(feature = "pg15")]
        {
            status.t_counts.t_numscans += scans;
            status.t_counts.t_tuples_returned += read;
            status.t_counts.t_tuples_fetched += fetched;
        }
        #[cfg(not(feature = "pg15"))]
        {
            status.counts.numscans += scans;
            status.counts.tuples_returned += read;
            status.counts.tuples_fetched += fetched;
        }
    }
}

/// Adds to what `mlr_stat_indexes` shows. PostgreSQL keeps a table's counters for an index too, and these
/// two are otherwise idle there and go into no total. Every other way to count needs preloading.
///
/// # Safety
/// `index` is open, and its use has been [counted](count_index_use).
pub unsafe fn count_walks(index: pg_sys::Relation, walks: i64, given_up: i64) {
    // SAFETY: the caller's promise.
    let Some(status) = (unsafe { (*index).pgstat_info.as_mut() }) else { return };
    #[cfg(feature = "pg15")]
    {
        status.t_counts.t_changed_tuples += walks;
        status.t_counts.t_tuples_hot_updated += given_up;
    }
    #[cfg(not(feature = "pg15"))]
    {
        status.counts.changed_tuples += walks;
        status.counts.tuples_hot_updated += given_up;
    }
}

/// Counts one search of a plain scan, for the statistics views and for EXPLAIN.
///
/// # Safety
/// `scan` has begun and not ended.
pub unsafe fn count_index_search(scan: pg_sys::IndexScanDesc) {
    // SAFETY: the caller's promise.
    unsafe {
        count_index_use((*scan).indexRelation, 1, 0, 0);
        #[cfg(feature = "pg18")]
        if let Some(instrument) = (*scan).instrument.as_mut() {
            instrument.nsearches += 1;
        }
    }
}

/// Raises "snapshot too old" where `old_snapshot_threshold`, gone since 17, let VACUUM run ahead.
///
/// # Safety
/// `relation` is open, `snapshot` is null or live, and `page` is locked.
#[inline]
pub unsafe fn check_snapshot_age(
    relation: pg_sys::Relation,
    snapshot: pg_sys::Snapshot,
    page: *const pg_sys::PageHeaderData,
) {
    #[cfg(any(feature = "pg15", feature = "pg16"))]
    // SAFETY: the caller's promise.
    unsafe {
        if pg_sys::old_snapshot_threshold >= 0
            && let Some(taken) = snapshot.as_ref()
            && taken.snapshot_type == pg_sys::SnapshotType::SNAPSHOT_MVCC
            && taken.lsn != 0
            && u64::from((*page).pd_lsn.xlogid) << 32 | u64::from((*page).pd_lsn.xrecoff)
                > taken.lsn
        {
            pg_sys::TestForOldSnapshot_impl(snapshot, relation);
        }
    }
    let _ = (relation, snapshot, page);
}

/// Whether the two most extreme intervals stand for the infinities.
pub const HAS_INFINITE_INTERVALS: bool = cfg!(any(feature = "pg17", feature = "pg18"));

/// Sleeps as `vacuum_cost_delay` asks, and checks for interrupts.
pub fn vacuum_delay_point() {
    // SAFETY: callable anywhere that holds no lightweight lock.
    unsafe {
        #[cfg(not(feature = "pg18"))]
        pg_sys::vacuum_delay_point();
        #[cfg(feature = "pg18")]
        pg_sys::vacuum_delay_point(false);
    }
}

pub fn owns_relation(relation: pg_sys::Oid) -> bool {
    // SAFETY: a catalog look-up, which raises an error for an unknown relation.
    unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::pg_class_ownercheck(relation, pg_sys::GetUserId());
        #[cfg(not(feature = "pg15"))]
        return pg_sys::object_ownercheck(
            pg_sys::RelationRelationId,
            relation,
            pg_sys::GetUserId(),
        );
    }
}

/// Limits the search path while another user's index expressions run, in versions that do so.
pub fn restrict_search_path() {
    #[cfg(any(feature = "pg17", feature = "pg18"))]
    // SAFETY: the caller has opened a nesting level of settings, which undoes this.
    unsafe {
        pg_sys::RestrictSearchPath();
    }
}
