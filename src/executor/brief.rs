//! What a sieve tells the walks below it.

use mlr::dominance::{Frontier, Wanted};

use crate::key::term::Term;

pub struct Brief {
    /// The sieve's terms, with their goals. With none, every row is wanted, even one with a NULL.
    pub terms: Vec<Term>,
    /// The rows that have reached the sieve, as far as they prune.
    pub frontier: Frontier,
    /// How many of those it has admitted.
    pub admitted: u64,
    /// Set by a walk that has just found its row not to be beaten, to spare the sieve the search.
    pub is_vetted: bool,
}

impl Brief {
    pub fn all_rows() -> Self {
        let frontier = Frontier::new(Wanted::Layers(1), false, 0);
        Self { terms: Vec::new(), frontier, admitted: 0, is_vetted: false }
    }
}
