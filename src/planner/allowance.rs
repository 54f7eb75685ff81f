//! The budget of an access's walks, and what they pay from it.

use super::access::Access;
use super::cost;
use super::skyline::Skyline;
use super::walk::{Estimate, Walk};
use crate::executor::budget::{FETCH, Limits, PAGE, SMALL, Tariff};
use crate::pg::planner::path::{Method, Path};
use crate::pg::planner::rel::Rel;

/// The share of a scan's work that walks may waste before they give way to that scan.
pub const WASTE: f64 = 0.17;
/// The share of the work of ranking every row that they may spend on rows that reach the sieve.
const USE: f64 = 0.08;
/// The work of one join for one row of a walk.
const JOIN: f64 = 400.0;

pub struct Allowance {
    pub limits: Limits,
    work: f64,
    joining: f64,
    /// Of all its runs together.
    entries: f64,
    loops: f64,
    /// Whether the other plan has to read all that the index's conditions pass.
    grows: bool,
}

impl Allowance {
    /// `work` is that of the input of the plan that stands by.
    pub fn new(input: Rel, skyline: &Skyline, access: &Access, work: f64) -> Self {
        let entries = access.loops * access.walks().map(|it| it.expected.entries).sum::<f64>();
        let stored = access.parts.iter().map(|it| it.rel.stored_rows()).sum::<f64>();
        let own = access.table.cheapest().map_or(0.0, cost::work);
        let narrows = |walk: &Walk| {
            walk.table.cheapest().map(Path::method).is_some_and(|it| matches!(it, Method::Scan(Some(share)) if share * walk.table.stored_rows() < walk.expected.entries / 2.0))
        };
        let grows = !access.walks().any(narrows) && (!access.outer.is_empty() || work >= own / 2.0);
        let limits = Limits {
            wasted: WASTE * work,
            most_wasted: WASTE * if grows { work.max(stored * cost::SCANNED_ROW) } else { work },
            useful: USE * (work + input.rows() * cost::ranking_work(skyline)),
        };
        let joins =
            if input.is_join() { input.root.tables().len() - 1 - access.outer.len() } else { 0 };
        Self { limits, work, joining: JOIN * joins as f64, entries, loops: access.loops, grows }
    }

    pub fn tariff(&self, walk: &Walk, skyline: &Skyline) -> Tariff {
        let (Estimate { entries, leaves, .. }, ranking) =
            (walk.expected, cost::ranking_work(skyline));
        let (share, index) = (entries / self.entries, walk.found.index);
        let per_leaf = (index.entries() / index.pages().max(1.0)).clamp(1.0, 500.0);
        Tariff {
            share,
            runs: self.loops,
            leaves: self.grows.then_some(leaves + 2.0),
            given: [FETCH + self.joining, FETCH + self.joining + ranking],
            // Pages count only where reading them all could take longer than the other plan.
            page: [
                if leaves * PAGE > self.work * share { PAGE } else { 0.0 },
                0.4 * ranking * per_leaf,
            ],
        }
    }

    /// Whether the walks would finish within it.
    pub fn fit(&self, access: &Access, estimate: fn(&Walk) -> Estimate, is_bare: bool) -> bool {
        let (mut wasted, mut useful) = (0.0, 0.0);
        for (walk, part) in access.parts.iter().filter_map(|it| Some((it.walk.as_ref().ok()?, it)))
        {
            let (Estimate { pages, fetched, given, accepted, .. }, tariff) =
                (estimate(walk), self.tariff(walk, &part.skyline));
            wasted += (fetched - given) * FETCH
                + (given - accepted) * tariff.given[0]
                + pages * tariff.page[0];
            useful += accepted * tariff.given[1] - pages * tariff.page[1];
        }
        wasted * access.loops <= self.limits.wasted.max(SMALL)
            && (is_bare || useful * access.loops <= self.limits.useful.max(SMALL))
    }
}
