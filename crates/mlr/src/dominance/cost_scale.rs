//! A term's values as *costs*: one number each, of which lower is better, NULL included.

use crate::key::{Domain, Goal, Nulls};

/// The costs of one term.
///
/// A type may use all 64 bits. So where NULLs count, they take the two extreme costs, and the two
/// keys at each end share one.
#[derive(Clone, Copy, Debug)]
pub struct CostScale {
    pub(crate) domain: Domain,
    /// Whether the cost falls as the key rises.
    pub(crate) flips: bool,
    pub(crate) null: Option<u64>,
}

impl CostScale {
    pub fn new(domain: Domain, goal: Goal, nulls: Option<Nulls>) -> Self {
        let null = nulls.map(|nulls| if nulls == Nulls::Best { 0 } else { u64::MAX });
        Self { domain, flips: goal == Goal::Max, null }
    }

    /// `None` is NULL.
    #[inline(always)]
    pub fn cost(&self, key: Option<u64>) -> u64 {
        let Some(key) = key else { return self.null.unwrap_or(u64::MAX) };
        let cost = if self.flips { self.domain.flip(key) } else { key };
        if self.null.is_some() { cost.clamp(1, u64::MAX - 1) } else { cost }
    }

    /// The lowest cost that is certainly no better than a value with this one. Where values share a
    /// cost, that is the next.
    #[inline(always)]
    pub fn certain(&self, cost: u64) -> u64 {
        let is_shared = match cost {
            _ if self.null == Some(cost) => false,
            1 | 0xFFFF_FFFF_FFFF_FFFE if self.null.is_some() => true,
            _ => !self.domain.is_exact(cost),
        };
        cost.saturating_add(is_shared.into())
    }
}
