//! The engine that `skyline_of` and `skyline_3sided` share: the rows of one skyline, best first.

use std::rc::Rc;

use super::repeat::{Memo, Rows};
use super::request::Request;
use super::statement::Statement;
use super::walk::{self, Walk};
use crate::executor::sieve::Sieve;
use crate::pg::executor::execution::Execution;
use crate::pg::executor::plan_cache::Plan;
use crate::pg::executor::slot::{Desc, Slot};

enum Source {
    /// One walk gives the answer in its order, so rows flow as they are asked for.
    Walk(Execution),
    Sieved(Execution, Box<Sieve>),
    Remembered(Rows),
}

/// [`Self::close`] must follow, unless an error intervenes.
pub struct Cursor {
    statement: Rc<Statement>,
    source: Source,
}

/// Whether the plan's rows are the skyline as they come.
pub fn is_answer(statement: &Statement, plan: &Plan, walks: &[Walk]) -> bool {
    // SAFETY: the plan is held.
    let is_top = unsafe { Walk::of(plan.top()) }.is_some();
    is_top && !statement.distinct && matches!(walks, [walk] if walk.gives_answer())
}

impl Cursor {
    /// The current memory context must outlive the cursor. `memo` is what earlier calls from the
    /// same place in the same statement have left.
    pub fn open(request: &Request<'_>, memo: &mut Memo) -> Self {
        let statement = Statement::of(request);
        let parameters = statement.parameters(request);
        if let Some(rows) = memo.answer(request, &statement, parameters) {
            return Self { statement, source: Source::Remembered(rows) };
        }

        let (plan, walks) = statement.plan(request, parameters);
        if walks.is_empty() {
            memo.note_scan(plan.cost());
        }
        // SAFETY: the plan was made for these parameters, and the cursor keeps the statement's text.
        let start =
            |plan| unsafe { Execution::start(plan, statement.source.text(), parameters, true) };
        let source = if is_answer(&statement, &plan, &walks) {
            Source::Walk(start(plan))
        } else {
            let (mut execution, mut sieve) = sift(&statement, start(plan));
            if walks.iter().any(|walk| walk.budget.is_some()) && walk::gave_up(&execution) {
                sieve.close();
                execution.end();
                (execution, sieve) =
                    sift(&statement, start(statement.plain_plan(request, parameters)));
            }
            Source::Sieved(execution, sieve)
        };
        Self { statement, source }
    }

    /// The type of the rows. It lives until the cursor is closed.
    pub fn desc(&self) -> Desc {
        match &self.source {
            Source::Walk(execution) | Source::Sieved(execution, _) => execution.desc(),
            Source::Remembered(rows) => rows.desc(),
        }
    }

    /// How many of the rows' columns, from the first, are the relation's.
    pub fn own_columns(&self) -> usize {
        self.statement.own_columns
    }

    /// The next row, good until the next call.
    #[inline]
    pub fn next(&mut self) -> Option<Slot> {
        match &mut self.source {
            Source::Walk(execution) => execution.next(),
            Source::Sieved(_, sieve) => sieve.next(),
            Source::Remembered(rows) => rows.next(),
        }
    }

    pub fn close(self) {
        match self.source {
            Source::Walk(execution) => execution.end(),
            Source::Sieved(execution, sieve) => {
                sieve.close();
                execution.end();
            }
            Source::Remembered(_) => {}
        }
    }
}

fn sift(statement: &Statement, mut execution: Execution) -> (Execution, Box<Sieve>) {
    let mut sieve = Box::new(Sieve::new(execution.desc(), &statement.terms, statement.distinct, 1));
    while let Some(row) = execution.next() {
        sieve.put(row);
    }
    (execution, sieve)
}
