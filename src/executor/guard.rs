//! `Skyline Guard`: passes on the rows of a join whose sides were sieved apart, and checks that this was exact.
//!
//! A side's row was dropped because others make a sum such as `a.price + b.price` strictly better. That
//! fails if the other side's value is NULL, NaN or infinite, since all those sums are then the same. The
//! row that stayed has such a sum too, so the guard sees it, and the search gives up.

use std::ffi::CStr;

use mlr::key::decimal;
use pgrx::pg_sys::Datum;
use serde::{Deserialize, Serialize};

use super::budget::Budget;
use crate::key::Kind;
use crate::pg::executor::channel::Channel;
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::input::Input;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;

/// A column of the input that holds a sum over several sides.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct GuardedSum {
    pub column: usize,
    pub kind: Kind,
}

#[derive(Serialize, Deserialize)]
pub struct GuardPlan {
    pub sums: Vec<GuardedSum>,
    pub budget: Channel,
}

pub struct GuardNode {
    state: NodeState,
    plan: GuardPlan,
    input: Input,
}

impl GuardedSum {
    fn is_finite(self, row: Slot) -> bool {
        let Some(value): Option<Datum> = row.get(self.column) else { return false };
        match self.kind {
            Kind::Numeric => {
                // SAFETY: the planner found the kind for this column.
                let key = unsafe { self.kind.key(value) };
                ![decimal::NEGATIVE_INFINITY, decimal::INFINITY, decimal::NAN].contains(&key)
            }
            // SAFETY: as above. From PostgreSQL 17 on, an infinite interval has one of these months.
            Kind::Interval => unsafe {
                ![i32::MIN, i32::MAX]
                    .contains(&(*value.cast_mut_ptr::<pgrx::pg_sys::Interval>()).month)
            },
            _ => true,
        }
    }
}

// SAFETY: it keeps nothing, and its rows are its input's.
unsafe impl CustomNode for GuardNode {
    const NAME: &'static CStr = c"Skyline Guard";
    type Plan = GuardPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<GuardNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: GuardPlan) -> Self {
        Self { state, plan, input: state.input(0) }
    }

    fn next(&mut self) -> Option<Slot<'_>> {
        let row = self.input.next()?;
        if self.plan.sums.iter().all(|sum| sum.is_finite(row)) {
            return Some(row);
        }
        let budget = self.state.receive::<Budget>(self.plan.budget);
        budget.expect("a switch is above the node").give_up();
        None
    }

    fn reset(&mut self) {
        self.input.rewind();
    }

    fn explain(&self, _: &Explain) {}
}
