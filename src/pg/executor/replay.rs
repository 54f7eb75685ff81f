//! The rows that a node has given, kept for its next scan.
//!
//! The planner puts no Materialize on the inner side of a loop that it expects to run once. The executor
//! passes `EXEC_FLAG_REWIND` there all the same, and a Sort then keeps its rows. A node of ours that may stand
//! for a Sort must do so too, or it would search again in every loop.
//!
//! It never writes a file: the rows may have a long select list that the Sort would not have held.

use pgrx::pg_sys::TupleTableSlot;

use super::node::NodeState;
use super::slot::Slot;
use super::tuple::Spool;
use crate::pg::utils::memory::Context;
use crate::pg::work_mem;

pub struct Replay {
    state: NodeState,
    /// `None` until the first row, and once they are too large.
    kept: Option<KeptRows>,
    /// The rows have outgrown `work_mem`, so the next scan must search again.
    is_too_large: bool,
    /// The scan has not yet come to the end of the rows that are kept.
    is_behind: bool,
    /// The node has no more rows, and must not be asked again.
    is_complete: bool,
}

struct KeptRows {
    rows: Spool,
    context: Context,
}

impl Replay {
    pub fn new(state: NodeState) -> Self {
        Self { state, kept: None, is_too_large: false, is_behind: false, is_complete: false }
    }

    /// The scan's next row. Past those that are kept, `new_row` gets it from the node.
    pub fn next<'a>(
        &mut self,
        new_row: impl FnOnce() -> Option<Slot<'a>>,
    ) -> Option<*mut TupleTableSlot> {
        if self.is_behind {
            if let Some(row) = self.kept.as_mut().and_then(|kept| kept.rows.get()) {
                return Some(row.raw());
            }
            self.is_behind = false;
        }
        if self.is_complete {
            return None;
        }
        let Some(row) = new_row() else {
            self.is_complete = true;
            return None;
        };
        if !self.is_too_large {
            self.keep(row);
        }
        Some(row.raw())
    }

    fn keep(&mut self, row: Slot) {
        let state = self.state;
        let kept = self.kept.get_or_insert_with(|| {
            let context = state.query_memory().child(c"skyline replay");
            // SAFETY: the node's row type outlives the store, which ends before its context.
            let rows = context.run(|| unsafe { Spool::begin(state.row_desc(), usize::MAX) });
            KeptRows { rows, context }
        });
        kept.rows.put(row);
        if kept.context.bytes() > work_mem() {
            self.clear();
            self.is_too_large = true;
        }
    }

    /// Begins another scan of the same rows. False if those have not been kept.
    pub fn rewind(&mut self) -> bool {
        if let Some(kept) = &mut self.kept {
            kept.rows.rewind();
            self.is_behind = true;
        }
        !self.is_too_large
    }

    /// Forgets the rows. The node must start again too.
    pub fn clear(&mut self) {
        if let Some(KeptRows { rows, context }) = self.kept.take() {
            rows.end();
            // SAFETY: only the store was there.
            unsafe { context.delete() };
        }
        *self = Self::new(self.state);
    }
}
