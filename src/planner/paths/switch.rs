//! The switch over a first input, which may give up, and the plan that stands by.
//!
//!     Custom Scan (Skyline Switch)
//!       ->  the first input
//!       ->  the plan that stands by
//!       ->  a scan of each table whose range the walks need

use super::route::{Standby, WalkedRows};
use super::walk::Outlook;
use crate::executor::budget::{SHARE, StandbyWork};
use crate::executor::range::RangeTable;
use crate::executor::switch::{SwitchNode, SwitchPlan};
use crate::pg::executor::channel::Channel;
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;

pub struct Switch<'a> {
    budget: Channel,
    standby_work: StandbyWork,
    cpu_visits_per_row: f64,
    ranges: Vec<(RangeTable, Path<'a>)>,
    outlook: Outlook,
    /// See [`SwitchPlan::batch_rows`].
    pub batch_rows: Option<u64>,
}

impl<'a> Switch<'a> {
    /// For a first input that has no budget to keep to, but may find that it cannot answer.
    pub fn without_walks(budget: Channel) -> Self {
        let standby_work = StandbyWork::default();
        Self {
            budget,
            standby_work,
            cpu_visits_per_row: 0.0,
            ranges: Vec::new(),
            outlook: Outlook::Expected,
            batch_rows: None,
        }
    }

    pub fn over_walks(
        budget: Channel,
        walked: &WalkedRows<'a, '_>,
        standby: &Standby<'a, '_>,
    ) -> Self {
        let standby_work = StandbyWork {
            known: standby.work.known,
            scanned: standby.work.scanned,
            needs_a_row: standby.work.has_join,
            is_guessed: standby.work.has_guess
                && standby.work.known == 0.0
                && !walked.measures_standby,
            can_run_in_turns: standby.can_run_in_turns,
            most_credit: if walked.needs_sieve() { standby.most_credit } else { f64::MAX },
        };
        Self {
            budget,
            standby_work,
            cpu_visits_per_row: walked.cpu_visits_per_row,
            ranges: walked.ranges.clone(),
            outlook: walked.outlook,
            batch_rows: None,
        }
    }

    /// The two inputs give the same columns, and the switch claims the order of `first`.
    pub fn path(self, stage: Rel<'a>, first: Path<'a>, standby: Path<'a>) -> Path<'a> {
        let (range_tables, range_inputs): (Vec<RangeTable>, Vec<Path>) =
            self.ranges.into_iter().unzip();
        let first_cost = first.cost() + range_inputs.iter().map(|input| input.cost()).sum::<f64>();
        // The budget ends the first input once it has done a share of the other's work.
        let first_cost = match self.outlook {
            Outlook::Expected => first_cost.min(standby.cost()),
            // Only a guess speaks against it, so it is taken to finish every other time.
            Outlook::Hoped => first_cost.min(SHARE * standby.cost()) + standby.cost() / 2.0,
        };
        let plan = SwitchPlan {
            budget: self.budget,
            standby_work: self.standby_work,
            cpu_visits_per_row: self.cpu_visits_per_row,
            range_tables,
            batch_rows: self.batch_rows,
            is_locked: stage.root.query().locks_rows(),
        };
        let inputs = [&[first, standby][..], &range_inputs].concat();
        let gives_rows_early = first.startup_cost() < first.cost() / 2.0;
        let path = CustomPath::<SwitchNode> {
            rows: standby.rows(),
            startup_cost: if gives_rows_early {
                first.startup_cost().min(first_cost)
            } else {
                first_cost
            },
            total_cost: if self.batch_rows.is_some() {
                first_cost + standby.cost()
            } else {
                first_cost
            },
            ..CustomPath::over(&inputs, stage, &plan)
        }
        .build();
        path.claim_order_of(first);
        path
    }
}
