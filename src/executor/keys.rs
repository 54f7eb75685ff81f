//! `Skyline Keys`: gives each row of its input the first time that it comes, and never waits for a later one.
//!
//! Its rows are the keys of a walk's candidates. A nested loop above it runs the query once for each.
//! That query finds a key by `=`, which no NULL passes. So at a NULL the search gives up.

use std::collections::HashSet;
use std::ffi::CStr;

use mlr::fallible;
use mlr::paged::GroupKey;
use serde::{Deserialize, Serialize};

use super::budget::Budget;
use crate::key::group::GroupKind;
use crate::pg::executor::channel::Channel;
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::input::Input;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;
use crate::pg::{check_interrupts, work_mem};

/// The most columns in a key.
pub const MOST_KEY_COLUMNS: usize = 3;

type Key = [GroupKey; MOST_KEY_COLUMNS];

#[derive(Serialize, Deserialize)]
pub struct KeysPlan {
    /// One for each column of the input.
    pub kinds: Vec<GroupKind>,
    pub budget: Channel,
}

pub struct KeysNode {
    state: NodeState,
    plan: KeysPlan,
    input: Input,
    seen: HashSet<Key>,
}

impl KeysPlan {
    /// `None` if a column is NULL.
    fn key_of(&self, row: Slot) -> Option<Key> {
        let mut key = [GroupKey::NULL; MOST_KEY_COLUMNS];
        for (column, kind) in self.kinds.iter().enumerate() {
            // SAFETY: the planner found the kinds for these columns.
            key[column] = unsafe { kind.key(row.get(column)?) };
        }
        Some(key)
    }
}

// SAFETY: it keeps only keys, and its rows are its input's.
unsafe impl CustomNode for KeysNode {
    const NAME: &'static CStr = c"Skyline Keys";
    type Plan = KeysPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<KeysNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: KeysPlan) -> Self {
        Self { state, plan, input: state.input(0), seen: HashSet::new() }
    }

    fn next(&mut self) -> Option<Slot<'_>> {
        loop {
            check_interrupts();
            let key = self.plan.key_of(self.input.next()?);
            // A table that grows has room for twice its keys, and is then copied.
            let bytes = 3 * self.seen.len() * size_of::<Key>();
            let Some(key) = key.filter(|_| bytes < work_mem()) else {
                let budget = self.state.receive::<Budget>(self.plan.budget);
                budget.expect("a switch is above the node").give_up();
                return None;
            };
            fallible::attempt(bytes, || self.seen.try_reserve(1));
            if self.seen.insert(key) {
                return self.input.again();
            }
        }
    }

    fn reset(&mut self) {
        self.seen.clear();
        self.input.rewind();
    }

    fn explain(&self, _: &Explain) {}
}
