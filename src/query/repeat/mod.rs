//! Many ranges over one relation with no index, in one statement: reads the relation once, and
//! answers the later ranges from the main-memory tree.

mod copy;

use std::rc::Rc;

use copy::Copy;
use mlr::paged::Keys;
use pgrx::pg_sys::{self, Node, NodeTag, Oid, ParamListInfo};

use super::request::{Form, Request};
use super::statement::Statement;
use super::three_sided::BOUNDED_TERMS;
use super::walk::condition;
use crate::pg::error::attempt::attempt;
use crate::pg::executor::execution::{Execution, Operand};
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::nodes::list;
use crate::pg::parser::syntax;
use crate::pg::utils::memory::Context;

/// All that decides which rows a scan gives, apart from its bounds.
#[derive(PartialEq)]
struct Sight {
    request: Vec<u8>,
    user: Oid,
    /// Policies and views can read any of them.
    settings: Vec<u8>,
    snapshot: (pg_sys::TransactionId, pg_sys::TransactionId, pg_sys::CommandId),
}

impl Sight {
    fn now(whole: &Request<'_>) -> Self {
        // SAFETY: a function is always called with a snapshot active.
        unsafe {
            let snapshot = &*pg_sys::GetActiveSnapshot();
            Self {
                request: whole.fingerprint(),
                user: pg_sys::GetUserId(),
                settings: crate::pg::settings(),
                snapshot: (snapshot.xmin, snapshot.xmax, snapshot.curcid),
            }
        }
    }
}

enum Stage {
    Scanning,
    Built(Rc<Copy>),
    /// The rows do not fit `work_mem`, cannot all be read, or may differ from one scan to the next.
    Refused,
}

/// What one place in a statement remembers between its calls. It ends with the statement.
pub struct Memo {
    context: Context,
    sight: Option<Sight>,
    /// The planner's cost of the scans so far.
    spent: f64,
    stage: Stage,
}

impl Memo {
    /// `context` is the statement's.
    pub fn new(context: Context) -> Self {
        Self { context, sight: None, spent: 0.0, stage: Stage::Scanning }
    }

    pub(super) fn note_scan(&mut self, cost: f64) {
        self.spent += cost;
    }

    /// The answer from memory, if the relation is there or is now worth bringing there. No rows of
    /// an earlier answer may still be in use.
    pub(super) fn answer(
        &mut self,
        request: &Request<'_>,
        statement: &Statement,
        parameters: ParamListInfo,
    ) -> Option<Rows> {
        let Form::ThreeSided { goals, .. } = request.form else { return None };
        if self.spent == 0.0 {
            return None;
        }
        let whole = Request { values: &[], ..*request };
        let sight = Sight::now(&whole);
        if self.sight.as_ref().is_some_and(|earlier| *earlier != sight) {
            if let Stage::Built(copy) = std::mem::replace(&mut self.stage, Stage::Scanning)
                && let Some(copy) = Rc::into_inner(copy)
            {
                copy.free();
            }
            (self.sight, self.spent) = (None, 0.0);
            return None;
        }
        self.sight = Some(sight);
        if matches!(self.stage, Stage::Scanning) {
            // A view may fail on rows outside every range, and that must not fail the statement.
            self.stage = attempt(|| self.build(&whole, goals)).unwrap_or(Stage::Refused);
        }
        let Stage::Built(copy) = &self.stage else { return None };
        let rows = copy.skyline(ranges(copy, request, statement, parameters)?).into_iter();
        Some(Rows { copy: Rc::clone(copy), rows })
    }

    /// Builds once the scans so far have cost about as much as reading everything. Ranges that a
    /// B-tree or partition pruning serves cheaply may never get there.
    fn build(&self, whole: &Request<'_>, goals: [mlr::key::Goal; 2]) -> Stage {
        let statement = Statement::of(whole);
        let parameters = statement.parameters(whole);
        let plan = statement.plain_plan(whole, parameters);
        // SAFETY: the statement is valid and its relations are locked, so its query is in place.
        let is_volatile = statement
            .query()
            .is_none_or(|query| unsafe { pg_sys::contain_volatile_functions(query.cast()) });
        if is_volatile || self.spent < 0.9 * plan.cost() {
            plan.release();
            return if is_volatile { Stage::Refused } else { Stage::Scanning };
        }
        // SAFETY: the plan has no parameters, and the execution ends here.
        let mut execution =
            unsafe { Execution::start(plan, statement.source.text(), parameters, true) };
        let columns = [0, 1].map(|n| statement.terms[n].column);
        let copy = Copy::read(self.context, &mut execution, columns, goals);
        execution.end();
        copy.map_or(Stage::Refused, |copy| Stage::Built(Rc::new(copy)))
    }
}

/// The request's bounds on each term, or `None` if one means something that keys cannot express.
fn ranges(
    copy: &Copy,
    request: &Request<'_>,
    statement: &Statement,
    parameters: ParamListInfo,
) -> Option<[Keys; 2]> {
    let terms = request.values.iter().zip(BOUNDED_TERMS).filter(|(bound, _)| !bound.is_null());
    let mut ranges = [Keys::ALL; 2];
    // SAFETY: the query's filter is one comparison of a column for each bound, in their order, and
    // is copied before anything can replace it. Their values refer only to these parameters.
    unsafe {
        let filter = (*(*statement.query()?).jointree).quals;
        let conditions = syntax::conjuncts(pg_sys::copyObjectImpl(filter.cast()).cast());
        let context = pg_sys::CreateStandaloneExprContext();
        (*context).ecxt_param_list_info = parameters;
        let is_column = |mut operand: *mut Node| {
            while let Some(cast) =
                list::downcast::<pg_sys::RelabelType, _>(operand, NodeTag::T_RelabelType)
            {
                operand = cast.arg.cast();
            }
            (*operand).type_ == NodeTag::T_Var
        };
        for (condition, (_, term)) in conditions.into_iter().zip(terms) {
            let found = condition::recognise(condition, copy.kind(term), is_column);
            let (bound, value) = found.filter(|(bound, _)| bound.is_exact())?;
            let value = Operand::new(value, parameters, std::ptr::null_mut()).get(context)?;
            ranges[term] = ranges[term].meet(copy.keys(term, bound, value));
        }
    }
    Some(ranges)
}

/// One answer from memory.
pub struct Rows {
    copy: Rc<Copy>,
    rows: std::vec::IntoIter<u32>,
}

impl Rows {
    pub fn desc(&self) -> Desc {
        self.copy.desc()
    }

    pub fn next(&mut self) -> Option<Slot> {
        crate::pg::check_interrupts();
        self.rows.next().map(|row| self.copy.row(row))
    }
}
