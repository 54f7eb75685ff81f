//! One criterion of a skyline.

use mlr::goals::Preference;
use mlr::key::Goal;
pub use mlr::key::Nulls;
use mlr::paged;
use pgrx::pg_sys::{self, Datum, Oid};

use super::Kind;
use super::strings::{Content, StringType};
use crate::pg::catalog;

/// The most terms in one clause.
pub const MAX_TERMS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Term {
    /// The column, from 0, that holds the term's value in the rows that the engine reads.
    pub column: usize,
    /// `None` is DIFF: rows are compared only within equal values.
    pub goal: Option<Goal>,
    /// `None` leaves rows with a missing value out of a MIN or MAX term. DIFF groups NULLs, and this only orders.
    pub nulls: Option<Nulls>,
    pub values: ValueRule,
}

/// How a term reads its values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum ValueRule {
    /// As the skyline functions do: NaN and JSON's `null` are missing values, as NULL is, and a string that
    /// reads as a number is an error.
    Criterion,
    /// The same, but the goal has the word TEXT, so every string compares as text.
    TextCriterion,
    /// Exactly as ORDER BY does, for a query that has no skyline function.
    SortKey,
}

impl ValueRule {
    /// That of a skyline's term, whose goal has the word TEXT or does not.
    pub fn criterion(is_text: bool) -> Self {
        if is_text { Self::TextCriterion } else { Self::Criterion }
    }
}

impl Term {
    /// A MIN or MAX term of a skyline.
    pub fn criterion(column: usize, Preference { goal, nulls, is_text }: Preference) -> Self {
        Self { column, goal: Some(goal), nulls, values: ValueRule::criterion(is_text) }
    }

    /// Whether NaN and JSON's `null` are missing values to it. To a DIFF term they are groups like any other.
    pub fn counts_nan_as_missing(&self) -> bool {
        self.goal.is_some() && self.values != ValueRule::SortKey
    }

    /// Whether a value of that type other than NULL can be missing for this term.
    pub fn has_missing_values_in(&self, type_oid: Oid) -> bool {
        self.counts_nan_as_missing()
            && match Kind::of(type_oid) {
                Some(kind) => kind.has_nan(),
                None => catalog::base_type(type_oid) == pg_sys::JSONBOID,
            }
    }

    /// Whether a value is missing for this term. Its row then has no layer, unless `nulls` places it.
    ///
    /// # Safety
    /// `value` is of that type.
    pub unsafe fn is_missing(&self, value: Option<Datum>, type_oid: Oid) -> bool {
        let Some(value) = value else { return true };
        if !self.has_missing_values_in(type_oid) {
            return false;
        }
        // SAFETY: the caller's promise. The only such type without a kind is `jsonb`.
        unsafe {
            match Kind::of(type_oid) {
                Some(kind) => kind.key(value) == kind.domain().nan(),
                None => StringType::Jsonb.content(value) == Content::Missing,
            }
        }
    }

    /// The same term for a search of an index, where it is that column and has that kind.
    pub fn in_search(&self, column: usize, kind: Kind) -> paged::Term {
        let missing_nan = (self.counts_nan_as_missing() && kind.has_nan()).then_some(kind.domain());
        paged::Term { column, goal: self.goal.unwrap_or(Goal::Min), nulls: self.nulls, missing_nan }
    }
}

/// Gives the MIN and MAX terms their goals. False if the text is not one goal for each.
pub fn set_goals(terms: &mut [Term], text: &str) -> bool {
    let count = terms.iter().filter(|term| term.goal.is_some()).count();
    let Some(goals) = mlr::goals::parse(text).ok().filter(|goals| goals.len() == count) else {
        return false;
    };
    for (term, preference) in terms.iter_mut().filter(|term| term.goal.is_some()).zip(goals) {
        *term = Term::criterion(term.column, preference);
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
    let text = if term.values == ValueRule::TextCriterion { " TEXT" } else { "" };
    format!("{goal}{text}{nulls}")
}
