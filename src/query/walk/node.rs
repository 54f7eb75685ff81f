//! Runs a walk: takes each candidate from the index, and accepts it if its row is visible and passes.

use std::ptr;

use mlr::paged::{Hit, Keys, Side, StaircaseScan, Walker};
use pgrx::pg_sys::{self, CustomScanState, ExprState, NodeTag, TupleTableSlot};

use super::Walk;
use super::plan::{Methods, NAME};
use crate::pg::access::infallible;
use crate::pg::access::predicate;
use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::executor::execution::{Execution, Operand};
use crate::pg::nodes::list;
use crate::pg::nodes::tree;
use crate::pg::utils::memory::Context;
use crate::pg::{self, compat};
use crate::storage::table::Table;
use crate::storage::{Index, options};

static EXECUTE: Methods<pg_sys::CustomExecMethods> = Methods(pg_sys::CustomExecMethods {
    CustomName: NAME,
    BeginCustomScan: Some(begin),
    ExecCustomScan: Some(next),
    EndCustomScan: Some(end),
    ReScanCustomScan: Some(end),
    // SAFETY: the other methods are optional, and null leaves them out.
    ..unsafe { std::mem::zeroed() }
});

#[repr(C)]
#[derive(Clone, Copy)]
struct Node {
    base: CustomScanState,
    /// Owned by the query's memory context.
    state: *mut State,
}

struct State {
    walk: Walk,
    values: Vec<Operand>,
    checks: *mut ExprState,
    /// From the first row on.
    run: Option<Run>,
    gave_up: bool,
}

struct Run {
    index: Index,
    table: Table,
    scan: StaircaseScan,
    read: i64,
    fetched: i64,
    rejected: u64,
    /// How many candidates are left of those whose pages were asked for.
    prefetched: usize,
    slot_has_pin: bool,
}

pub unsafe extern "C-unwind" fn create(_plan: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let mut base = CustomScanState { methods: &EXECUTE.0, ..Default::default() };
    base.ss.ps.type_ = NodeTag::T_CustomScanState;
    enter(|| list::allocate(Node { base, state: ptr::null_mut() }).cast())
}

/// # Safety
/// `node` is a walk that has begun, and no other borrow of its state is live.
unsafe fn state<'a>(node: *mut CustomScanState) -> &'a mut State {
    // SAFETY: the caller's promise.
    unsafe { &mut *(*node.cast::<Node>()).state }
}

unsafe extern "C-unwind" fn begin(
    node: *mut CustomScanState,
    query: *mut pg_sys::EState,
    _flags: i32,
) {
    // SAFETY: the executor passes a node from `create`, with its plan and its open table.
    enter(|| unsafe {
        let scan = &raw mut (*node).ss;
        let (table, plan) = ((*scan).ss_currentRelation, (*scan).ps.plan);
        // Rows are fetched straight into the scan's slot, so it has to be of the table's kind.
        pg_sys::ExecInitScanTupleSlot(
            query,
            scan,
            (*table).rd_att,
            pg_sys::table_slot_callbacks(table),
        );
        pg_sys::ExecAssignScanProjectionInfo(scan);

        let walk = Walk::of(plan).expect("the node is a walk");
        let mut expressions =
            list::items::<pg_sys::Node>((*plan.cast::<pg_sys::CustomScan>()).custom_exprs);
        let values = expressions.by_ref().take(walk.bounds.iter().flatten().count());
        let values = values
            .map(|value| Operand::new(value, (*query).es_param_list_info, node.cast()))
            .collect();
        let checks = pg_sys::ExecInitQual(list::collect(expressions), node.cast());
        let state = State { walk, values, checks, run: None, gave_up: false };
        (*node.cast::<Node>()).state = Context::current().adopt(state);
    });
}

impl Run {
    /// # Safety
    /// `scan` is the state of the node that `walk` and `values` belong to.
    unsafe fn begin(scan: &pg_sys::ScanState, walk: &Walk, values: &[Operand]) -> Self {
        // SAFETY: the caller's promise. Each value is of its bound's kind, and the query's snapshot
        // outlives the node.
        unsafe {
            let context = scan.ps.ps_ExprContext;
            let mut sides = walk.goals.map(|goal| Side { keys: Keys::ALL, goal });
            Context::from_raw((*context).ecxt_per_tuple_memory).run(|| {
                for (&(column, bound), &value) in walk.bounds.iter().flatten().zip(values) {
                    let keys = value.get(context).map_or(Keys::NONE, |it| bound.keys(it));
                    sides[column].keys = sides[column].keys.meet(keys);
                }
            });
            let snapshot = (*scan.ps.state).es_snapshot;
            let relation =
                Relation::from_raw(pg_sys::index_open(walk.index, pg_sys::AccessShareLock as i32));
            // An insert checks for this lock, as the access method takes none of its own.
            predicate::note_read(relation, None, snapshot);
            let table = Table::open(Relation::from_raw(scan.ss_currentRelation), snapshot);
            let index = Index::for_scan(relation, snapshot);
            let walker = index.sound(Walker::open(&index, options::method(), !table.uses_marks()));
            let scan = StaircaseScan::new(walker, sides[0], sides[1]);
            Self {
                index,
                table,
                scan,
                read: 0,
                fetched: 0,
                rejected: 0,
                prefetched: 0,
                slot_has_pin: true,
            }
        }
    }

