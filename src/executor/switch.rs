//! `Skyline Switch`: gives the rows of its first input, unless that gives up. Then its second input, the
//! plan that stands by, takes over.
//!
//! Both inputs have the same rows. The first gives none before it is sure of them all. Or else it gives
//! them in the second's order, and stops only between two rows that differ in that order. So the second
//! can go on by skipping as many rows as have been given.
//!
//! Any further inputs are the tables whose [ranges](super::range) the walks need.

use std::ffi::CStr;

use serde::{Deserialize, Serialize};

use super::budget::{Budget, StandbyWork};
use super::range::RangeTable;
use crate::pg::executor::channel::{Channel, Sender};
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::input::Input;
use crate::pg::executor::node::NodeState;
use crate::pg::executor::slot::Slot;
use crate::pg::executor::tuple::Tuple;
use crate::pg::{check_interrupts, work_mem};

const FIRST_INPUT: usize = 0;
const STANDBY_INPUT: usize = 1;
const FIRST_RANGE_INPUT: usize = 2;

#[derive(Serialize, Deserialize)]
pub struct SwitchPlan {
    pub budget: Channel,
    pub standby_work: StandbyWork,
    /// See [`Budget::note_walked_row`].
    pub cpu_visits_per_row: f64,
    pub range_tables: Vec<RangeTable>,
    /// The first input gives only a first batch of the rows, which is at least so many unless there are
    /// no more. If the nodes above ask for more, the second input goes on.
    pub batch_rows: Option<u64>,
    /// Its rows are locked above it.
    pub is_locked: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    NotStarted,
    /// It has given so many rows.
    FirstInput(u64),
    /// It follows so many rows of the first input, and has yet to skip those if it has just begun.
    Standby {
        after: u64,
        has_skipped: bool,
    },
}

pub struct SwitchNode {
    plan: SwitchPlan,
    budget: Sender<Budget>,
    first: Input,
    range_inputs: Vec<Input>,
    /// Only PostgreSQL's own scans know how to recheck a locked row.
    is_rechecking: bool,
    /// The first input's rows are kept for another scan.
    is_replayed: bool,
    stage: Stage,
    /// The searches of this statement in which the first input was tried, and those in which it gave up.
    tried: u64,
    given_up: u64,
    /// The searches that the second input answered, in whole or in part.
    stood_by: u64,
    searches: u64,
}

impl SwitchNode {
    fn start(&mut self) -> Stage {
        self.searches += 1;
        // A loss costs a share of the other plan, and a win saves nearly all of it. So the statement as a
        // whole loses at most one budget, if it tries only while losses are not the majority.
        let has_lost_more_than_won = 2 * self.given_up > self.tried;
        if self.is_rechecking || has_lost_more_than_won || self.budget.value.is_abandoned() {
            self.stood_by += 1;
            return Stage::Standby { after: 0, has_skipped: false };
        }
        self.tried += 1;
        let budget = &self.budget.value;
        budget.begin_execution();
        self.budget.send();
        if !self.range_inputs.is_empty() {
            let mut ranges = Vec::new();
            for (table, input) in self.plan.range_tables.iter().zip(&mut self.range_inputs) {
                // SAFETY: the planner made each input for its table.
                budget.counting(|| unsafe { table.read(input, &mut ranges) });
            }
            budget.ranges.replace(ranges);
        }
        Stage::FirstInput(0)
    }

    /// Whether the first input has another row to give, after so many.
    #[inline]
    fn advance_first(&mut self, given: u64) -> bool {
        let budget = &self.budget.value;
        let Some(row) = budget.counting(|| self.first.next()) else { return false };
        // A replay would hold the page with its whole select list. PostgreSQL's sort keeps it without.
        if self.is_replayed && given == 0 && budget.page_rows() * Tuple::bytes_of(row) > work_mem()
        {
            budget.give_up();
        }
        !budget.has_given_up()
    }

    /// Goes on with the second input, after so many rows of the first.
    #[cold]
    fn turn_to_standby(&mut self, given: u64) {
        self.stage = Stage::Standby { after: given, has_skipped: false };
        self.stood_by += 1;
        self.given_up += u64::from(self.budget.value.has_given_up());
    }
}

// SAFETY: it keeps its inputs to itself and its budget, and the first two give its columns.
unsafe impl CustomNode for SwitchNode {
    const NAME: &'static CStr = c"Skyline Switch";
    type Plan = SwitchPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<SwitchNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: SwitchPlan) -> Self {
        let first = state.input(FIRST_INPUT);
        let budget = Budget::new(
            plan.standby_work,
            plan.cpu_visits_per_row,
            state.spare_input(STANDBY_INPUT),
        );
        let range_input = |number| state.input(FIRST_RANGE_INPUT + number);
        Self {
            budget: state.sender(plan.budget, budget),
            first,
            range_inputs: (0..plan.range_tables.len()).map(range_input).collect(),
            is_rechecking: plan.is_locked && state.is_rechecking(),
            is_replayed: state.may_rewind(),
            stage: Stage::NotStarted,
            tried: 0,
            given_up: 0,
            stood_by: 0,
            searches: 0,
            plan,
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Slot<'_>> {
        if self.stage == Stage::NotStarted {
            self.stage = self.start();
        }
        if let Stage::FirstInput(given) = self.stage {
            if self.advance_first(given) {
                self.stage = Stage::FirstInput(given + 1);
                return self.first.again();
            }
            let may_have_more = self.plan.batch_rows.is_some_and(|batch| given >= batch);
            if !(self.budget.value.has_given_up() || may_have_more) {
                return None;
            }
            self.turn_to_standby(given);
        }
        let mut standby = self.budget.value.standby.borrow_mut();
        if let Stage::Standby { after, has_skipped: false } = self.stage {
            self.stage = Stage::Standby { after, has_skipped: true };
            for _ in 0..after {
                check_interrupts();
                standby.next()?;
            }
        }
        let row = standby.next()?.raw();
        // SAFETY: the input keeps its row until it runs again, which it does only within a call on `self`.
        unsafe { Slot::filled(row) }
    }

    fn reset(&mut self) {
        self.first.rewind();
        self.budget.value.standby.borrow_mut().rewind();
        self.range_inputs.iter_mut().for_each(Input::rewind);
        self.stage = Stage::NotStarted;
    }

    fn end(&mut self) {
        self.budget.value.standby.borrow_mut().release();
    }

    fn can_replay(&self) -> bool {
        true
    }

    /// A sieve that runs in turns keeps nothing. Any other plan keeps what it would without the switch.
    fn keeps_rest(&self) -> bool {
        matches!(self.stage, Stage::Standby { .. }) && !self.plan.standby_work.can_run_in_turns
    }

    fn rewind_rest(&mut self) {
        if let Stage::Standby { has_skipped, .. } = &mut self.stage {
            *has_skipped = false;
            self.budget.value.standby.borrow_mut().rewind();
        }
    }

    fn explain(&self, output: &Explain) {
        if !output.is_analyze() || self.searches == 0 {
            return;
        }
        let answered_by = match self.stood_by {
            0 => "the walk",
            all if all == self.searches => "the plan that stood by",
            _ => "each in some loops",
        };
        output.text(c"Answered By", answered_by);
        if self.given_up > 0 {
            output.text(c"Method Changed", "the walk gave up, and the second input was read");
            output.count(c"Walks Given Up", self.given_up);
        } else if self.stood_by > 0 {
            output.text(c"Method Changed", "more rows were asked for than the walk had looked for");
        }
    }
}
