//! One criterion of a skyline.

use mlr::key::Goal;
pub use mlr::key::Nulls;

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
}