    /// Puts the candidate's row in the slot, if it is visible.
    ///
    /// # Safety
    /// `slot` is the node's scan slot.
    unsafe fn load(&mut self, walk: &Walk, hit: &Hit, slot: *mut TupleTableSlot) -> bool {
        // SAFETY: the caller's promise. The slot's arrays have a place for each of the table's columns.
        unsafe {
            if let Some(columns) = walk.from_keys
                && self.table.is_all_visible(&self.index, hit)
            {
                // Whoever copied the last row may have left a tuple in the slot.
                let has_copy = u32::from((*slot).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0;
                if std::mem::take(&mut self.slot_has_pin) || has_copy {
                    pg_sys::ExecClearTuple(slot);
                }
                (*slot).tts_flags |= pg_sys::TTS_FLAG_EMPTY as u16;
                (*slot).tts_isnull.write_bytes(1, (*(*slot).tts_tupleDescriptor).natts as usize);
                for ((column, kind, scale), key) in
                    columns.into_iter().zip(self.scan.shape().keys(hit.position()))
                {
                    *(*slot).tts_values.add(column) = kind.value(key, scale);
                    *(*slot).tts_isnull.add(column) = false;
                }
                infallible::ExecStoreVirtualTuple(slot);
                return true;
            }
            self.slot_has_pin = true;
            let misses = pg_sys::pgBufferUsage.shared_blks_read;
            let found = self.table.fetch(&self.index, hit, slot);
            self.fetched += i64::from(found);
            self.prefetched = self.prefetched.saturating_sub(1);
            if misses != pg_sys::pgBufferUsage.shared_blks_read && self.prefetched == 0 {
                self.prefetch(pg_sys::effective_io_concurrency as usize);
            }
            found
        }
    }

    /// Once a page has had to be read, asks for those of the coming rows, if the disk can overlap them.
    fn prefetch(&mut self, concurrency: usize) {
        for tid in self.scan.upcoming().take(if concurrency > 1 { concurrency } else { 0 }) {
            self.table.prefetch(&self.index, tid);
            self.prefetched += 1;
        }
    }
}

unsafe extern "C-unwind" fn next(node: *mut CustomScanState) -> *mut TupleTableSlot {
    // SAFETY: the node has begun. Its slot holds a row whenever an expression runs.
    enter(|| unsafe {
        let (scan, State { walk, values, checks, run, gave_up }) = (&(*node).ss, state(node));
        let (slot, context) = (scan.ss_ScanTupleSlot, scan.ps.ps_ExprContext);
        let row_memory = Context::from_raw((*context).ecxt_per_tuple_memory);
        let run = run.get_or_insert_with(|| Run::begin(scan, walk, values));
        while !*gave_up && let Some(hit) = run.index.sound(run.scan.next(&run.index)) {
            pg::check_interrupts();
            run.read += 1;
            row_memory.reset();
            if !row_memory.run(|| run.load(walk, &hit, slot)) {
                continue;
            }
            (*context).ecxt_scantuple = slot;
            if checks.is_null() || pg_sys::ExecQual(*checks, context) {
                run.scan.accept(&hit);
                let projection = scan.ps.ps_ProjInfo;
                return if projection.is_null() { slot } else { pg_sys::ExecProject(projection) };
            }
            run.rejected += 1;
            *gave_up = walk.budget.is_some_and(|budget| run.rejected > budget);
        }
        ptr::null_mut()
    })
}

/// Also serves as a rescan, since the next row begins a new run.
unsafe extern "C-unwind" fn end(node: *mut CustomScanState) {
    // SAFETY: the node has begun, and the index was opened by its run. The lock stays, as a scan's does.
    enter(|| unsafe {
        if let Some(run) = state(node).run.take() {
            let index = run.index.relation().raw();
            compat::count_index_use(index, 1, run.read, run.fetched);
            run.table.close();
            run.index.release();
            pg_sys::index_close(index, pg_sys::NoLock as i32);
        }
    });
}

/// Whether a walk spent its budget and stopped, which leaves the rows incomplete.
pub fn gave_up(execution: &Execution) -> bool {
    // SAFETY: the execution has started and not ended, and a walk's node is one of ours.
    unsafe {
        tree::any_state(execution.top(), |node| {
            Walk::of((*node).plan).is_some() && state(node.cast()).gave_up
        })
    }
}
