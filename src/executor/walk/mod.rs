//! `Skyline Walk`: reads a table through an mlr index, and skips what the frontier beats.
//!
//! The table's whole filter, its policies included, is checked here. Joins may follow.
//!
//! Each scan of the node is a *run*. It turns the [plan](plan) into a [search](search) of the tree, and
//! takes its candidates from an [index scan](scan). A walk on the inner side of a nested loop has many
//! runs in one execution of the switch, and all of them prune by the same frontier.

pub mod plan;
mod scan;
mod search;

use std::ffi::CStr;
use std::rc::Rc;

use mlr::paged::{Hit, Step};
use pgrx::pg_sys::Oid;

use self::plan::{IndexQual, Pruning, StandbyRates, TermSource, WalkPlan};
use self::scan::{IndexScan, Point, WalkCounts};
use self::search::SearchBuilder;
use super::budget::{Budget, CANDIDATE, PAGE_SEARCH};
use super::criteria::explain_terms;
use super::frontier::FrontierCell;
use crate::pg::access::relation::Relation;
use crate::pg::check_interrupts;
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::node::{Filter, HeldIndex, NodeState, Operand};
use crate::pg::executor::slot::Slot;

/// The visits that are taken back if a candidate turns out dead and is marked so. No later search will
/// meet it, whereas a search that gave up would leave it for the next.
const MARKED_ROW: f64 = 2.4;

/// What EXPLAIN ANALYZE shows.
#[derive(Default)]
struct Counts {
    pages: u64,
    candidates: u64,
    given: u64,
    /// Visible, but the filter did not pass them.
    rejected: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    /// It only looks whether there is a visible row, with no terms and only the conditions that cannot fail.
    Trial,
    Rows,
}

struct Run {
    scan: IndexScan,
    purpose: Purpose,
    frontier: Option<Rc<FrontierCell>>,
    budget: Option<Rc<Budget>>,
    /// The leaves that it covers, once they have been counted.
    leaves: Option<u64>,
    has_given_up: bool,
    /// Of the last row that it gave, if it prunes by its own rows.
    last_point: Option<Point>,
}

pub struct WalkNode {
    state: NodeState,
    plan: WalkPlan,
    index: Option<HeldIndex>,
    sources: Vec<TermSource<Operand>>,
    quals: Vec<IndexQual<Operand>>,
    checks: Filter,
    run: Option<Run>,
    /// The switch's search that its last run was for, and the most that a run has measured in it.
    execution_number: Option<u64>,
    measured: f64,
    /// Whether the index's statistics have counted that search.
    is_search_counted: bool,
    /// Whether no run for rows has begun in it yet.
    is_first_run: bool,
    counts: Counts,
}

