//! One criterion of a skyline.

use mlr::key::Goal;
pub use mlr::key::Nulls;
use mlr::paged;

use super::Kind;

/// The most terms in one clause.
pub const MAX_TERMS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Term {
    /// The column, from 0, that holds the term's value in the rows that the engine reads.
    pub column: usize,
    /// `None` is DIFF: rows are compared only within equal values.
    pub goal: Option<Goal>,
    /// `None` leaves rows with NULL out of a MIN or MAX term. DIFF groups them, and this only orders.
    pub nulls: Option<Nulls>,
    pub values: ValueRule,
}

/// How a term reads its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum ValueRule {
    /// As the skyline functions do.
    Criterion,
    /// Exactly as ORDER BY does, for a query that has no skyline function.
    SortKey,
}

impl Term {
    /// The same term for a search of an index, where it is that column and has that kind.
    pub fn in_search(&self, column: usize, _kind: Kind) -> paged::Term {
        paged::Term { column, goal: self.goal.unwrap_or(Goal::Min), nulls: self.nulls }
    }
}

/// Gives the MIN and MAX terms their goals. False if the text is not one goal for each.
pub fn set_goals(terms: &mut [Term], text: &str) -> bool {
    let count = terms.iter().filter(|term| term.goal.is_some()).count();
    let Some(goals) = mlr::goals::parse(text).ok().filter(|goals| goals.len() == count) else {
        return false;
    };
    for (term, (goal, nulls)) in terms.iter_mut().filter(|term| term.goal.is_some()).zip(goals) {
        (term.goal, term.nulls) = (Some(goal), nulls);
    }
    true
}

/// A term's words in a clause, after its expression.
pub fn words(term: &Term) -> String {
    let goal = match term.goal {
        Some(Goal::Min) => "MIN",
        Some(Goal::Max) => "MAX",
        None => "DIFF",
    };
    let nulls = match term.nulls {
        Some(Nulls::Best) => " NULLS FIRST",
        Some(Nulls::Worst) => " NULLS LAST",
        None => "",
    };
    format!("{goal}{nulls}")
}
