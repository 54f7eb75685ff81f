//! What a sieve shares with the walks below it.
//!
//! The sieve writes the frontier, and the walks only read it. So a row that a join or a policy removes
//! on its way up has never hidden another. One reading of the sieve's input goes like this:
//!
//! 1. The sieve makes a [`SharedFrontier`] with its terms, and sends it down its channel.
//! 2. A walk that starts reads the [terms](SharedFrontier::terms), and from then on skips every part of
//!    its index that the [frontier](SharedFrontier::frontier) beats.
//! 3. The sieve [tests](SharedFrontier::drops) each row that arrives, and [adds](SharedFrontier::add)
//!    those that it admits. The walk sees them when it is asked for its next row.
//!
//! A `top` node takes the sieve's part in the same way.

use std::cell::RefCell;

use mlr::dominance::{Frontier, Wanted};
use mlr::paged::GroupKey;

use crate::key::term::Term;

/// The value in the channel.
pub type FrontierCell = RefCell<SharedFrontier>;

pub struct SharedFrontier {
    terms: Vec<Term>,
    frontier: Frontier,
    next_row_is_unbeaten: bool,
}

impl SharedFrontier {
    /// A frontier by which walks prune. They also leave out the rows that lack the value of a term.
    pub fn for_walks(terms: Vec<Term>, wanted: Wanted) -> Self {
        let frontier = Frontier::new(wanted, true, crate::pg::work_mem());
        Self { terms, frontier, next_row_is_unbeaten: false }
    }

    /// A frontier that only the sieve uses. Any walks give every row, even one with a missing value.
    pub fn for_sieve_alone(wanted: Wanted) -> Self {
        let frontier = Frontier::new(wanted, false, crate::pg::work_mem());
        Self { terms: Vec::new(), frontier, next_row_is_unbeaten: false }
    }

    /// What is in the channel between two readings of the input.
    pub fn idle() -> Self {
        Self::for_sieve_alone(Wanted::Layers(1))
    }

    /// The terms with their goals. Empty if the walks are not to prune.
    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    #[inline]
    pub fn frontier(&self) -> &Frontier {
        &self.frontier
    }

    /// Lets a walk say that it has just tested its row's exact terms, which spares the sieve that test.
    /// If a join removes that row, the sieve at worst admits another that it could have dropped.
    #[inline]
    pub fn vouch_for_next_row(&mut self) {
        self.next_row_is_unbeaten = !self.terms.is_empty();
    }

    /// Whether a row of that group, whose costs are nowhere below `low`, is certainly not wanted.
    #[inline(always)]
    pub fn drops(&mut self, group: &[GroupKey], low: &[u64]) -> bool {
        !std::mem::take(&mut self.next_row_is_unbeaten) && self.frontier.drops(group, low)
    }

    /// Adds a row whose costs lie between `low` and `high`.
    #[inline]
    pub fn add(&mut self, group: &[GroupKey], low: &[u64], high: &[u64]) {
        self.frontier.add(group, low, high);
    }
}
