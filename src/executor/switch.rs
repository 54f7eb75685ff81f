//! `Skyline Switch`: gives the rows of its first input, which walks an index, unless that runs out
//! of its budget. Then the second takes over.
//!
//! Both inputs have the same rows. The first gives none before it is sure of them all, or else gives
//! them in the second's order, and stops only between two that differ. So the second goes on from there.

use std::ffi::CStr;

use serde::{Deserialize, Serialize};

use super::budget::{Budget, Limits};
use crate::pg::check_interrupts;
use crate::pg::executor::channel::{Channel, Sender};
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::input::Input;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;

#[derive(Serialize, Deserialize)]
pub struct SwitchPlan {
    pub budget: Channel,
    pub limits: Limits,
}

pub struct SwitchNode {
    limits: Limits,
    budget: Sender<Budget>,
    walking: Input,
    standing_by: Input,
    /// How many rows the first input has given, once it has been asked.
    given: Option<u64>,
    has_switched: bool,
    searches: u64,
    switches: u64,
}

// SAFETY: it keeps its inputs to itself, and both give its columns.
unsafe impl CustomNode for SwitchNode {
    const NAME: &'static CStr = c"Skyline Switch";
    type Plan = SwitchPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<SwitchNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: SwitchPlan) -> Self {
        Self {
            limits: plan.limits,
            budget: state.sender(plan.budget, Budget::default()),
            walking: state.input(0),
            standing_by: state.spare_input(1),
            given: None,
            has_switched: false,
            searches: 0,
            switches: 0,
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Slot<'_>> {
        if !self.has_switched {
            let given = self.given.get_or_insert_with(|| {
                self.budget.value.borrow_mut().renew(self.limits);
                self.budget.send();
                self.searches += 1;
                0
            });
            let row = self.walking.next();
            if row.is_some() || !self.budget.value.borrow().has_run_out {
                *given += 1;
                return row;
            }
            (self.has_switched, self.switches) = (true, self.switches + 1);
            for _ in 0..*given {
                check_interrupts();
                self.standing_by.next()?;
            }
        }
        self.standing_by.next()
    }

    fn reset(&mut self) {
        self.given = None;
        if std::mem::take(&mut self.has_switched) {
            self.walking.rewind_afresh();
        } else {
            self.walking.rewind();
        }
        self.standing_by.rewind_afresh();
    }

    fn end(&mut self) {
        self.standing_by.release();
    }

    fn explain(&self, output: &Explain) {
        if output.is_analyze() && self.searches > 0 {
            let branch = match self.switches {
                0 => "the walk",
                all if all == self.searches => "the plan that stood by",
                _ => "each in some loops",
            };
            output.text(c"Answered By", branch);
        }
        if output.is_analyze() && self.switches > 0 {
            output.text(c"Method Changed", "the walk gave up, and the second input was read");
            output.count(c"Walks Given Up", self.switches);
        }
    }
}
