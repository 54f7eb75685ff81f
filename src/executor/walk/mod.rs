//! `Skyline Walk`: reads a table through an mlr index, and passes over what the frontier beats.
//!
//! The table's whole filter, its policies included, is checked here. Joins may follow.

pub mod plan;
pub mod run;

use std::ffi::CStr;

use mlr::paged::Step;
use pgrx::pg_sys::Oid;

use self::plan::{Draft, Judge, Source, WalkPlan};
use self::run::{Run, pages_read};
use super::brief::Brief;
use super::budget::{Budget, FETCH, MARKED, READ, Tariff};
use crate::key::term::words;
use crate::pg::access::relation::Relation;
use crate::pg::check_interrupts;
use crate::pg::executor::channel::Shared;
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::node::{Filter, HeldIndex, NodeState, Operand};
use crate::pg::executor::slot::Slot;

/// The node's lists of expressions, in the order in which the planner gives them.
enum List {
    SourceOperands,
    RestrictorOperands,
    /// Only for EXPLAIN.
    Terms,
    /// Only for EXPLAIN.
    IndexConditions,
    Checks,
}

#[derive(Default)]
struct Counts {
    pages: u64,
    candidates: u64,
    given: u64,
    /// Visible, but the filter did not pass them.
    rejected: u64,
}

/// A search under way, with what the nodes above share.
struct Going {
    run: Run,
    brief: Option<Shared<Brief>>,
    budget: Option<Shared<Budget>>,
    /// Whether the budget has been told how large the search really is.
    is_measured: bool,
    /// Whether it knows the terms of a candidate, and not just bounds on them.
    is_exact: bool,
    /// Of the row that was given last: its x and y, and until it is paid for, the sieve's count then
    /// and the work of reading its page.
    point: Option<[Option<u64>; 2]>,
    unpaid: Option<(u64, f64)>,
}

pub struct WalkNode {
    state: NodeState,
    plan: WalkPlan,
    index: Option<HeldIndex>,
    source_operands: Vec<Operand>,
    restrictor_operands: Vec<Operand>,
    checks: Filter,
    going: Option<Going>,
    /// A pass of the budget, and the runs in it.
    runs: (u64, f64),
    counts: Counts,
}

