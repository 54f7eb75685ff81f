//! The terms of a search as costs of a tree's keys.

use super::search::{Condition, Term};
use crate::dominance::Ruler;
use crate::key::Goal;
use crate::paged::shape::{Keys, MOST_COLUMNS, Shape};

/// A cost for each term, then zeros.
pub type Costs = [u64; MOST_COLUMNS];

/// The costs by which a best-first walk orders its pages and entries, the deciding one first. Whatever
/// beats an entry has no higher merit.
pub type Merit = Costs;

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub column: usize,
    pub ruler: Ruler,
}

impl Cost {
    /// For the stored keys of one of the tree's own columns.
    pub fn stored(shape: &Shape, term: &Term) -> Self {
        let goal: Goal = if shape.flips(term.column) { term.goal.opposite() } else { term.goal };
        Self { column: term.column, ruler: Ruler::new(shape.domain(term.column), goal, term.nulls) }
    }

    /// The lowest cost of some values, of which there is at least one.
    #[inline]
    pub fn lowest(&self, Condition { keys, null }: Condition) -> u64 {
        let Ruler { domain, flips, .. } = self.ruler;
        let best = if flips { keys.high.min(domain.top()) } else { keys.low };
        let of_keys = if keys.is_empty() { u64::MAX } else { self.ruler.cost(Some(best)) };
        if null { of_keys.min(self.ruler.cost(None)) } else { of_keys }
    }

    /// The values that cost at least so much.
    #[inline]
    pub fn at_least(&self, cost: u64) -> Condition {
        let Ruler { domain, flips, null } = self.ruler;
        let keys = match cost {
            1 if null.is_some() => Keys::ALL,
            u64::MAX if null.is_some() => Keys::NONE,
            low => Keys { low, high: u64::MAX },
        };
        Condition { keys: keys.turned(domain, flips), null: null.is_some_and(|null| null >= cost) }
    }
}
