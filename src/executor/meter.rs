//! `Skyline Meter`: passes on the rows of a join above a walk, and ends the search if they are far too many.
//!
//! A walk checks the budget between two candidates. But one candidate may join with a million rows, each of
//! which the next join looks up. So a meter stands between two joins, if the first can multiply rows.

use std::ffi::CStr;
use std::rc::Rc;

use serde::{Deserialize, Serialize};

use super::budget::Budget;
use crate::pg::executor::channel::Channel;
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::input::Input;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;

#[derive(Serialize, Deserialize)]
pub struct MeterPlan {
    pub budget: Channel,
    /// The visits of each row in the joins above that no buffer shows.
    pub cpu_visits_per_row: f64,
}

pub struct MeterNode {
    state: NodeState,
    plan: MeterPlan,
    input: Input,
}

// SAFETY: it keeps nothing, and its rows are its input's.
unsafe impl CustomNode for MeterNode {
    const NAME: &'static CStr = c"Skyline Meter";
    type Plan = MeterPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<MeterNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: MeterPlan) -> Self {
        Self { state, plan, input: state.input(0) }
    }

    fn next(&mut self) -> Option<Slot<'_>> {
        let budget: Rc<Budget> =
            self.state.receive(self.plan.budget).expect("a switch is above the node");
        if budget.is_far_exceeded() {
            budget.extend_or_give_up();
        }
        if budget.has_given_up() {
            return None;
        }
        let row = self.input.next()?;
        budget.spend(self.plan.cpu_visits_per_row);
        Some(row)
    }

    fn reset(&mut self) {
        self.input.rewind();
    }

    fn explain(&self, _: &Explain) {}
}
