//! Plain index, index-only and bitmap scans: all and only the matches of their keys.

use std::ptr;

use mlr::paged::{Hit, LeafHits, OpenTree, SkylineScan};
use pgrx::pg_sys::{self, IndexScanDesc};

use super::index_only::IndexOnly;
use super::scan_keys::ScanKeys;
use crate::pg::access::relation::Relation;
use crate::pg::compat;
use crate::pg::error::boundary::enter;
use crate::pg::utils::memory::Context;
use crate::storage::table;
use crate::storage::{Index, options};

struct Scan {
    /// Owns this value, and all that the scan allocates.
    context: Context,
    run: Option<Run>,
    index_only: Option<Box<IndexOnly>>,
}

struct Run {
    index: Index<'static>,
    keys: ScanKeys,
    entries: SkylineScan,
    /// The matches in the present leaf, and how many of them have been taken.
    leaf: LeafHits,
    taken: usize,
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
            let walker = index.sound(OpenTree::open(&index, options::method(), !uses_marks));
            Self {
                index,
                entries: SkylineScan::new(walker, &keys.search),
                keys,
                leaf: LeafHits::default(),
                taken: 0,
            }
        }
    }

    /// Goes on to the next leaf that has a match. False if there is none.
    fn next_leaf(&mut self) -> bool {
        self.taken = 0;
        self.index.sound(self.entries.next_leaf(&self.index, &mut self.leaf))
    }

    /// Whether the executor must check an entry's row against the keys.
    #[inline]
    fn needs_recheck(&self, hit: &Hit) -> bool {
        self.keys.need_recheck(|column| self.entries.key(hit, column))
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
            (*scan).opaque = context.adopt(Scan { context, run: None, index_only: None }).cast();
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
            let Scan { context, run, index_only } = state(scan);
            let run = run.get_or_insert_with(|| Run::begin(scan));
            if (*scan).kill_prior_tuple && run.taken > 0 {
                run.leaf.hits[run.taken - 1].mark_dead(&run.index);
            }
            if (*scan).xs_want_itup && index_only.is_none() {
                *index_only = Some(context.run(|| IndexOnly::begin(scan)));
            }
            loop {
                if run.taken == run.leaf.hits.len() {
                    if !run.next_leaf() {
                        return false;
                    }
                    if let Some(index_only) = index_only {
                        index_only.enter_leaf(&run.index, &run.leaf);
                    }
                }
                let at = run.taken;
                run.taken += 1;
                if let Some(index_only) = index_only {
                    match index_only.row(&run.index, &run.entries, &run.leaf, at) {
                        Some(row) => (*scan).xs_itup = row,
                        None => continue,
                    }
                }
                let (table, hit) = (Relation::from_raw((*scan).heapRelation), &run.leaf.hits[at]);
                (*scan).xs_heaptid = table::to_pointer(&run.index, table, hit.tid());
                (*scan).xs_recheck = run.needs_recheck(hit);
                return true;
            }
        })
    }
}

pub unsafe extern "C-unwind" fn bitmap(scan: IndexScanDesc, bitmap: *mut pg_sys::TIDBitmap) -> i64 {
    // SAFETY: the scan has its keys and its snapshot, and the bitmap is live.
    unsafe {
        enter(|| {
            let (mut run, mut count) = (Run::begin(scan), 0);
            run.index.relation().with_table(|table| {
                while run.next_leaf() {
                    for hit in &run.leaf.hits {
                        let mut pointer = table::to_pointer(&run.index, table, hit.tid());
                        pg_sys::tbm_add_tuples(bitmap, &raw mut pointer, 1, run.needs_recheck(hit));
                        count += 1;
                    }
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
            if let Some(index_only) = state.index_only.take() {
                index_only.end();
            }
            state.context.delete();
        });
    }
}
