//! Plain index, index-only and bitmap scans: all and only the matches of their keys.

use std::ptr;

use mlr::paged::{Condition, Hit, Keys, RangeScan, Walker};
use pgrx::pg_sys::{self, Datum, IndexScanDesc, ScanKeyData};

use crate::key::Kind;
use crate::key::bound::{Bound, Comparison};
use crate::pg::access::relation::Relation;
use crate::pg::compat;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::utils::memory::Context;
use crate::storage::columns::Columns;
use crate::storage::table::{self, Table};
use crate::storage::{Index, options};

struct Scan {
    /// Owns this value, and all that the scan allocates.
    context: Context,
    search: Option<Search>,
    /// For an index-only scan: the table, and a slot for its rows.
    witness: Option<(Table, *mut pg_sys::TupleTableSlot)>,
}

struct Search {
    index: Index,
    entries: RangeScan,
    last: Option<Hit>,
    /// Some key's range may hold more than its matches.
    is_loose: bool,
}

impl Search {
    /// # Safety
    /// `scan` has its keys and its snapshot.
    unsafe fn begin(scan: IndexScanDesc) -> Self {
        // SAFETY: the caller's promise. Each key's value is of the key's subtype.
        unsafe {
            compat::count_index_search(scan);
            let scan = &*scan;
            let relation = Relation::from_raw(scan.indexRelation);
            let Columns(kinds) = Columns::of(relation);
            let mut conditions = [Condition::ANY; 2];
            // Without an MVCC snapshot, a TID that was copied may since have gone to another row.
            let mut is_loose =
                (*scan.xs_snapshot).snapshot_type != pg_sys::SnapshotType::SNAPSHOT_MVCC;
            for key in (0..scan.numberOfKeys as usize).map(|n| &*scan.keyData.add(n)) {
                let column = key.sk_attno as usize - 1;
                let has = |flag: u32| key.sk_flags as u32 & flag != 0;
                let keys = if has(pg_sys::SK_SEARCHNOTNULL) {
                    Keys::ALL
                } else if has(pg_sys::SK_ISNULL) {
                    Keys::NONE
                } else {
                    let bound = bound(kinds[column], key);
                    is_loose |= !bound.is_exact();
                    bound.keys(key.sk_argument)
                };
                conditions[column].keys = conditions[column].keys.meet(keys);
                conditions[column].null &= has(pg_sys::SK_SEARCHNULL);
            }
            let index = Index::for_scan(relation, scan.xs_snapshot);
            let walker =
                index.sound(Walker::open(&index, options::method(), !scan.ignore_killed_tuples));
            let entries = RangeScan::new(walker, conditions[0], conditions[1]);
            Self { index, entries, last: None, is_loose }
        }
    }

    /// The next entry, and whether the executor must check its row against the keys.
    fn next(&mut self) -> Option<(Hit, bool)> {
        self.last = self.index.sound(self.entries.next(&self.index));
        let (shape, at) = (self.entries.shape(), self.last?.position());
        let is_exact = shape.x.domain.is_exact(at.x) && shape.y.domain.is_exact(at.y());
        Some((self.last?, self.is_loose || !is_exact))
    }
}

fn bound(column: Kind, key: &ScanKeyData) -> Bound {
    let value = if key.sk_subtype == pg_sys::Oid::INVALID {
        Some(column)
    } else {
        Kind::of(key.sk_subtype)
    };
    let parts = Comparison::from_strategy(key.sk_strategy.into()).zip(value);
    parts
        .and_then(|(comparison, value)| Bound::new(column, None, comparison, value))
        .unwrap_or_else(|| {
            Error::new(
                Code::ERRCODE_FEATURE_NOT_SUPPORTED,
                "an mlr index knows only built-in comparisons",
            )
            .raise()
        })
}

/// # Safety
/// `scan` has begun and not ended, and no other borrow of its state is live.
unsafe fn state<'a>(scan: IndexScanDesc) -> &'a mut Scan {
    // SAFETY: the caller's promise.
    unsafe { &mut *(*scan).opaque.cast() }
}

