//! The engine that `skyline_of` and `skyline_3sided` share: the rows of one skyline, best first.

use std::rc::Rc;

use super::cache;
use super::invocation::Invocation;
use super::repeat::{Memo, Rows};
use super::statement::Statement;
use crate::pg::executor::execution::Execution;
use crate::pg::executor::slot::{Desc, Slot};
use crate::planner::recognize::request;

enum Source {
    Running(Execution),
    Remembered(Rows),
}

/// [`Self::close`] must follow, unless an error intervenes.
pub struct Cursor {
    statement: Rc<Statement>,
    source: Source,
}

/// What one place in a statement keeps from call to call.
pub struct History {
    pub memo: Memo,
    pub has_warned: bool,
}

impl Cursor {
    /// The current memory context must outlive the cursor.
    pub fn open(invocation: &Invocation<'_>, history: &mut History) -> Self {
        let statement = cache::statement(invocation);
        if !statement.warnings.is_empty() && !std::mem::replace(&mut history.has_warned, true) {
            statement.warnings.iter().for_each(|warning| warning.warn());
        }
        if let Some(rows) = history.memo.answer(invocation, &statement) {
            return Self { statement, source: Source::Remembered(rows) };
        }
        let (statement, parameters, plan) = statement.planned(invocation, cache::statement);
        if !request::has_walk(&plan) {
            history.memo.note_scan(plan.cost());
        }
        // SAFETY: the plan was made for these parameters, and the cursor keeps the statement's text.
        let execution =
            unsafe { Execution::start(plan, statement.source.text(), parameters, true) };
        Self { statement, source: Source::Running(execution) }
    }

    /// The type of the rows. It lives until the cursor is closed.
    pub fn desc(&self) -> Desc<'_> {
        match &self.source {
            Source::Running(execution) => execution.desc(),
            Source::Remembered(rows) => rows.desc(),
        }
    }

    /// How many of the rows' columns, from the first, are the relation's.
    pub fn own_columns(&self) -> usize {
        self.statement.own_columns
    }

    /// Whether it has workers only if all its rows are taken at once.
    pub fn is_parallel(&self) -> bool {
        matches!(&self.source, Source::Running(execution) if execution.is_parallel())
    }

    /// The next row, good until the next call.
    pub fn next(&mut self) -> Option<Slot<'_>> {
        match &mut self.source {
            Source::Running(execution) => execution.next(),
            Source::Remembered(rows) => rows.next(),
        }
    }

    /// Hands over all the rows, none of which has been taken yet.
    pub fn for_each(&mut self, mut take: impl FnMut(Slot)) {
        match &mut self.source {
            Source::Running(execution) => execution.run(&mut |row| {
                take(row);
                true
            }),
            Source::Remembered(rows) => {
                while let Some(row) = rows.next() {
                    take(row);
                }
            }
        }
    }

    pub fn close(self) {
        if let Source::Running(execution) = self.source {
            execution.end();
        }
    }
}
