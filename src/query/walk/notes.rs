//! What the planner's hook decided, in words, for `skyline_explain`.

use std::cell::RefCell;

use mlr::key::Goal;
use pgrx::pg_sys::{self, Node, NodeTag, Oid, RestrictInfo};

use super::choose::{Candidate, Table};
use super::condition;
use super::cost::Fit;
use crate::pg::nodes::deparse;
use crate::pg::nodes::list;

/// What was decided for one table, in words.
pub struct Note {
    pub table: Oid,
    pub choice: Choice,
}

pub enum Choice {
    Index {
        index: Oid,
        fit: &'static str,
        bounds: Vec<String>,
        checks: Vec<String>,
    },
    /// `columns` are those of an index that would fit.
    NoIndex {
        why: String,
        columns: Option<String>,
    },
}

thread_local! {
    static NOTES: RefCell<Option<Vec<Note>>> = const { RefCell::new(None) };
}

/// Runs `work`, and returns the last decision for each table that it planned.
pub fn with_notes<R>(work: impl FnOnce() -> R) -> (R, Vec<Note>) {
    struct Restore(Option<Vec<Note>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            NOTES.set(self.0.take());
        }
    }
    let _outer = Restore(NOTES.replace(Some(Vec::new())));
    (work(), NOTES.take().unwrap_or_default())
}

impl Table {
    pub fn note(&self, choice: impl FnOnce() -> Choice) {
        if NOTES.with_borrow(Option::is_some) {
            let note = Note { table: self.oid, choice: choice() };
            NOTES.with_borrow_mut(|notes| {
                let notes = notes.get_or_insert_default();
                notes.retain(|earlier| earlier.table != self.oid);
                notes.push(note);
            });
        }
    }

    fn show(&self, expression: *mut Node) -> String {
        // SAFETY: the planner's nodes are live, and the expression is of this table.
        unsafe { deparse::expression(expression, (*self.table).relid, self.oid) }
    }

    pub fn describe(&self, best: &Candidate) -> Choice {
        // SAFETY: the planner's nodes are live.
        let show = |info: *mut RestrictInfo| self.show(unsafe { (*info).clause.cast() });
        Choice::Index {
            index: best.walk.index,
            fit: match best.fit {
                Fit::Declared => "in its declared direction",
                Fit::OtherDirection => "in another direction than it declares",
                Fit::FourSided => "with a bound on the wanted end of its second column",
            },
            bounds: best.bounds.iter().map(|bound| show(bound.0)).collect(),
            checks: best.checks.iter().copied().map(show).collect(),
        }
    }

    pub fn no_index(&self, why: &str) -> Choice {
        let hopeless = |why: String| Choice::NoIndex { why, columns: None };
        // SAFETY: the planner's nodes are live.
        unsafe {
            if !(*self.table).fdwroutine.is_null() {
                return hopeless("it is a foreign table".to_owned());
            }
            for (n, &term) in self.terms.iter().enumerate() {
                if self.kind(n).is_none() {
                    let type_name = crate::pg::utils::text::type_name(pg_sys::exprType(term));
                    return hopeless(format!("an mlr index cannot hold type {type_name}"));
                }
                if pg_sys::contain_mutable_functions(term) || !deparse::is_self_contained(term) {
                    return hopeless(format!("{} depends on more than the row", self.show(term)));
                }
            }
        }
        // The column whose wanted end the filter cuts off is best put first.
        let first = usize::from(self.is_cut(1) && !self.is_cut(0));
        let column = |term: usize| {
            // SAFETY: the term is an expression.
            let tag = unsafe { (*self.terms[term]).type_ };
            let (is_name, is_operator) = (tag == NodeTag::T_Var, tag == NodeTag::T_OpExpr);
            let text = self.show(self.terms[term]);
            let goal = if self.wish.terms[term].1 == Goal::Min { "min" } else { "max" };
            // An operator comes in brackets already.
            if is_name || is_operator {
                format!("{text} {goal}")
            } else {
                format!("({text}) {goal}")
            }
        };
        Choice::NoIndex {
            why: why.to_owned(),
            columns: Some(format!("{}, {}", column(first), column(1 - first))),
        }
    }

    fn is_cut(&self, term: usize) -> bool {
        // SAFETY: the planner's nodes are live, and the kind is the term's.
        unsafe {
            let is_term =
                |operand: *mut Node| pg_sys::equal(operand.cast(), self.terms[term].cast());
            list::items::<RestrictInfo>((*self.table).baserestrictinfo)
                .filter_map(|info| {
                    condition::recognise((*info).clause.cast(), self.kind(term)?, is_term)
                })
                .any(|(bound, _)| bound.cuts(self.wish.terms[term].1))
        }
    }
}