impl WalkNode {
    fn index(&self) -> Relation<'static> {
        // SAFETY: the index is held until the node's end, before which each run ends.
        unsafe { Relation::from_raw(self.index.as_ref().expect("the node has not ended").raw()) }
    }

    fn budget(&self) -> Option<Rc<Budget>> {
        self.state.receive(self.plan.budget?)
    }

    /// Begins the next run, unless it is clear that it would give no row.
    fn start(&mut self) {
        let budget = self.budget();
        let execution_number = budget.as_ref().map(|budget| budget.execution_number());
        if execution_number.is_none() || execution_number != self.execution_number {
            self.execution_number = execution_number;
            self.is_search_counted = false;
            self.is_first_run = true;
            self.measured = self.plan.standby_visits;
            if let Some(budget) = &budget {
                budget.note_measured(self.measured);
            }
        }
        if budget.is_some_and(|budget| budget.has_given_up()) {
            return;
        }
        // A scan would not compute a condition's operands if no row got as far as that condition.
        if self.plan.quals.iter().any(|qual| qual.waits_for_row) {
            self.run = Some(self.begin_run(Purpose::Trial));
            let has_row = self.advance();
            self.end_run();
            if !has_row {
                return;
            }
        }
        self.run = Some(self.begin_run(Purpose::Rows));
        self.is_first_run = false;
    }

    fn begin_run(&self, purpose: Purpose) -> Run {
        let (state, budget) = (self.state, self.budget());
        let frontier: Option<Rc<FrontierCell>> = match self.plan.pruning {
            Pruning::BySieve { frontier, .. } if purpose == Purpose::Rows => {
                state.receive(frontier)
            }
            _ => None,
        };
        let ranges = budget.as_ref().map(|budget| budget.ranges.borrow());
        let known_ranges = ranges.as_deref().map_or(&[][..], Vec::as_slice);
        let mut builder = SearchBuilder::new(state, self.plan.width, known_ranges);
        let mut compute_operands = || {
            // SAFETY: the planner made the conditions and the sources for these operands.
            state.row_memory().run(|| unsafe {
                for (qual, planned) in self.quals.iter().zip(&self.plan.quals) {
                    if purpose == Purpose::Rows || !planned.waits_for_row {
                        builder.add_qual(qual);
                    }
                }
                if let Some(frontier) = &frontier {
                    let frontier = frontier.borrow();
                    builder.add_terms(&self.sources, frontier.terms());
                    builder.search.serve(frontier.frontier());
                } else if let (Pruning::ByOwnRows { terms, .. }, Purpose::Rows) =
                    (&self.plan.pruning, purpose)
                {
                    builder.add_terms(&self.sources, terms);
                }
            })
        };
        // The first run may wait for an InitPlan, such as an average that a condition compares with.
        match budget.as_ref().filter(|_| self.is_first_run) {
            Some(budget) => budget.not_counting(compute_operands),
            None => compute_operands(),
        }
        let SearchBuilder { mut search, computed, .. } = builder;
        search.gives_keys = self.plan.from_keys.is_some() || self.prunes_by_own_rows(purpose);
        drop(ranges);
        let scan = IndexScan::begin(state, self.index(), search, computed, &self.plan);
        // PostgreSQL checks a saved plan before it locks the indexes. A REINDEX that came between may
        // have changed the layout, so that the walk's own rows are no longer the answer.
        if self.prunes_by_own_rows(purpose) && !scan.is_staircase() {
            budget.as_ref().expect("a switch is above a walk with no sieve").give_up();
        }
        Run { scan, purpose, frontier, budget, leaves: None, has_given_up: false, last_point: None }
    }

    fn prunes_by_own_rows(&self, purpose: Purpose) -> bool {
        purpose == Purpose::Rows && matches!(self.plan.pruning, Pruning::ByOwnRows { .. })
    }

    /// Moves to the next row, if there is one.
    #[inline]
    fn advance(&mut self) -> bool {
        let Self { state, plan, run: Some(run), counts, measured, .. } = self else { return false };
        let memory = state.row_memory();
        loop {
            check_interrupts();
            let step = run.step(counts);
            // The plan that stands by can go on only from between two rows that are not twins.
            let may_stop_here = match (&step, run.last_point) {
                (Step::Done, _) => return false,
                (_, None) => true,
                (Step::Candidate(hit), Some(last)) => run.scan.point(hit) != last,
                (Step::Searching, Some(_)) => false,
            };
            if may_stop_here && !run.can_go_on(plan.standby_rates, measured) {
                return false;
            }
            let Step::Candidate(hit) = step else { continue };
            // SAFETY: only the last row, and the operands of a search that has begun, were there.
            unsafe { memory.reset() };
            let marked_before = run.scan.marked();
            let row = memory.run(|| run.scan.row(&hit));
            // No filter sees the row of a trial, since a condition that it leaves out may be a policy.
            if run.purpose == Purpose::Trial && row.is_some() {
                return true;
            }
            counts.candidates += 1;
            if let Some(row) = row {
                let passes = state.passes(self.checks, row);
                run.spend(plan.filter_visits);
                if passes {
                    counts.given += 1;
                    run.note_given(&hit, &plan.pruning);
                    return true;
                }
                counts.rejected += 1;
            } else if run.scan.marked() > marked_before {
                run.spend(-MARKED_ROW);
            }
        }
    }

    fn end_run(&mut self) {
        let Some(run) = self.run.take() else { return };
        let is_new_search = !std::mem::replace(&mut self.is_search_counted, true);
        run.scan
            .end(WalkCounts { searches: is_new_search.into(), given_up: run.has_given_up.into() });
    }
}

impl Run {
    #[inline]
    fn spend(&self, visits: f64) {
        if let Some(budget) = &self.budget {
            budget.spend(visits);
        }
    }

