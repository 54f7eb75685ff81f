//! One search of an index: its candidates, and their rows.

use mlr::dominance::Frontier;
use mlr::paged::{Computed, Hit, Search, SkylineScan, Step, Walker};
use pgrx::pg_sys::{self, TupleTableSlot};
use serde::{Deserialize, Serialize};

use crate::key::Kind;
use crate::pg::access::infallible;
use crate::pg::access::relation::Relation;
use crate::pg::compat;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;
use crate::storage::table::Table;
use crate::storage::{Index, options};

/// A column of the table whose values can be had from the index's keys.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct KeyColumn {
    pub in_table: usize,
    /// Among the ordered columns.
    pub in_index: usize,
    pub kind: Kind,
    pub scale: i32,
}

/// [`Self::end`] must follow, unless an error intervenes.
pub struct Run {
    index: Index<'static>,
    table: Table<'static>,
    walker: Walker,
    search: Search,
    scan: SkylineScan,
    slot: *mut TupleTableSlot,
    slot_has_pin: bool,
    read: i64,
    fetched: i64,
    /// How many candidates are left of those whose pages were asked for.
    prefetched: usize,
    pub has_given_up: bool,
}

/// The pages that this backend has read into the buffers.
pub fn pages_read() -> i64 {
    // SAFETY: a plain counter, read on the backend's only thread.
    unsafe { pg_sys::pgBufferUsage.shared_blks_read }
}

impl Run {
    /// `relation` is an mlr index of the node's table, and has the columns that `search` speaks of.
    pub fn begin(
        state: NodeState,
        relation: Relation<'static>,
        search: Search,
        computed: Vec<Computed>,
    ) -> Self {
        // SAFETY: the query's snapshot is an MVCC one, and outlives the node.
        unsafe {
            let snapshot = state.snapshot();
            let table = Table::open(state.table(), snapshot);
            let index = Index::for_scan(relation, snapshot);
            index.note_read(&search);
            let walker = index.sound(Walker::open(&index, options::method(), !table.uses_marks()));
            let (scan, slot) =
                (SkylineScan::computing(walker, &search, computed), state.scan_slot());
            Self {
                index,
                table,
                walker,
                search,
                scan,
                slot,
                slot_has_pin: true,
                read: 0,
                fetched: 0,
                prefetched: 0,
                has_given_up: false,
            }
        }
    }

    #[inline]
    pub fn step(&mut self, frontier: Option<&Frontier>) -> Step {
        let frontier = frontier.filter(|_| !self.search.terms.is_empty());
        self.index.sound(self.scan.next(&self.index, frontier))
    }

    pub fn is_on_curve(&self) -> bool {
        self.walker.shape().is_curve()
    }

    /// How many leaves the search covers.
    pub fn leaves(&self) -> u64 {
        self.index.sound(self.walker.leaves(&self.index, &self.search))
    }

    /// A candidate's x and y.
    #[inline]
    pub fn point(&self, hit: &Hit) -> [Option<u64>; 2] {
        [0, 1].map(|column| self.scan.key(hit, column))
    }

    /// Lets the last candidate dominate.
    #[inline]
    pub fn accept(&mut self, hit: &Hit) {
        self.scan.accept(hit);
    }

    pub fn pages(&self) -> u64 {
        self.scan.pages()
    }

    /// How many candidates no later search will meet, as they are dead to everyone.
    #[inline]
    pub fn marked(&self) -> u64 {
        self.table.marked
    }

    /// What [`Self::row`] gave last.
    #[inline]
    pub fn again(&mut self) -> Option<Slot<'_>> {
        // SAFETY: the slot keeps the row until the next one is asked for.
        unsafe { Slot::filled(self.slot) }
    }

    /// The last candidate's row, if it is visible. With `from_keys`, it may have only those columns.
    #[inline]
    pub fn row(&mut self, hit: &Hit, from_keys: Option<&[KeyColumn]>) -> Option<Slot<'_>> {
        self.read += 1;
        match from_keys {
            Some(columns) if self.table.is_all_visible(&self.index, hit) => {
                self.decode(hit, columns)
            }
            _ => self.fetch(hit),
        }
    }

    fn decode(&mut self, hit: &Hit, columns: &[KeyColumn]) -> Option<Slot<'_>> {
        // SAFETY: the slot's arrays have a place for each of the table's columns.
        unsafe {
            let slot = self.slot;
            // Whoever copied the last row may have left a tuple in the slot.
            let has_copy = u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0;
            if std::mem::take(&mut self.slot_has_pin) || has_copy {
                pg_sys::ExecClearTuple(slot);
            }
            (*slot).tts_flags |= pg_sys::TTS_FLAG_EMPTY as u16;
            (*slot).tts_isnull.write_bytes(1, (*(*slot).tts_tupleDescriptor).natts as usize);
            for column in columns {
                if let Some(key) = self.scan.key(hit, column.in_index) {
                    *(*slot).tts_values.add(column.in_table) = column.kind.value(key, column.scale);
                    *(*slot).tts_isnull.add(column.in_table) = false;
                }
            }
            Slot::filled(infallible::ExecStoreVirtualTuple(slot))
        }
    }

    fn fetch(&mut self, hit: &Hit) -> Option<Slot<'_>> {
        self.slot_has_pin = true;
        let before = pages_read();
        // SAFETY: the slot is of the table's own kind and row type.
        let is_visible = unsafe { self.table.fetch(&self.index, hit, self.slot) };
        self.fetched += i64::from(is_visible);
        self.prefetched = self.prefetched.saturating_sub(1);
        if pages_read() != before && self.prefetched == 0 {
            self.prefetch();
        }
        // SAFETY: the slot keeps the row until the next one is asked for.
        is_visible.then(|| unsafe { Slot::filled(self.slot) })?
    }

    /// Once a page has had to be read, asks for those of the coming rows, if the disk can overlap them.
    fn prefetch(&mut self) {
        // SAFETY: a plain setting, read on the backend's only thread.
        let concurrency = unsafe { pg_sys::effective_io_concurrency } as usize;
        for tid in self.scan.upcoming(if concurrency > 1 { concurrency } else { 0 }) {
            self.table.prefetch(&self.index, tid);
            self.prefetched += 1;
        }
    }

    /// Without `counts`, it was only the start of a search that is still to come.
    pub fn end(self, counts: bool) {
        self.table.close();
        self.index.release();
        let (index, walks) = (self.index.relation().raw(), i64::from(counts));
        // SAFETY: the index is open.
        unsafe {
            compat::count_index_use(index, walks, self.read, self.fetched);
            compat::count_walks(index, walks, self.has_given_up.into());
        }
    }
}