pub unsafe extern "C-unwind" fn begin(
    index: pg_sys::Relation,
    keys: i32,
    orders: i32,
) -> IndexScanDesc {
    // SAFETY: the index is open, and the state lives until `end` deletes its context.
    enter(|| unsafe {
        let scan = pg_sys::RelationGetIndexScan(index, keys, orders);
        let context = Context::current().child(c"mlr scan");
        (*scan).opaque = context.adopt(Scan { context, search: None, witness: None }).cast();
        scan
    })
}

pub unsafe extern "C-unwind" fn restart(
    scan: IndexScanDesc,
    keys: pg_sys::ScanKey,
    _: i32,
    _orders: pg_sys::ScanKey,
    _: i32,
) {
    // SAFETY: the scan has begun, and new keys are as many as it has room for.
    enter(|| unsafe {
        state(scan).search.take().inspect(|search| search.index.release());
        if !keys.is_null() && (*scan).numberOfKeys > 0 {
            ptr::copy(keys, (*scan).keyData, (*scan).numberOfKeys as usize);
        }
    });
}

pub unsafe extern "C-unwind" fn next(scan: IndexScanDesc, _: pg_sys::ScanDirection::Type) -> bool {
    // SAFETY: the scan has its keys, its snapshot and its table.
    enter(|| unsafe {
        let Scan { context, search, witness } = state(scan);
        let search = search.get_or_insert_with(|| Search::begin(scan));
        if let Some(last) = search.last.filter(|_| (*scan).kill_prior_tuple) {
            last.mark_dead(&search.index);
        }
        if (*scan).xs_want_itup && witness.is_none() {
            *witness = Some(context.run(|| prepare_index_only(scan)));
        }
        while let Some((hit, recheck)) = search.next() {
            // The executor will trust the visibility map, after the entry may have been vacuumed
            // away. A row that this snapshot sees cannot be, so only those are returned.
            if let Some((table, slot)) = witness
                && !table.is_all_visible(&search.index, &hit)
                && !table.fetch(&search.index, &hit, *slot)
            {
                continue;
            }
            (*scan).xs_heaptid = table::to_pointer(&search.index, hit.position().tid);
            (*scan).xs_recheck = recheck && witness.is_none();
            return true;
        }
        false
    })
}

/// The index returns no values, so an index-only scan has no keys, needs no column, and gets NULLs.
///
/// # Safety
/// `scan` has its table and an MVCC snapshot.
unsafe fn prepare_index_only(scan: IndexScanDesc) -> (Table, *mut pg_sys::TupleTableSlot) {
    // SAFETY: the caller's promise, and the index has two columns.
    unsafe {
        let (scan, mut values, mut nulls) = (&mut *scan, [Datum::null(); 2], [true; 2]);
        scan.xs_itupdesc = (*scan.indexRelation).rd_att;
        scan.xs_itup =
            pg_sys::index_form_tuple(scan.xs_itupdesc, values.as_mut_ptr(), nulls.as_mut_ptr());
        let slot = pg_sys::table_slot_create(scan.heapRelation, ptr::null_mut());
        (Table::open(Relation::from_raw(scan.heapRelation), scan.xs_snapshot), slot)
    }
}

pub unsafe extern "C-unwind" fn bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    // SAFETY: the scan has its keys and its snapshot, and the bitmap is live.
    enter(|| unsafe {
        let (mut search, mut count) = (Search::begin(scan), 0);
        while let Some((hit, recheck)) = search.next() {
            let mut pointer = table::to_pointer(&search.index, hit.position().tid);
            pg_sys::tbm_add_tuples(bitmap, &raw mut pointer, 1, recheck);
            count += 1;
        }
        search.index.release();
        count
    })
}

pub unsafe extern "C-unwind" fn end(scan: IndexScanDesc) {
    // SAFETY: the scan has begun, and its state is not used after this.
    enter(|| unsafe {
        let state = state(scan);
        state.search.take().inspect(|search| search.index.release());
        if let Some((table, slot)) = state.witness.take() {
            pg_sys::ExecDropSingleTupleTableSlot(slot);
            table.close();
        }
        state.context.delete();
    });
}
