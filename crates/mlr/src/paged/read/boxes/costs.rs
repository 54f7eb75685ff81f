//! The terms of a search as costs: one number each, of which lower is better, NULL included.

use crate::key::{Domain, Goal, Nulls};
use crate::paged::read::search::{Condition, Term};
use crate::paged::shape::{Keys, MOST_COLUMNS, Shape};

/// A cost for each term, then zeros.
pub type Costs = [u64; MOST_COLUMNS];

/// Whether `a` is nowhere above `b`, in the first `terms`.
#[inline]
pub fn is_at_most(a: &Costs, b: &Costs, terms: usize) -> bool {
    let half = |from: usize| (from..from + 4).fold(true, |all, term| all & (a[term] <= b[term]));
    half(0) && (terms <= 4 || half(4))
}

#[inline]
pub fn dominates(a: &Costs, b: &Costs, terms: usize) -> bool {
    is_at_most(a, b, terms) && !is_at_most(b, a, terms)
}

/// The costs of one term.
///
/// A column may use all 64 bits. So where NULLs count, they take the two extreme costs, and the two
/// keys at each end share one.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    pub column: usize,
    domain: Domain,
    /// Whether the cost falls as the stored key rises.
    pub flips: bool,
    null: Option<u64>,
}

impl Scale {
    pub fn new(shape: &Shape, term: &Term) -> Self {
        Self {
            column: term.column,
            domain: shape.domain(term.column),
            flips: shape.flips(term.column) != (term.goal == Goal::Max),
            null: term.nulls.map(|nulls| if nulls == Nulls::Best { 0 } else { u64::MAX }),
        }
    }

    #[inline]
    pub fn cost(&self, key: Option<u64>) -> u64 {
        let Some(key) = key else { return self.null.unwrap_or(u64::MAX) };
        let cost = if self.flips { self.domain.flip(key) } else { key };
        if self.null.is_some() { cost.clamp(1, u64::MAX - 1) } else { cost }
    }

    /// The lowest cost of some values, of which there is at least one.
    #[inline]
    pub fn lowest(&self, Condition { keys, null }: Condition) -> u64 {
        let best = if self.flips { keys.high } else { keys.low };
        let of_keys = if keys.is_empty() { u64::MAX } else { self.cost(Some(best)) };
        if null { of_keys.min(self.cost(None)) } else { of_keys }
    }

    /// The lowest cost that is certainly no better than a value with this one. Where values share a
    /// cost, that is the next.
    #[inline]
    pub fn certain(&self, cost: u64) -> u64 {
        let is_shared = match cost {
            _ if self.null == Some(cost) => false,
            1 | 0xFFFF_FFFF_FFFF_FFFE if self.null.is_some() => true,
            _ => !self.domain.is_exact(cost),
        };
        cost.saturating_add(is_shared.into())
    }

    /// The values that cost at least so much.
    #[inline]
    pub fn at_least(&self, cost: u64) -> Condition {
        let keys = match cost {
            1 if self.null.is_some() => Keys::ALL,
            u64::MAX if self.null.is_some() => Keys::NONE,
            low => Keys { low, high: u64::MAX },
        };
        Condition {
            keys: keys.turned(self.domain, self.flips),
            null: self.null.is_some_and(|null| null >= cost),
        }
    }
}
