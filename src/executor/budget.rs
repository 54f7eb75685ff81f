//! How much work the walks of a plan may do before the plan that stands by is the better way.
//!
//! Work is counted, not timed. Its unit is about a nanosecond. The planner's own costs will not do:
//! one of their units takes fifteen times as long in a scan of a table as in fetches from the buffers.

use serde::{Deserialize, Serialize};

/// A row fetched by its place, from a page in the buffers.
pub const FETCH: f64 = 500.0;
/// A page that has to be read into the buffers.
pub const READ: f64 = 3000.0;
/// The search of an index page.
pub const PAGE: f64 = 900.0;
/// The share of its fetch that counts if a row is then marked as dead. That work is never done again,
/// whereas the other plan's is, by each search that gives up among such rows.
pub const MARKED: f64 = 0.2;
/// So much work is always allowed.
pub const SMALL: f64 = 30_000.0;

/// For a search of the size that the planner expects.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Limits {
    /// Work that the other plan would be spared: rows that are dead, rejected or beaten.
    pub wasted: f64,
    /// The same for a search of any size.
    pub most_wasted: f64,
    /// Work on rows that the sieve admits, in all passes. The other plan has less to do for each.
    pub useful: f64,
}

/// What one walk pays.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Tariff {
    /// The part of the whole search that one of its runs is, and how many of those are expected.
    pub share: f64,
    pub runs: f64,
    /// The leaves that a run is expected to cover, if the other plan's work grows with them.
    pub leaves: Option<f64>,
    /// For a row that is given: if the sieve admits no row that comes of it, and if it does.
    pub given: [f64; 2],
    /// For an index page, as waste and as useful work. The latter is a refund: the other plan would
    /// have had to sieve the rows that the page rules out.
    pub page: [f64; 2],
}

#[derive(Default)]
pub struct Budget {
    limits: Limits,
    /// The size of the search as a multiple of the expected: in this pass, and the largest of any.
    size: f64,
    largest: f64,
    wasted: f64,
    useful: f64,
    refund: f64,
    pub has_run_out: bool,
    /// Tells each reading of a sieve's input from all the others.
    pub pass: u64,
}

impl Budget {
    /// For a new search.
    pub fn renew(&mut self, limits: Limits) {
        *self = Self { limits, pass: self.pass + 1, ..Self::default() };
    }

    pub fn grow(&mut self, share: f64) {
        self.size += share;
        self.largest = self.largest.max(self.size);
    }

    #[inline]
    pub fn waste(&mut self, work: f64) {
        self.wasted += work;
    }

    #[inline]
    pub fn spend(&mut self, work: f64) {
        self.useful += work;
    }

    #[inline]
    pub fn refund(&mut self, work: f64) {
        self.refund += work;
    }

    /// The sieve starts again, deeper. What was useful stays counted, and its refund is void.
    pub fn repeat(&mut self) {
        (self.size, self.refund, self.pass) = (0.0, 0.0, self.pass + 1);
    }

    #[inline]
    pub fn is_exceeded(&self) -> bool {
        let Limits { wasted, most_wasted, useful } = self.limits;
        self.wasted > (wasted * self.largest).min(most_wasted).max(SMALL)
            || self.useful > (useful * self.largest).max(SMALL) + self.refund
    }
}
