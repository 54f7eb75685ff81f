//! One search of an index: its candidates, and their rows.

use mlr::dominance::Frontier;
use mlr::paged::{Computed, Hit, OpenTree, Search, SkylineScan, Step};
use pgrx::pg_sys::{self, TupleTableSlot};

use super::plan::{KeyColumn, WalkPlan};
use crate::pg::access::infallible;
use crate::pg::access::relation::Relation;
use crate::pg::compat;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;
use crate::pg::executor::usage::pages_read;
use crate::storage::table::Table;
use crate::storage::{Index, options};

/// The keys of a candidate's first two ordered columns.
#[derive(Clone, Copy, PartialEq)]
pub struct Point {
    x: Option<u64>,
    y: Option<u64>,
}

/// What one scan adds to the view `mlr_stat_indexes`.
pub struct WalkCounts {
    pub searches: i64,
    pub given_up: i64,
}

/// [`Self::end`] must follow, unless an error intervenes.
pub struct IndexScan {
    index: Index<'static>,
    table: Table<'static>,
    walker: OpenTree,
    search: Search,
    scan: SkylineScan,
    slot: *mut TupleTableSlot,
    slot_has_pin: bool,
    read: i64,
    fetched: i64,
    /// How many candidates are left of those whose pages were asked for.
    prefetched: usize,
    /// Each of these is a column of the slot.
    from_keys: Option<Vec<KeyColumn>>,
}

impl IndexScan {
    /// `relation` is an mlr index of the node's table, and has the columns that `search` speaks of.
    pub fn begin(
        state: NodeState,
        relation: Relation<'static>,
        search: Search,
        computed: Vec<Computed>,
        plan: &WalkPlan,
    ) -> Self {
        let from_keys = plan.from_keys.as_deref();
        let desc = state.row_desc();
        for column in from_keys.unwrap_or_default() {
            assert!(
                crate::key::Kind::of(desc.column(column.in_table).type_oid) == Some(column.kind)
            );
        }
        // SAFETY: the query's snapshot is an MVCC one, and outlives the node.
        unsafe {
            let snapshot = state.snapshot();
            let table = Table::open(state.table(), snapshot);
            let index = Index::for_scan(relation, snapshot);
            index.note_read(&search);
            let walker =
                index.sound(OpenTree::open(&index, options::method(), !table.uses_marks()));
            let walker = walker.with_secret_groups(plan.secret_groups);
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
                from_keys: from_keys.map(Vec::from),
            }
        }
    }

    #[inline]
    pub fn step(&mut self, frontier: Option<&Frontier>) -> Step {
        let frontier = frontier.filter(|_| !self.search.terms.is_empty());
        self.index.sound(self.scan.next(&self.index, frontier))
    }

    /// Whether the candidates that are [accepted](Self::accept) are exactly the skyline.
    pub fn is_staircase(&self) -> bool {
        self.search.is_staircase(&self.walker)
    }

    /// How many leaves the search covers.
    pub fn leaves(&self) -> u64 {
        self.index.sound(self.walker.leaves(&self.index, &self.search))
    }

    /// How many entries it has seen that meet its conditions.
    pub fn matches(&self) -> u64 {
        self.scan.matches()
    }

    #[inline]
    pub fn point(&self, hit: &Hit) -> Point {
        Point { x: self.scan.key(hit, 0), y: self.scan.key(hit, 1) }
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

    /// The last candidate's row, if it is visible.
    #[inline]
    pub fn row(&mut self, hit: &Hit) -> Option<Slot<'_>> {
        self.read += 1;
        if self.from_keys.is_some() && self.table.is_all_visible(&self.index, hit) {
            self.decode(hit)
        } else {
            self.fetch(hit)
        }
    }

    fn decode(&mut self, hit: &Hit) -> Option<Slot<'_>> {
        // SAFETY: the slot's arrays have a place for each of the table's columns, and `begin` has checked
        // the places and the types of those that are written.
        unsafe {
            let slot = self.slot;
            // Whoever copied the last row may have left a tuple in the slot.
            let has_copy = u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0;
            if std::mem::take(&mut self.slot_has_pin) || has_copy {
                pg_sys::ExecClearTuple(slot);
            }
            (*slot).tts_flags |= pg_sys::TTS_FLAG_EMPTY as u16;
            (*slot).tts_isnull.write_bytes(1, (*(*slot).tts_tupleDescriptor).natts as usize);
            for column in self.from_keys.iter().flatten() {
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

    pub fn end(self, counts: WalkCounts) {
        self.table.close();
        self.index.release();
        let index = self.index.relation().raw();
        // SAFETY: the index is open.
        unsafe {
            compat::count_index_use(index, 1, self.read, self.fetched);
            compat::count_walks(index, counts.searches, counts.given_up);
        }
    }
}
