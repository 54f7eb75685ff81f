//! How much work a walk may waste before reading the table is the better way.
//!
//! Work is counted, not timed, so that a plan behaves the same on every run. Its unit is about a
//! nanosecond. The planner's own costs will not do: they take a fetch to come from disk, and would
//! choose a scan of the whole table over a walk that is ten times faster.

use serde::{Deserialize, Serialize};

/// A row fetched by its place, from a page in the buffers.
pub const FETCH: f64 = 500.0;
/// A page that has to be read into the buffers.
pub const READ: f64 = 3000.0;
/// The search of an index page.
pub const PAGE: f64 = 1200.0;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Budget {
    pub work: f64,
    /// Reading all the leaves of the search could take longer than the other way.
    pub charges_pages: bool,
    /// The index's order is not the terms', so a later row may beat one that was accepted.
    pub charges_accepted: bool,
    /// The leaves that the search was expected to cover. If it reads more, the other way has more
    /// rows than expected too, and the budget grows with them.
    pub expected_pages: Option<f64>,
}

/// What a walk has done.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub pages: u64,
    pub candidates: u64,
    pub accepted: u64,
    /// Visible, but the filter did not pass them.
    pub rejected: u64,
    /// Table pages read into the buffers for candidates that were rejected, and for accepted ones.
    pub reads: [u64; 2],
}

impl Budget {
    /// Rows that are not visible cost nothing: a scan has to look at those too, and a walk marks
    /// the dead ones for the next.
    pub fn is_spent(&self, counts: &Counts) -> bool {
        let fetches = |rows: u64, reads: u64| rows as f64 * FETCH + reads as f64 * READ;
        let mut spent = fetches(counts.rejected, counts.reads[0]);
        if self.charges_accepted {
            spent += fetches(counts.accepted, counts.reads[1]);
        }
        if self.charges_pages {
            spent += counts.pages as f64 * PAGE;
        }
        let growth = self.expected_pages.map_or(1.0, |pages| counts.pages as f64 / pages);
        spent > self.work * growth.max(1.0)
    }
}

impl std::ops::AddAssign for Counts {
    fn add_assign(&mut self, more: Self) {
        self.pages += more.pages;
        self.candidates += more.candidates;
        self.accepted += more.accepted;
        self.rejected += more.rejected;
        self.reads = [0, 1].map(|n| self.reads[n] + more.reads[n]);
    }
}
