//! The walk: a custom scan node that reads a table through an mlr index and returns only its skyline.
//!
//! It is offered to the planner for our own statements alone. The whole filter of the table, its
//! policies included, is checked inside the node, before a row may dominate.

mod choose;
pub mod condition;
mod cost;
mod node;
mod notes;
mod plan;

use std::cell::Cell;

pub use choose::install;
use mlr::key::Goal;
pub use node::gave_up;
pub use notes::{Choice, Note, with_notes};
use pgrx::pg_sys::{self, Oid};

use super::request::Output;
use crate::key::Kind;
use crate::key::bound::Bound;
use crate::key::term::Term;

/// The `stmt_len` by which the planner's hook knows our statement from those planned on its behalf.
/// With no `stmt_location`, nothing else reads it.
pub const MARK: i32 = i32::from_be_bytes(*b"MLRT");
/// Further bounds are checked on each candidate.
const MOST_BOUNDS: usize = 8;

/// A skyline that an index might serve.
#[derive(Clone, Copy)]
pub struct Wish {
    /// For each term, its column in the statement's rows and its goal.
    terms: [(usize, Goal); 2],
    output: Output,
}

impl Wish {
    pub fn new(terms: &[Term], output: Output) -> Option<Self> {
        let plain = |term: &Term| {
            term.goal.filter(|_| term.nulls.is_none()).map(|goal| (term.column, goal))
        };
        let [x, y] = terms else { return None };
        is_enabled().then_some(Self { terms: [plain(x)?, plain(y)?], output })
    }
}

pub fn is_enabled() -> bool {
    // SAFETY: a plain setting, read on the backend's only thread.
    unsafe { pg_sys::enable_indexscan }
}

thread_local! {
    static WISH: Cell<Option<Wish>> = const { Cell::new(None) };
}

/// Runs `work`, which may plan a marked statement.
pub fn planning<R>(wish: Option<Wish>, work: impl FnOnce() -> R) -> R {
    /// An outer statement may still be planning, and may go on after an error in this one.
    struct Restore(Option<Wish>);
    impl Drop for Restore {
        fn drop(&mut self) {
            WISH.set(self.0);
        }
    }
    let _outer = Restore(WISH.replace(wish));
    work()
}

/// The plan of one walk. Arrays of two are in the index's order of columns.
#[derive(Clone, Copy)]
pub struct Walk {
    pub index: Oid,
    pub goals: [Goal; 2],
    /// The index's first column is the clause's second term.
    pub is_swapped: bool,
    pub has_exact_keys: bool,
    /// Each with its column. Their values come first among the node's expressions.
    bounds: [Option<(usize, Bound)>; MOST_BOUNDS],
    /// With a filter beyond its bounds: how many rows that may reject before filtering first is cheaper.
    pub budget: Option<u64>,
    /// Where the keys are all that is wanted of a row: the table's column, its kind and its scale.
    from_keys: Option<[(usize, Kind, i32); 2]>,
}

impl Walk {
    /// Whether it returns exactly the table's skyline, in the clause's order, and never gives up.
    pub fn gives_answer(&self) -> bool {
        self.has_exact_keys && !self.is_swapped && self.budget.is_none()
    }
}
