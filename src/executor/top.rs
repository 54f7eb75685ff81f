//! `Skyline Top`: gives the first rows of its input by ORDER BY, in that order. It is the sieve of a query
//! that has no skyline function.
//!
//! The rows are held by PostgreSQL's own bounded sort. The leading sort keys of the best rows so far are
//! the frontier for the walks below. It never uses a file: where its rows would outgrow `work_mem`, it
//! gives up, and PostgreSQL's own plan answers. It then gives no row.

use std::ffi::CStr;
use std::rc::Rc;

use mlr::dominance::{Frontier, Wanted};
use serde::{Deserialize, Serialize};

use super::budget::Budget;
use super::criteria::RowLimit;
use super::frontier::{FrontierCell, SharedFrontier};
use crate::key::scale::Scale;
use crate::key::term::Term;
use crate::pg::executor::channel::{Channel, Sender};
use crate::pg::executor::custom::{CustomNode, Methods};
use crate::pg::executor::explain::Explain;
use crate::pg::executor::input::Input;
use crate::pg::executor::node::{ExprId, NodeState, Operand};
use crate::pg::executor::slot::Slot;
use crate::pg::executor::sort::{Sort, SortKey};
use crate::pg::utils::memory::Context;
use crate::pg::{check_interrupts, work_mem};

/// An empty sort takes some tens of kilobytes, so the least `work_mem` would leave it no room for a row.
const LEAST_BYTES: usize = 256 * 1024;

#[derive(Serialize, Deserialize)]
pub struct TopPlan {
    /// All the keys of ORDER BY.
    pub keys: Vec<SortKey>,
    /// The leading keys that the walks can bound.
    pub terms: Vec<Term>,
    pub limit: RowLimit<ExprId>,
    /// All rows that tie with the last one are wanted too.
    pub with_ties: bool,
    /// An operand of a key may fail, as `1 / $1` does. A sort would not compute it before it had a row.
    pub waits_for_row: bool,
    pub frontier: Channel,
    pub budget: Channel,
}

struct Sorted {
    sort: Sort,
    context: Context,
    /// How many more rows a bounded sort has.
    rows_left: u32,
}

pub struct TopNode {
    state: NodeState,
    plan: TopPlan,
    limit: RowLimit<Operand>,
    input: Input,
    frontier: Sender<FrontierCell>,
    is_started: bool,
    /// `None` once it has given up.
    sorted: Option<Sorted>,
    rows_read: u64,
}

impl TopNode {
    fn search(&mut self) {
        let budget: Rc<Budget> =
            self.state.receive(self.plan.budget).expect("a switch is above the node");
        if budget.has_given_up() {
            return;
        }
        // PostgreSQL's sort takes no larger bound.
        let rows = self.limit.rows(self.state).and_then(|rows| u32::try_from(rows).ok());
        let Some(rows) = rows.filter(|&rows| rows < i32::MAX as u32 / 2) else {
            return budget.give_up();
        };
        if self.plan.waits_for_row {
            self.frontier.send();
            if self.input.next().is_none() {
                return;
            }
            self.input.rewind();
        }
        let keeps_ties = self.plan.with_ties || self.plan.terms.len() < self.plan.keys.len();
        let wanted = Wanted::Best { rows, keeps_ties };
        self.frontier.value.replace(SharedFrontier::for_walks(self.plan.terms.clone(), wanted));
        self.frontier.send();

        let context = self.state.query_memory().child(c"skyline top");
        let most_bytes = work_mem().max(LEAST_BYTES) / 2;
        let (desc, bound) = (self.state.row_desc(), (!self.plan.with_ties).then_some(rows));
        // The sort itself is given no limit, so that it never turns to a file.
        // SAFETY: the keys are for the input's columns, and the sort ends before its context.
        let sort = context
            .run(|| unsafe { Sort::begin_bounded(desc, &self.plan.keys, usize::MAX, bound) });
        let mut sorted = Sorted { sort, context, rows_left: bound.unwrap_or(u32::MAX) };
        let scale = |term: &Term| {
            let column = desc.column(term.column);
            Scale::new(*term, column.type_oid, column.collation, context)
        };
        let scales: Vec<Scale> = self.plan.terms.iter().map(scale).collect();
        let mut low = vec![0; Frontier::width(scales.len())];
        let mut high = low.clone();
        let mut admitted_rows = 0;

        while let Some(row) = self.input.next() {
            check_interrupts();
            // A partition that has no walk would not notice that an earlier one has given up.
            if budget.has_given_up() {
                break;
            }
            self.rows_read += 1;
            for (term, scale) in scales.iter().enumerate() {
                // SAFETY: the scale is for this column, and the value is used at once.
                let value = unsafe { scale.read(row.get(scale.term.column)) };
                (low[term], high[term]) = scale.costs(value.expect("ORDER BY gives NULL a place"));
            }
            let mut frontier = self.frontier.value.borrow_mut();
            if frontier.drops(&[], &low) {
                budget.note_dropped_row();
                continue;
            }
            frontier.add(&[], &low, &high);
            budget.note_admitted_row();
            admitted_rows += 1;
            sorted.sort.put(row);
            if context.bytes() > most_bytes {
                budget.give_up();
                break;
            }
        }
        self.frontier.value.replace(SharedFrontier::idle());
        self.sorted = Some(sorted);
        let skipped_rows = self.limit.skipped_rows(self.state);
        budget.note_page(u64::from(rows).min(admitted_rows).saturating_sub(skipped_rows) as usize);
        if budget.has_given_up() {
            self.release();
        }
    }

    fn release(&mut self) {
        if let Some(Sorted { sort, context, .. }) = self.sorted.take() {
            sort.end();
            // SAFETY: only the sort and the search's scales were there.
            unsafe { context.delete() };
        }
    }
}

// SAFETY: its sort has no destructor, and its rows are its input's.
unsafe impl CustomNode for TopNode {
    const NAME: &'static CStr = c"Skyline Top";
    type Plan = TopPlan;

    fn methods() -> &'static Methods {
        static METHODS: Methods = Methods::of::<TopNode>();
        &METHODS
    }

    fn begin(state: NodeState, plan: TopPlan) -> Self {
        Self {
            state,
            limit: plan.limit.map(|id| state.compile(id)),
            input: state.input(0),
            frontier: state.sender(plan.frontier, SharedFrontier::idle().into()),
            is_started: false,
            sorted: None,
            rows_read: 0,
            plan,
        }
    }

    fn next(&mut self) -> Option<Slot<'_>> {
        if !std::mem::replace(&mut self.is_started, true) {
            self.search();
        }
        let sorted = self.sorted.as_mut()?;
        sorted.rows_left = sorted.rows_left.checked_sub(1)?;
        sorted.sort.get()
    }

    fn reset(&mut self) {
        self.release();
        self.is_started = false;
        self.input.rewind();
    }

    fn explain(&self, output: &Explain) {
        let column = |term: &Term| self.state.row_column(term.column);
        let terms: Vec<_> = self.plan.terms.iter().filter_map(column).collect();
        super::criteria::explain_terms(output, &self.plan.terms, &terms);
        if output.is_analyze() {
            output.count(c"Rows Read", self.rows_read);
        }
    }
}
