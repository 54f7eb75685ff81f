//! The rows that a sieve reads: from the plan below it, or in a later pass from a store of those rows.

use crate::pg::executor::input::Input;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;
use crate::pg::executor::tuple::Spool;
use crate::pg::work_mem;

pub struct SieveInput {
    plan: Input,
    /// The plan's last row has only been looked at, and comes again.
    is_peeked: bool,
    /// All rows of the first pass, if the plan is too dear to be run twice.
    kept: Option<Spool>,
    is_replaying: bool,
}

impl SieveInput {
    pub fn new(plan: Input) -> Self {
        Self { plan, is_peeked: false, kept: None, is_replaying: false }
    }

    #[inline]
    pub fn next(&mut self) -> Option<Slot<'_>> {
        if self.is_replaying {
            self.kept.as_mut()?.get()
        } else if std::mem::take(&mut self.is_peeked) {
            self.plan.again()
        } else {
            self.plan.next()
        }
    }

    /// The plan's last row.
    pub fn again(&mut self) -> Option<Slot<'_>> {
        self.plan.again()
    }

    /// Makes the plan's last row come again.
    pub fn put_back(&mut self) {
        self.is_peeked = true;
    }

    /// From now on, [`Self::keep`] must be given each row.
    pub fn start_keeping(&mut self, state: NodeState) {
        // SAFETY: the node's row type and the query's memory outlive the store.
        let begin = || unsafe { Spool::begin(state.row_desc(), work_mem() / 2 / 1024) };
        self.kept = Some(state.query_memory().run(begin));
    }

    #[inline]
    pub fn is_keeping(&self) -> bool {
        self.kept.is_some() && !self.is_replaying
    }

    /// Stores what `complete` makes of the plan's last row.
    #[inline]
    pub fn keep(&mut self, complete: impl FnOnce(Slot, &mut Spool)) {
        if let (Some(row), Some(kept)) = (self.plan.again(), &mut self.kept) {
            complete(row, kept);
        }
    }

    /// Starts another pass over the same rows. Returns whether those come from the store.
    pub fn repeat(&mut self) -> bool {
        self.is_peeked = false;
        match &mut self.kept {
            Some(kept) => kept.rewind(),
            None => self.plan.rewind(),
        }
        self.is_replaying = self.kept.is_some();
        self.is_replaying
    }

    pub fn stop_keeping(&mut self) {
        self.is_replaying = false;
        if let Some(kept) = self.kept.take() {
            kept.end();
        }
    }

    /// Starts a new search, in which the plan may give other rows.
    pub fn reset(&mut self) {
        self.stop_keeping();
        self.repeat();
    }
}
