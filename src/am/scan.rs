//! Plain index, index-only and bitmap scans: all and only the matches of their keys.

use std::ptr;

use mlr::paged::{Hit, SkylineScan, Step, Walker};
use pgrx::pg_sys::{self, Datum, IndexScanDesc};

use super::scan_keys::ScanKeys;
use crate::pg::access::relation::Relation;
use crate::pg::compat;
use crate::pg::error::boundary::enter;
use crate::pg::utils::memory::Context;
use crate::storage::table::{self, Table};
use crate::storage::{Index, options};

struct Scan {
    /// Owns this value, and all that the scan allocates.
    context: Context,
    run: Option<Run>,
    /// For an index-only scan: the table, and a slot for its rows.
    witness: Option<(Table<'static>, *mut pg_sys::TupleTableSlot)>,
}

struct Run {
    index: Index<'static>,
    keys: ScanKeys,
    entries: SkylineScan,
    last: Option<Hit>,
}

impl Run {
    /// # Safety
    /// `scan` has its keys and its snapshot.
    unsafe fn begin(scan: IndexScanDesc) -> Self {
        // SAFETY: the caller's promise.
        unsafe {
            compat::count_index_search(scan);
            let (keys, scan) = (ScanKeys::of(scan), &*scan);
            let index = Index::for_scan(Relation::from_raw(scan.indexRelation), scan.xs_snapshot);
            index.note_read(&keys.search);
            let uses_marks = scan.ignore_killed_tuples && table::uses_marks(scan.xs_snapshot);
            let walker = index.sound(Walker::open(&index, options::method(), !uses_marks));
            Self { index, entries: SkylineScan::new(walker, &keys.search), keys, last: None }
        }
    }

    /// The next entry, and whether the executor must check its row against the keys.
    fn next(&mut self) -> Option<(Hit, bool)> {
        self.last = loop {
            match self.index.sound(self.entries.next(&self.index, None)) {
                Step::Candidate(hit) => break Some(hit),
                Step::Searching => {}
                Step::Done => break None,
            }
        };
        self.last.map(|hit| (hit, self.keys.need_recheck(|column| self.entries.key(&hit, column))))
    }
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
    unsafe {
        enter(|| {
            let scan = pg_sys::RelationGetIndexScan(index, keys, orders);
            let context = Context::current().child(c"mlr scan");
            (*scan).opaque = context.adopt(Scan { context, run: None, witness: None }).cast();
            scan
        })
    }
}

pub unsafe extern "C-unwind" fn restart(
    scan: IndexScanDesc,
    keys: pg_sys::ScanKey,
    _: i32,
    _orders: pg_sys::ScanKey,
    _: i32,
) {
    // SAFETY: the scan has begun, and new keys are as many as it has room for.
    unsafe {
        enter(|| {
            state(scan).run.take().inspect(|run| run.index.release());
            if !keys.is_null() && (*scan).numberOfKeys > 0 {
                ptr::copy(keys, (*scan).keyData, (*scan).numberOfKeys as usize);
            }
        });
    }
}

pub unsafe extern "C-unwind" fn next(scan: IndexScanDesc, _: pg_sys::ScanDirection::Type) -> bool {
    // SAFETY: the scan has its keys, its snapshot and its table.
    unsafe {
        enter(|| {
            let Scan { context, run, witness } = state(scan);
            let run = run.get_or_insert_with(|| Run::begin(scan));
            if let Some(last) = run.last.filter(|_| (*scan).kill_prior_tuple) {
                last.mark_dead(&run.index);
            }
            if (*scan).xs_want_itup && witness.is_none() {
                *witness = Some(context.run(|| prepare_index_only(scan)));
            }
            while let Some((hit, recheck)) = run.next() {
                // The executor will trust the visibility map, after the entry may have been vacuumed
                // away. A row that this snapshot sees cannot be, so only those are returned.
                if let Some((table, slot)) = witness
                    && !table.is_all_visible(&run.index, &hit)
                    && !table.fetch(&run.index, &hit, *slot)
                {
                    continue;
                }
                let table = Relation::from_raw((*scan).heapRelation);
                (*scan).xs_heaptid = table::to_pointer(&run.index, table, hit.tid());
                (*scan).xs_recheck = recheck && witness.is_none();
                return true;
            }
            false
        })
    }
}

/// The index returns no values, so an index-only scan has no keys, needs no column, and gets NULLs.
///
/// # Safety
/// `scan` has its table and an MVCC snapshot.
unsafe fn prepare_index_only(scan: IndexScanDesc) -> (Table<'static>, *mut pg_sys::TupleTableSlot) {
    const MOST: usize = pg_sys::INDEX_MAX_KEYS as usize;
    // SAFETY: the caller's promise, and no index has more columns than the arrays.
    unsafe {
        let (scan, mut values, mut nulls) = (&mut *scan, [Datum::null(); MOST], [true; MOST]);
        scan.xs_itupdesc = (*scan.indexRelation).rd_att;
        scan.xs_itup =
            pg_sys::index_form_tuple(scan.xs_itupdesc, values.as_mut_ptr(), nulls.as_mut_ptr());
        let slot = pg_sys::table_slot_create(scan.heapRelation, ptr::null_mut());
        (Table::open(Relation::from_raw(scan.heapRelation), scan.xs_snapshot), slot)
    }
}

pub unsafe extern "C-unwind" fn bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    // SAFETY: the scan has its keys and its snapshot, and the bitmap is live.
    unsafe {
        enter(|| {
            let (mut run, mut count) = (Run::begin(scan), 0);
            run.index.relation().with_table(|table| {
                while let Some((hit, recheck)) = run.next() {
                    let mut pointer = table::to_pointer(&run.index, table, hit.tid());
                    pg_sys::tbm_add_tuples(bitmap, &raw mut pointer, 1, recheck);
                    count += 1;
                }
            });
            run.index.release();
            count
        })
    }
}

pub unsafe extern "C-unwind" fn end(scan: IndexScanDesc) {
    // SAFETY: the scan has begun, and its state is not used after this.
    unsafe {
        enter(|| {
            let state = state(scan);
            state.run.take().inspect(|run| run.index.release());
            if let Some((table, slot)) = state.witness.take() {
                pg_sys::ExecDropSingleTupleTableSlot(slot);
                table.close();
            }
            state.context.delete();
        });
    }
}
