//! The terms of a search as costs of a tree's keys.

use super::search::{Term, ValueRange};
use crate::dominance::CostScale;
use crate::key::Domain;
use crate::paged::shape::{Keys, MOST_COLUMNS, Shape};

/// A cost for each term, then zeros.
pub type Costs = [u64; MOST_COLUMNS];

/// How many terms decide the order of a best-first walk. Further ones would only break ties.
pub const MERIT_TERMS: usize = 4;

/// The place of a page or an entry in a best-first walk: the costs of its leading terms, in lexicographic
/// order. Whatever beats an entry has no higher merit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Merit {
    first_two: u128,
    last_two: u128,
}

impl Merit {
    #[inline]
    pub fn new([a, b, c, d]: [u64; MERIT_TERMS]) -> Self {
        let pair = |high: u64, low: u64| u128::from(high) << 64 | u128::from(low);
        Self { first_two: pair(a, b), last_two: pair(c, d) }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Cost {
    pub column: usize,
    pub scale: CostScale,
    /// Present if NaN ranks where the term puts NULL.
    pub placed_nan: Option<PlacedNan>,
}

/// The keys of a column, parted into those of numbers and those of NaN.
#[derive(Clone, Copy, Debug)]
pub struct PlacedNan {
    numbers: Keys,
    pub nans: Keys,
}

impl Cost {
    /// For the stored keys of one of the tree's own columns.
    pub fn stored(shape: &Shape, term: &Term) -> Self {
        Self::new(term, shape.domain(term.column), shape.flips(term.column))
    }

    /// For keys of that domain, which with `is_flipped` fall as the caller's rise.
    pub fn new(term: &Term, domain: Domain, is_flipped: bool) -> Self {
        let goal = if is_flipped { term.goal.opposite() } else { term.goal };
        let placed_nan = (term.missing_nan.is_some() && term.nulls.is_some()).then(|| PlacedNan {
            numbers: Keys::numbers(domain).turned(domain, is_flipped),
            nans: Keys::nans(domain).turned(domain, is_flipped),
        });
        Self { column: term.column, scale: CostScale::new(domain, goal, term.nulls), placed_nan }
    }

    /// The lowest cost of some values, of which there is at least one.
    #[inline(always)]
    pub fn lowest(&self, ValueRange { mut keys, mut null }: ValueRange) -> u64 {
        if let Some(placed) = self.placed_nan {
            null |= !keys.meet(placed.nans).is_empty();
            keys = keys.meet(placed.numbers);
        }
        let CostScale { domain, flips, .. } = self.scale;
        let best = if flips { keys.high.min(domain.top()) } else { keys.low };
        let of_keys = if keys.is_empty() { u64::MAX } else { self.scale.cost(Some(best)) };
        if null { of_keys.min(self.scale.cost(None)) } else { of_keys }
    }
}
