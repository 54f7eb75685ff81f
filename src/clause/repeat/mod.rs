//! Many ranges over one relation with no index, in one statement: reads the relation once, and
//! answers the later ranges from the main-memory tree.

mod copy;

use std::rc::Rc;

use copy::RelationCopy;
use mlr::paged::Keys;
use pgrx::pg_sys::{self, Oid};

use super::cache;
use super::invocation::{Aim, Form, Invocation};
use super::statement::Statement;
use super::three_sided::BOUNDED_TERMS;
use crate::executor::condition::Values;
use crate::pg::error::attempt::attempt;
use crate::pg::executor::execution::Execution;
use crate::pg::executor::node::Operand;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::Query;
use crate::pg::utils::memory::Context;
use crate::planner::index::condition;

/// All that decides which rows a scan gives, apart from its bounds.
#[derive(PartialEq)]
struct Circumstances {
    invocation: Vec<u8>,
    user: Oid,
    /// Policies and views can read any of them.
    settings: Vec<u8>,
    snapshot: (pg_sys::TransactionId, pg_sys::TransactionId, pg_sys::CommandId),
}

impl Circumstances {
    fn now(whole: &Invocation<'_>) -> Self {
        let mut invocation = Vec::new();
        whole.add_fingerprint(&mut invocation);
        // SAFETY: a function is always called with a snapshot active.
        unsafe {
            let snapshot = &*pg_sys::GetActiveSnapshot();
            Self {
                invocation,
                user: pg_sys::GetUserId(),
                settings: crate::pg::settings(),
                snapshot: (snapshot.xmin, snapshot.xmax, snapshot.curcid),
            }
        }
    }
}

enum Stage {
    Scanning,
    Built(Rc<RelationCopy>),
    /// The rows do not fit `work_mem`, cannot all be read, or may differ from one scan to the next.
    Refused,
}

/// What one place in a statement remembers between its calls. It ends with the statement.
pub struct Memo {
    context: Context,
    circumstances: Option<Circumstances>,
    /// The planner's cost of the scans so far.
    spent: f64,
    stage: Stage,
}

impl Memo {
    /// `context` is the statement's.
    pub fn new(context: Context) -> Self {
        Self { context, circumstances: None, spent: 0.0, stage: Stage::Scanning }
    }

    pub(super) fn note_scan(&mut self, cost: f64) {
        self.spent += cost;
    }

    /// The answer from memory, if the relation is there or is now worth bringing there. No rows of
    /// an earlier answer may still be in use.
    pub(super) fn answer(
        &mut self,
        invocation: &Invocation<'_>,
        statement: &Statement,
    ) -> Option<Rows> {
        let Form::ThreeSided { goals, .. } = invocation.form else { return None };
        if self.spent == 0.0 {
            return None;
        }
        let whole = Invocation { aim: Aim::AllRows, values: &[], ..*invocation };
        let circumstances = Circumstances::now(&whole);
        if self.circumstances.as_ref().is_some_and(|earlier| *earlier != circumstances) {
            if let Stage::Built(copy) = std::mem::replace(&mut self.stage, Stage::Scanning)
                && let Some(copy) = Rc::into_inner(copy)
            {
                copy.free();
            }
            (self.circumstances, self.spent) = (None, 0.0);
            return None;
        }
        self.circumstances = Some(circumstances);
        if matches!(self.stage, Stage::Scanning) {
            // A view may fail on rows outside every range, and that must not fail the statement.
            self.stage = attempt(|| self.build(&whole, goals)).unwrap_or(Stage::Refused);
        }
        let Stage::Built(copy) = &self.stage else { return None };
        let rows = copy.skyline(ranges(copy, invocation, statement)?).into_iter();
        Some(Rows { copy: Rc::clone(copy), rows })
    }

    /// Builds once the scans so far have cost about as much as reading everything. Ranges that a
    /// B-tree or partition pruning serves cheaply may never get there.
    fn build(&self, whole: &Invocation<'_>, goals: [mlr::key::Goal; 2]) -> Stage {
        let (statement, parameters, plan) =
            cache::statement(whole).planned(whole, cache::statement);
        // SAFETY: the query is read at once.
        let is_volatile = unsafe { statement.query() }.is_none_or(Query::is_volatile);
        if is_volatile || self.spent < 0.9 * plan.cost() {
            plan.release();
            return if is_volatile { Stage::Refused } else { Stage::Scanning };
        }
        // SAFETY: the plan has no parameters, and the execution ends here.
        let mut execution =
            unsafe { Execution::start(plan, statement.source.text(), parameters, true) };
        let columns = [0, 1].map(|n| statement.terms[n].column);
        let copy = RelationCopy::read(self.context, &mut execution, columns, goals);
        execution.end();
        copy.map_or(Stage::Refused, |copy| Stage::Built(Rc::new(copy)))
    }
}

/// The invocation's bounds on each term, or `None` if one means something that keys cannot express.
fn ranges(
    copy: &RelationCopy,
    invocation: &Invocation<'_>,
    statement: &Statement,
) -> Option<[Keys; 2]> {
    let terms = invocation.values.iter().zip(BOUNDED_TERMS).filter(|(bound, _)| !bound.is_null());
    let (parameters, mut ranges) = (statement.parameters(invocation), [Keys::ALL; 2]);
    let is_column = |operand: Expr| operand.unlabelled().as_column().is_some();
    // SAFETY: the query's filter is one comparison of a column for each bound, in their order, and
    // is copied before anything can replace it. Their values refer only to these parameters.
    unsafe {
        let conditions = Expr::to_list(&statement.query()?.conditions());
        let conditions = Expr::all(pg_sys::copyObjectImpl(conditions.cast()).cast());
        let context = pg_sys::CreateStandaloneExprContext();
        (*context).ecxt_param_list_info = parameters;
        for (condition, (_, term)) in conditions.into_iter().zip(terms) {
            let (test, value) =
                condition::on_ordered(condition, term, copy.kind(term), is_column, &|it| {
                    it.is_scan_constant()
                })?;
            let (Values::Matching(bound), true) = (test.values, test.is_exact()) else {
                return None;
            };
            let value = Operand::new(value.raw(), parameters, std::ptr::null_mut()).get(context)?;
            ranges[term] = ranges[term].meet(copy.keys(term, bound, value));
        }
    }
    Some(ranges)
}

/// One answer from memory.
pub struct Rows {
    copy: Rc<RelationCopy>,
    rows: std::vec::IntoIter<u32>,
}

impl Rows {
    pub fn desc(&self) -> Desc<'_> {
        self.copy.desc()
    }

    pub fn next(&mut self) -> Option<Slot<'_>> {
        crate::pg::check_interrupts();
        // SAFETY: a copy belongs to one place in a statement, which has one answer open at a time.
        self.rows.next().and_then(|row| unsafe { self.copy.row(row) })
    }
}
