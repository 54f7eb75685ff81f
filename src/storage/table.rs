//! Whether an entry's row is visible, and the row itself.

use mlr::paged::{Hit, Tid};
use pgrx::itemptr::{item_pointer_get_both, item_pointer_set_all};
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, ItemPointerData};

use super::Index;
use crate::pg::access::predicate;
use crate::pg::access::relation::Relation;

/// The rows that fit a table's page: each has a header of 24 bytes and a pointer of 4.
const MOST_ROWS: u16 = ((pg_sys::BLCKSZ - 24) / 28) as u16;

pub fn to_tid(pointer: ItemPointerData) -> Tid {
    let (block, offset) = item_pointer_get_both(pointer);
    Tid::from(block) << 16 | Tid::from(offset)
}

/// Refuses what no row's TID in `table` can be. Reading the invalid block would add one to it.
#[inline]
pub fn to_pointer(index: &Index, table: Relation, tid: Tid) -> ItemPointerData {
    let (block, offset) = ((tid >> 16) as u32, tid as u16);
    if block == pg_sys::InvalidBlockNumber || !(1..=MOST_ROWS).contains(&offset) {
        index.corrupted(&format!("in an entry: ({block},{offset}) is no row's place"));
    }
    // Another kind of table need not keep its rows in the blocks that their TIDs name.
    // SAFETY: the table is open, and the heap's routine is a constant.
    let is_heap = || unsafe { (*table.raw()).rd_tableam == pg_sys::GetHeapamTableAmRoutine() };
    if !table.has_block(pg_sys::ForkNumber::MAIN_FORKNUM, block) && is_heap() {
        index.corrupted(&format!("in an entry: ({block},{offset}) is past the end of the table"));
    }
    let mut pointer = ItemPointerData::default();
    item_pointer_set_all(&mut pointer, block, offset);
    pointer
}

/// Whether a scan may trust dead marks and set them. A primary marks the rows that none of its own
/// snapshots sees. One that was taken on a standby may see them, even after a promotion, and in a
/// parallel worker or another transaction that began later.
///
/// # Safety
/// `snapshot` is live.
pub unsafe fn uses_marks(snapshot: pg_sys::Snapshot) -> bool {
    // SAFETY: the caller's promise.
    unsafe { !pg_sys::TransactionStartedDuringRecovery() && !(*snapshot).takenDuringRecovery }
}

/// A table, as one snapshot sees it. [`Self::close`] must follow, unless an error intervenes.
pub struct Table<'a> {
    relation: Relation<'a>,
    snapshot: pg_sys::Snapshot,
    fetcher: *mut pg_sys::IndexFetchTableData,
    map_page: pg_sys::Buffer,
    uses_marks: bool,
    /// How many entries it has marked as dead.
    pub marked: u64,
}

impl<'a> Table<'a> {
    /// # Safety
    /// `snapshot` is an MVCC snapshot that outlives the result.
    pub unsafe fn open(relation: Relation<'a>, snapshot: pg_sys::Snapshot) -> Self {
        // SAFETY: the relation is an open table.
        unsafe {
            let begin =
                (*(*relation.raw()).rd_tableam).index_fetch_begin.expect("a table has rows");
            let fetcher = pg_guard_ffi_boundary(|| begin(relation.raw()));
            let uses_marks = uses_marks(snapshot);
            Self { relation, snapshot, fetcher, map_page: 0, uses_marks, marked: 0 }
        }
    }

    pub fn uses_marks(&self) -> bool {
        self.uses_marks
    }

    /// Whether the row is certainly visible, found without a visit to the table.
    pub fn is_all_visible(&mut self, index: &Index, hit: &Hit) -> bool {
        // VACUUM removes an entry before it marks the row's page, so the order of these two matters.
        if !self.is_on_all_visible_page(hit.tid()) || !hit.is_current(index) {
            return false;
        }
        // SAFETY: the table is open and the snapshot is live.
        unsafe {
            predicate::note_read(self.relation, Some((hit.tid() >> 16) as u32), self.snapshot)
        };
        true
    }

    /// The same for each of some entries of one leaf, with one look at that leaf. It takes no predicate lock.
    pub fn find_all_visible(&mut self, index: &Index, hits: &[Hit], are_visible: &mut Vec<bool>) {
        are_visible.clear();
        are_visible.extend(hits.iter().map(|hit| self.is_on_all_visible_page(hit.tid())));
        if hits.first().is_some_and(|hit| !hit.is_current(index)) {
            are_visible.fill(false);
        }
    }

    #[inline]
    fn is_on_all_visible_page(&mut self, tid: Tid) -> bool {
        let (table, block) = (self.relation.raw(), (tid >> 16) as u32);
        // SAFETY: the table is open, and the map's page is released in `close`.
        let status = unsafe { pg_sys::visibilitymap_get_status(table, block, &mut self.map_page) };
        u32::from(status) & pg_sys::VISIBILITYMAP_ALL_VISIBLE != 0
    }

    /// Puts the version of the row that the snapshot sees in `slot`, if there is one. If no one can
    /// see any, the entry is marked.
    ///
    /// # Safety
    /// `slot` is of the table's own kind and row type.
    pub unsafe fn fetch(
        &mut self,
        index: &Index,
        hit: &Hit,
        slot: *mut pg_sys::TupleTableSlot,
    ) -> bool {
        let mut pointer = to_pointer(index, self.relation, hit.tid());
        let (mut has_more, mut is_dead) = (false, false);
        // SAFETY: the caller's promise. An MVCC snapshot sees at most one row of a HOT chain.
        let found = unsafe {
            let fetch =
                (*(*self.relation.raw()).rd_tableam).index_fetch_tuple.expect("a table has rows");
            pg_guard_ffi_boundary(|| {
                fetch(self.fetcher, &mut pointer, self.snapshot, slot, &mut has_more, &mut is_dead)
            })
        };
        if !found && is_dead && self.uses_marks {
            self.marked += u64::from(hit.mark_dead(index));
        }
        found
    }

    /// Asks the system to start reading the row's page.
    pub fn prefetch(&self, index: &Index, tid: Tid) {
        let (block, _) = item_pointer_get_both(to_pointer(index, self.relation, tid));
        // SAFETY: the table is open. This is only advice.
        unsafe {
            pg_sys::PrefetchBuffer(self.relation.raw(), pg_sys::ForkNumber::MAIN_FORKNUM, block)
        };
    }

    pub fn close(self) {
        // SAFETY: the fetcher and the pin are ours, and `self` is their only owner.
        unsafe {
            let end =
                (*(*self.relation.raw()).rd_tableam).index_fetch_end.expect("a table has rows");
            pg_guard_ffi_boundary(|| end(self.fetcher));
            if self.map_page != 0 {
                pg_sys::ReleaseBuffer(self.map_page);
            }
        }
    }
}
