//! `Skyline Keys`: gives each row of its input the first time that it comes, and never waits for a later one.
//!
//! Its rows are the keys of a walk's candidates. A nested loop above it runs the query once for each.
//! That query finds a key by `=`, which no NULL passes. So at a NULL the search gives up. It also does
//! before keys with so many rows that the plan that stands by is faster.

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
    pub common: CommonKeys,
}

/// The values of the first column for which the query takes far longer than usual.
#[derive(Serialize, Deserialize)]
pub struct CommonKeys {
    pub keys: Vec<CommonKey>,
    /// The most visits that one search may spend on them.
    pub most_visits: f64,
}

#[derive(Serialize, Deserialize)]
pub struct CommonKey {
    key: i128,
    visits: f64,
}

impl CommonKey {
    pub fn new(key: GroupKey, visits: f64) -> Self {
        Self { key: key.to_integer(), visits }
    }
}

impl CommonKeys {
    /// A key may be common in several tables.
    fn visits_for(&self, key: GroupKey) -> f64 {
        self.keys.iter().filter(|it| it.key == key.to_integer()).map(|it| it.visits).sum()
    }
}

pub struct KeysNode {
    state: NodeState,
    plan: KeysPlan,
    input: Input,
    seen: HashSet<Key>,
    /// What the common keys of this search are expected to take.
    common_visits: f64,
}

impl KeysNode {
    fn give_up(&self) {
        let budget = self.state.receive::<Budget>(self.plan.budget);
        budget.expect("a switch is above the node").give_up();
    }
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
        Self { state, plan, input: state.input(0), seen: HashSet::new(), common_visits: 0.0 }
    }

    fn next(&mut self) -> Option<Slot<'_>> {
        loop {
            check_interrupts();
            let key = self.plan.key_of(self.input.next()?);
            // A table that grows has room for twice its keys, and is then copied.
            let bytes = 3 * self.seen.len() * size_of::<Key>();
            let Some(key) = key.filter(|_| bytes < work_mem()) else {
                self.give_up();
                return None;
            };
            fallible::attempt(bytes, || self.seen.try_reserve(1));
            if !self.seen.insert(key) {
                continue;
            }
            self.common_visits += self.plan.common.visits_for(key[0]);
            if self.common_visits > self.plan.common.most_visits {
                self.give_up();
                return None;
            }
            return self.input.again();
        }
    }

    fn reset(&mut self) {
        self.seen.clear();
        self.common_visits = 0.0;
        self.input.rewind();
    }

    fn explain(&self, _: &Explain) {}
}