impl WalkNode {
    fn index(&self) -> Relation<'static> {
        // SAFETY: the index is held until the node's end, before which each run ends.
        unsafe { Relation::from_raw(self.index.as_ref().expect("the node has not ended").raw()) }
    }

    /// A trial leaves out the terms, and the conditions whose operands may fail.
    fn start(&self, is_trial: bool) -> Going {
        let (state, plan) = (self.state, &self.plan);
        let evaluate = |operands: &[Operand]| -> Vec<_> {
            operands.iter().map(|&operand| state.evaluate(operand)).collect()
        };
        let (mut draft, mut operands) = (Draft::new(plan.widths), &self.restrictor_operands[..]);
        for (restrictor, may_fail) in &plan.restrictors {
            let own = operands.split_off(..restrictor.operands()).unwrap_or_default();
            if !(is_trial && *may_fail) {
                let values = evaluate(own);
                // SAFETY: the planner made the restrictor for these operands.
                state.row_memory().run(|| unsafe { draft.restrict(restrictor, &values) });
            }
        }
        let mut compare = |terms: &[_], layers: u32| {
            let values = evaluate(if terms.is_empty() { &[] } else { &self.source_operands });
            // SAFETY: the planner made the sources for these operands.
            state.row_memory().run(|| unsafe { draft.compare(&plan.sources, terms, &values) });
            draft.search.layers = layers;
        };
        let brief = match &plan.judge {
            _ if is_trial => None,
            Judge::Itself(terms) => {
                compare(terms, 1);
                None
            }
            Judge::Sieve(channel) => state.receive::<Brief>(*channel).inspect(|brief| {
                let (terms, layers) =
                    (brief.borrow().terms.clone(), brief.borrow().frontier.layers());
                compare(&terms, layers);
            }),
        };
        let budget = plan.budget.and_then(|(channel, _)| state.receive::<Budget>(channel));
        let is_exact =
            !plan.sources.iter().any(|it| matches!(it, Source::Formula(..) | Source::AnyTruth));
        let run = Run::begin(state, self.index(), draft.search, draft.computed);
        // A saved plan is checked before its indexes are locked, so a REINDEX may have come between.
        if matches!(plan.judge, Judge::Itself(_)) && run.is_on_curve() {
            budget
                .as_ref()
                .expect("a switch is above a walk with no sieve")
                .borrow_mut()
                .has_run_out = true;
        }
        Going { run, brief, budget, is_measured: is_trial, is_exact, point: None, unpaid: None }
    }

    /// Adds its part to the budget. The first runs of a loop are the longest, so the first brings that of
    /// all that are expected. A partition that is pruned brings none. False if the budget has run out.
    fn contribute(&mut self) -> bool {
        let Some((channel, tariff)) = self.plan.budget else { return true };
        let Some(budget) = self.state.receive::<Budget>(channel) else { return true };
        let mut budget = budget.borrow_mut();
        let runs = if self.runs.0 == budget.pass { self.runs.1 + 1.0 } else { 1.0 };
        self.runs = (budget.pass, runs);
        budget.grow(
            tariff.share
                * if runs == 1.0 { tariff.runs } else { f64::from(u8::from(runs > tariff.runs)) },
        );
        !budget.has_run_out
    }

    /// A scan would not compute a condition's operands if no row got as far as that condition. So
    /// those that may fail wait until the others leave a visible row. No filter sees that row, as the
    /// missing condition may be a policy.
    fn has_rows(&mut self) -> bool {
        if !self.plan.restrictors.iter().any(|(_, may_fail)| *may_fail) {
            return true;
        }
        self.going = Some(self.start(true));
        let has_rows = self.advance(true);
        self.going.take().into_iter().for_each(|going| going.run.end(!has_rows));
        has_rows
    }

    /// Moves to the next row, if there is one.
    #[inline]
    fn advance(&mut self, is_trial: bool) -> bool {
        let Self { state, plan, going: Some(going), counts, .. } = self else { return false };
        let (tariff, memory) =
            (plan.budget.map_or_else(Tariff::default, |it| it.1), state.row_memory());
        let is_judge = !is_trial && matches!(plan.judge, Judge::Itself(_));
        let mut waste = going.pay(&tariff);
        loop {
            check_interrupts();
            let before = going.run.pages();
            let step = going
                .run
                .step(going.brief.as_ref().map(|it| it.borrow()).as_ref().map(|it| &it.frontier));
            let pages = going.run.pages() - before;
            counts.pages += pages;
            going.charge(&tariff, std::mem::take(&mut waste), pages);
            // Twins come in any order, so the other plan could not go on from among them.
            let may_stop = match &step {
                Step::Candidate(hit) => !is_judge || going.point != Some(going.run.point(hit)),
                Step::Searching => going.point.is_none() || !is_judge,
                Step::Done => return false,
            };
            if may_stop && !going.can_go_on(&tariff) {
                return false;
            }
            let Step::Candidate(hit) = step else { continue };
            counts.candidates += 1;
            // SAFETY: only the last row, and the operands of a search that has begun, were there.
            unsafe { memory.reset() };
            let (reads, marked) = (pages_read(), going.run.marked());
            let row = memory.run(|| going.run.row(&hit, plan.from_keys.as_deref()));
            let reading = (pages_read() - reads) as f64 * READ;
            if row.is_some_and(|row| is_trial || state.passes(self.checks, row)) {
                counts.given += u64::from(!is_trial);
                counts.candidates -= u64::from(is_trial);
                if is_judge {
                    going.point = Some(going.run.point(&hit));
                    going.run.accept(&hit);
                } else if let Some(mut brief) = going.brief.as_ref().map(|it| it.borrow_mut()) {
                    (going.unpaid, brief.is_vetted) =
                        (Some((brief.admitted, reading)), going.is_exact);
                }
                return true;
            }
            counts.rejected += u64::from(row.is_some());
            waste = (FETCH + reading) * if going.run.marked() > marked { MARKED } else { 1.0 };
        }
    }

    fn stop(&mut self) {
        self.going.take().into_iter().for_each(|going| going.run.end(true));
    }
}