    #[inline]
    fn step(&mut self, counts: &mut Counts) -> Step {
        let pages_before = self.scan.pages();
        let step = match &self.frontier {
            Some(shared) => self.scan.step(Some(shared.borrow().frontier())),
            None => self.scan.step(None),
        };
        let pages = self.scan.pages() - pages_before;
        counts.pages += pages;
        let candidates = u8::from(matches!(step, Step::Candidate(_)));
        self.spend(pages as f64 * PAGE_SEARCH + f64::from(candidates) * CANDIDATE);
        step
    }

    #[inline]
    fn note_given(&mut self, hit: &Hit, pruning: &Pruning) {
        if let Some(budget) = &self.budget {
            budget.note_walked_row();
        }
        match pruning {
            Pruning::ByOwnRows { .. } => {
                self.last_point = Some(self.scan.point(hit));
                self.scan.accept(hit);
                if let Some(budget) = &self.budget {
                    budget.note_admitted_row();
                }
            }
            Pruning::BySieve { knows_exact_terms: true, .. } => {
                if let Some(frontier) = &self.frontier {
                    frontier.borrow_mut().vouch_for_next_row();
                }
            }
            Pruning::BySieve { .. } => {}
        }
    }

    /// Checks the budget. `measured` is the most that any run of this walk has measured in this search.
    #[inline]
    fn can_go_on(&mut self, rates: StandbyRates, measured: &mut f64) -> bool {
        let Some(budget) = &self.budget else { return true };
        if budget.is_exceeded() && !budget.has_given_up() {
            let mut visits = self.scan.matches() as f64 * rates.per_match;
            if rates.per_leaf > 0.0 {
                let leaves = *self.leaves.get_or_insert_with(|| self.scan.leaves());
                // The first and the last leaf may have only one of the search's entries.
                visits += leaves.saturating_sub(1) as f64 * rates.per_leaf;
            }
            budget.note_measured((visits - *measured).max(0.0));
            *measured = measured.max(visits);
            budget.extend_or_give_up();
            self.has_given_up = budget.has_given_up();
        }
        !budget.has_given_up()
    }
}

// SAFETY: its runs keep nothing beyond it, and have no destructors but for memory. Its rows are its table's.
unsafe impl CustomNode for WalkNode {
    const NAME: &'static CStr = c"Skyline Walk";
    type Plan = WalkPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<WalkNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: WalkPlan) -> Self {
        let compile = |id| state.compile(id);
        Self {
            state,
            index: Some(state.hold(Oid::from(plan.index))),
            sources: plan.sources.iter().map(|source| source.map(compile)).collect(),
            quals: plan.quals.iter().map(|planned| planned.qual.map(compile)).collect(),
            checks: state.compile_checks(),
            run: None,
            execution_number: None,
            measured: 0.0,
            is_search_counted: false,
            is_first_run: true,
            counts: Counts::default(),
            plan,
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Slot<'_>> {
        if self.run.is_none() {
            self.start();
        }
        if !self.advance() {
            return None;
        }
        self.run.as_mut()?.scan.again()
    }

    fn reset(&mut self) {
        self.end_run();
    }

    fn end(&mut self) {
        self.end_run();
        if let Some(index) = self.index.take() {
            index.close();
        }
    }

    fn explain(&self, output: &Explain) {
        output.text(c"Index Name", &self.index().name());
        if let Pruning::ByOwnRows { terms, expressions } = &self.plan.pruning {
            let expressions: Vec<_> =
                expressions.iter().map(|&id| self.state.expression(id)).collect();
            explain_terms(output, terms, &expressions);
            output.text(c"Layers", "1");
        }
        let clauses: Vec<_> =
            self.plan.quals.iter().map(|it| self.state.expression(it.clause)).collect();
        output.conditions(c"Index Cond", &clauses);
        output.conditions(c"Filter", &self.state.checks());
        if output.is_analyze() {
            let Counts { pages, candidates, given, rejected } = self.counts;
            output.count(c"Index Pages Read", pages);
            output.count(c"Candidates", candidates);
            output.count(c"Rows Not Visible", candidates - given - rejected);
            output.count(c"Rows Rejected", rejected);
        }
    }
}
