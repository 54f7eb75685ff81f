//! The rows that a node has given, kept for its next scan.
//!
//! The planner puts no Materialize on the inner side of a loop that it expects to run once. The executor
//! passes `EXEC_FLAG_REWIND` there all the same, and a Sort then keeps its rows. A node of ours that may stand
//! for a Sort must do so too. Otherwise it would search again in every loop, and might pick other rows among
//! ties each time. So rows past `work_mem` go to a file, as those of a Materialize do.

use pgrx::pg_sys::TupleTableSlot;

use super::custom::CustomNode;
use super::node::NodeState;
use super::slot::Slot;
use super::tuple::Spool;
use crate::pg::work_mem;

pub struct Replay {
    state: NodeState,
    /// `None` until the first row.
    kept: Option<Spool>,
    /// The scan has not yet come to the end of the rows that are kept.
    is_behind: bool,
    /// The node has no more rows, and must not be asked again.
    is_complete: bool,
}

impl Replay {
    pub fn new(state: NodeState) -> Self {
        Self { state, kept: None, is_behind: false, is_complete: false }
    }

    /// The scan's next row. Past those that are kept, it comes from the node.
    pub fn next(&mut self, node: &mut impl CustomNode) -> Option<*mut TupleTableSlot> {
        if self.is_behind {
            if let Some(row) = self.kept.as_mut().and_then(Spool::get) {
                return Some(row.raw());
            }
            self.is_behind = false;
        }
        if self.is_complete {
            return None;
        }
        let row = node.next().map(Slot::raw);
        if !node.keeps_rest() {
            // SAFETY: the node keeps its row until it runs again.
            match row.and_then(|row| unsafe { Slot::filled(row) }) {
                Some(row) => self.keep(row),
                None => self.is_complete = true,
            }
        }
        row
    }

    fn keep(&mut self, row: Slot) {
        let state = self.state;
        // SAFETY: the node's row type and the query's memory outlive the store.
        let begin = || unsafe { Spool::begin(state.row_desc(), work_mem() / 1024) };
        self.kept.get_or_insert_with(|| state.query_memory().run(begin)).put(row);
    }

    /// Begins another scan of the same rows.
    pub fn rewind(&mut self, node: &mut impl CustomNode) {
        if node.keeps_rest() {
            node.rewind_rest();
        }
        if let Some(kept) = &mut self.kept {
            kept.rewind();
            self.is_behind = true;
        }
    }

    /// Forgets the rows. The node must start again too.
    pub fn clear(&mut self) {
        if let Some(kept) = self.kept.take() {
            kept.end();
        }
        *self = Self::new(self.state);
    }
}