impl Going {
    /// Pays for the last row, now that it is known what became of it. Returns what of that is waste.
    #[inline]
    fn pay(&mut self, tariff: &Tariff) -> f64 {
        let Some((brief, (admitted, reading))) = self.brief.as_ref().zip(self.unpaid.take()) else {
            return 0.0;
        };
        let mut brief = brief.borrow_mut();
        brief.is_vetted = false;
        if brief.admitted == admitted {
            return tariff.given[0] + reading;
        }
        self.budget.iter().for_each(|it| it.borrow_mut().spend(tariff.given[1] + reading));
        0.0
    }

    #[inline]
    fn charge(&self, tariff: &Tariff, waste: f64, pages: u64) {
        if let Some(mut budget) = self.budget.as_ref().map(|it| it.borrow_mut()) {
            budget.waste(waste + pages as f64 * tariff.page[0]);
            budget.refund(pages as f64 * tariff.page[1]);
        }
    }

    /// Before it gives up, it looks whether the search is larger than was expected, as a plan for any
    /// values cannot know. The other plan would then have more to read too.
    #[inline]
    fn can_go_on(&mut self, tariff: &Tariff) -> bool {
        let Some(mut budget) = self.budget.as_ref().map(|it| it.borrow_mut()) else { return true };
        if budget.is_exceeded() && !budget.has_run_out {
            if let Some(leaves) =
                tariff.leaves.filter(|_| !std::mem::replace(&mut self.is_measured, true))
            {
                budget.grow(tariff.share * (self.run.leaves() as f64 / leaves - 1.0).max(0.0));
            }
            budget.has_run_out = budget.is_exceeded();
            self.run.has_given_up = budget.has_run_out;
        }
        !budget.has_run_out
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
        Self {
            state,
            index: Some(state.hold(Oid::from(plan.index))),
            plan,
            source_operands: state.operands(List::SourceOperands as usize),
            restrictor_operands: state.operands(List::RestrictorOperands as usize),
            checks: state.filter(List::Checks as usize),
            going: None,
            runs: (0, 0.0),
            counts: Counts::default(),
        }
    }

    #[inline]
    fn next(&mut self) -> Option<Slot<'_>> {
        if self.going.is_none() {
            self.going = (self.contribute() && self.has_rows()).then(|| self.start(false));
        }
        self.advance(false).then(|| self.going.as_mut()?.run.again())?
    }

    fn reset(&mut self) {
        self.stop();
    }

    fn end(&mut self) {
        self.stop();
        self.index.take().into_iter().for_each(HeldIndex::close);
    }

    fn explain(&self, output: &Explain) {
        let list = |list: List| self.state.expressions(list as usize);
        output.text(c"Index Name", &self.index().name());
        if let Judge::Itself(terms) = &self.plan.judge {
            let each = terms.iter().zip(list(List::Terms));
            let terms: Vec<_> =
                each.map(|(term, it)| format!("{} {}", output.show(it), words(term))).collect();
            output.text(c"Terms", &terms.join(", "));
            output.text(c"Layers", "1");
        }
        output.conditions(c"Index Cond", &list(List::IndexConditions));
        output.conditions(c"Filter", &list(List::Checks));
        if output.is_analyze() {
            let Counts { pages, candidates, given, rejected } = self.counts;
            output.count(c"Index Pages Read", pages);
            output.count(c"Candidates", candidates);
            output.count(c"Rows Not Visible", candidates - given - rejected);
            output.count(c"Rows Rejected", rejected);
        }
    }
}
