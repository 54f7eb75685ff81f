//! `Skyline Walk`: reads a table through an mlr index, and passes over what its rows so far have beaten.
//!
//! The table's whole filter, its policies included, is checked here, before a row may dominate.

use std::ffi::CStr;

use mlr::paged::{self, Condition, GroupKey, Search, Step};
use pgrx::pg_sys::{self, Oid};
use serde::{Deserialize, Serialize};

use super::condition::Test;
use super::criteria::Criteria;
use super::walk_budget::{Budget, Counts};
pub use super::walk_run::KeyColumn;
use super::walk_run::{Run, pages_read};
use crate::key::bound::Bound;
use crate::key::group::Equality;
use crate::pg::access::relation::Relation;
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::node::{Filter, NodeState, Operand};
use crate::pg::executor::slot::Slot;
use crate::pg::{check_interrupts, work_mem};

/// The node's lists of expressions, in the order in which the planner gives them.
enum List {
    CriteriaOperands,
    /// One for each test: those on groups, then the others.
    TestOperands,
    /// Only for EXPLAIN.
    Terms,
    /// Only for EXPLAIN.
    IndexConditions,
    Checks,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct WalkPlan {
    pub index: u32,
    /// The index's `diff` columns, and its ordered ones.
    pub widths: [usize; 2],
    /// A DIFF term counts among the former, and any other among the latter.
    pub criteria: Criteria,
    pub group_tests: Vec<Test<Equality>>,
    pub ordered_tests: Vec<Test<Bound>>,
    /// Where these are all that is needed of a row.
    pub from_keys: Option<Vec<KeyColumn>>,
    /// With one, the walk is the first input of a sieve that has another.
    pub budget: Option<Budget>,
}

/// How deep a sieve above wants the walk to go, whatever its own criteria say.
#[derive(Clone, Copy)]
pub enum Reach {
    Layers(u32),
    /// Nothing dominates, and a NULL leaves no row out.
    AllRows,
}

pub struct WalkNode {
    state: NodeState,
    plan: WalkPlan,
    /// Open from the start, as for an index scan, so that it cannot be dropped under a cursor.
    index: Relation,
    criteria_operands: Vec<Operand>,
    test_operands: Vec<Operand>,
    checks: Filter,
    reach: Option<Reach>,
    /// From the first row on.
    run: Option<Run>,
    has_given_up: bool,
    /// Since the budget was last renewed, and before that.
    counts: Counts,
    earlier_counts: Counts,
}

impl WalkNode {
    /// For the next search.
    pub fn set_reach(&mut self, reach: Reach) {
        self.reach = Some(reach);
    }

    pub fn renew_budget(&mut self) {
        self.earlier_counts += std::mem::take(&mut self.counts);
    }

    /// Whether it spent its budget and stopped, which leaves its rows incomplete.
    pub fn has_given_up(&self) -> bool {
        self.has_given_up
    }

    fn search(&self) -> Search {
        let (state, [groups, ordered]) = (self.state, self.plan.widths);
        let mut search = Search {
            groups: vec![None; groups],
            conditions: vec![Condition::ANY; ordered],
            partition: Vec::new(),
            terms: Vec::new(),
            layers: 1,
            memory: work_mem(),
        };
        let wanted = self.plan.criteria.resolve(state, &self.criteria_operands);
        if let Some(wanted) = wanted.filter(|_| !matches!(self.reach, Some(Reach::AllRows))) {
            search.layers = if let Some(Reach::Layers(k)) = self.reach { k } else { wanted.layers };
            for term in wanted.terms {
                let (column, nulls) = (term.column, term.nulls);
                match term.goal {
                    Some(goal) => search.terms.push(paged::Term { column, goal, nulls }),
                    None => search.partition.push(paged::Part::Group(column)),
                }
            }
        }
        let mut values = self.test_operands.iter().map(|&operand| state.evaluate(operand));
        state.row_memory().run(|| {
            for (test, value) in self.plan.group_tests.iter().zip(&mut values) {
                // SAFETY: the planner made the test for this operand.
                let mut keys: Vec<GroupKey> = unsafe { test.groups(value) };
                if let Some(others) = &search.groups[test.column] {
                    keys.retain(|key| others.binary_search(key).is_ok());
                }
                search.groups[test.column] = Some(keys);
            }
            for (test, value) in self.plan.ordered_tests.iter().zip(&mut values) {
                // SAFETY: as above.
                let (all, one) =
                    (&mut search.conditions[test.column], unsafe { test.condition(value) });
                *all = Condition { keys: all.keys.meet(one.keys), null: all.null && one.null };
            }
        });
        search
    }
}

impl CustomNode for WalkNode {
    const NAME: &'static CStr = c"Skyline Walk";
    type Plan = WalkPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<WalkNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: WalkPlan) -> Self {
        Self {
            state,
            index: state.open_index(Oid::from(plan.index)),
            plan,
            criteria_operands: state.operands(List::CriteriaOperands as usize),
            test_operands: state.operands(List::TestOperands as usize),
            checks: state.filter(List::Checks as usize),
            reach: None,
            run: None,
            has_given_up: false,
            counts: Counts::default(),
            earlier_counts: Counts::default(),
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Slot> {
        if self.run.is_none() {
            self.run = Some(Run::begin(self.state, self.index, &self.search()));
        }
        let (run, counts, memory) = (self.run.as_mut()?, &mut self.counts, self.state.row_memory());
        loop {
            check_interrupts();
            self.has_given_up |= self.plan.budget.is_some_and(|budget| budget.is_spent(counts));
            if self.has_given_up {
                return None;
            }
            let pages = run.pages();
            let step = run.step();
            counts.pages += run.pages() - pages;
            let hit = match step {
                Step::Candidate(hit) => hit,
                Step::Searching => continue,
                Step::Done => return None,
            };
            counts.candidates += 1;
            // SAFETY: only the last row, and the operands of a search that has begun, were there.
            unsafe { memory.reset() };
            let reads = pages_read();
            let Some(row) = memory.run(|| run.row(&hit, self.plan.from_keys.as_deref())) else {
                continue;
            };
            let reads = (pages_read() - reads) as u64;
            let passes = self.state.passes(self.checks, row);
            counts.reads[usize::from(passes)] += reads;
            if passes {
                counts.accepted += 1;
                run.accept(&hit);
                return Some(row);
            }
            counts.rejected += 1;
        }
    }

    fn reset(&mut self) {
        self.has_given_up = false;
        self.run.take().into_iter().for_each(Run::end);
    }

    fn end(&mut self) {
        self.reset();
        // SAFETY: the index was opened by `begin`, and the node is not used again. The lock stays.
        unsafe { pg_sys::index_close(self.index.raw(), pg_sys::NoLock as i32) };
    }

    fn explain(&self, output: &Explain) {
        let list = |list: List| self.state.expressions(list as usize);
        output.text(c"Index Name", &self.index.name());
        self.plan.criteria.explain(output, &list(List::Terms), &list(List::CriteriaOperands));
        output.conditions(c"Index Cond", &list(List::IndexConditions));
        output.conditions(c"Filter", &list(List::Checks));
        if output.is_analyze() {
            let mut counts = self.earlier_counts;
            counts += self.counts;
            output.count(c"Index Pages Read", counts.pages);
            output.count(c"Candidates", counts.candidates);
            output
                .count(c"Rows Not Visible", counts.candidates - counts.accepted - counts.rejected);
            output.count(c"Rows Rejected", counts.rejected);
        }
    }
}
