//! Chooses between a table's indexes and a scan.
//!
//! How long a walk takes depends on whether the filter passes the best rows, which no statistic
//! tells. So a walk that could be slower than the scan gets a budget, a small share of the scan's
//! work, and the scan stands by.

use super::cost;
use super::index::{self, Match};
use super::skyline::Skyline;
use crate::executor::criteria::Criteria;
use crate::executor::walk_budget::{Budget, FETCH, PAGE};
use crate::executor::walk_node::{WalkNode, WalkPlan};
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::custom::CustomPath;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::planner::root;
use crate::pg::planner::target::Target;

/// The share of a scan's work that a walk may waste before it gives way to that scan.
const WASTE: f64 = 0.17;
/// Below this much work, the choice does not matter, and the index is used.
const SMALL: f64 = 30_000.0;
/// Out of the terms' order, a walk accepts about this many times the rows that are kept.
const DISORDER: f64 = 3.0;

pub struct Walk {
    table: Rel,
    pub found: Match,
    pub budget: Option<Budget>,
    /// The rows that it is expected to give, and the work that this takes.
    pub rows: f64,
    work: f64,
}

/// Why a table is not walked.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Refusal {
    NoIndex,
    PartialIndex,
    ScanIsCheaper,
    Disabled,
}

/// `scan` is the planner's own best way to the table's rows.
pub fn choose(table: Rel, skyline: &Skyline, scan: Path) -> Result<Walk, Refusal> {
    if !root::settings().index_scans {
        return Err(Refusal::Disabled);
    }
    let (mut best, mut refusal) = (None::<Walk>, Refusal::NoIndex);
    let indexes = index::method().map_or(Vec::new(), |method| table.indexes(method));
    for found in indexes.into_iter().filter_map(|index| Match::new(table, index, skyline)) {
        if !found.index.covers_filter() {
            refusal = refusal.max(Refusal::PartialIndex);
        } else if let Some(walk) = Walk::new(table, skyline, found, scan) {
            best = best.filter(|best| best.work <= walk.work).or(Some(walk));
        } else {
            refusal = Refusal::ScanIsCheaper;
        }
    }
    best.ok_or(refusal)
}

/// The conditions that narrow the stretch of the index that is searched.
fn narrowing(found: &Match) -> Vec<Restriction> {
    let on_group = |column| found.on_groups.iter().filter(move |it| it.test.column == column);
    let given = (0..found.groups.len()).take_while(|&it| on_group(it).next().is_some()).count();
    let on_x =
        found.on_ordered.iter().filter(|it| it.test.column == 0 && given == found.groups.len());
    (0..given)
        .flat_map(on_group)
        .map(|it| it.restriction)
        .chain(on_x.map(|it| it.restriction))
        .collect()
}

impl Walk {
    /// `None` if the scan is expected to be the faster.
    fn new(table: Rel, skyline: &Skyline, found: Match, scan: Path) -> Option<Self> {
        let scan_work = cost::of_scan(table, scan);
        let [in_stretch, in_index, passing] =
            [narrowing(&found), found.restrictions(), found.others.clone()]
                .map(|restrictions| table.share(restrictions).max(1e-9));
        let entries = (found.index.entries() * in_index).max(1.0);
        let kept = cost::kept_rows(table, skyline, entries * passing);
        let is_in_order = found.is_in_order(skyline);
        let accepted = if is_in_order { kept } else { (DISORDER * kept).min(entries) };
        let rejected = (accepted / passing).min(entries).max(accepted) - accepted;

        let leaves = (found.index.pages() * in_stretch).max(1.0);
        let prunes_well = found.is_planar(skyline) && !found.is_four_sided();
        let follows_lists =
            prunes_well && found.is_declared_direction() && skyline.criteria.is_skyline();
        let unbeaten = (accepted + rejected) * in_stretch / in_index;
        let pages = match follows_lists {
            true => 1.0 + (rejected / 4.0).min(leaves),
            false if prunes_well => 2.0 + (unbeaten / 4.0).min(leaves),
            false => 3.0 + (unbeaten / 2.0).min(leaves),
        };
        // Rows that come in the terms' order need no sort.
        let is_swapped = found.goals().next().is_some_and(|(column, _)| column > 0);
        let work = (accepted + rejected) * FETCH + pages * PAGE + f64::from(u8::from(is_swapped));

        let budget = Budget {
            work: (WASTE * scan_work).max(SMALL),
            charges_pages: !prunes_well && leaves * PAGE > scan_work.max(SMALL),
            charges_accepted: !is_in_order,
            expected_pages: found.others.is_empty().then_some(leaves + 4.0),
        };
        let waste = (rejected + if budget.charges_accepted { accepted } else { 0.0 }) * FETCH
            + if budget.charges_pages { pages * PAGE } else { 0.0 };
        let is_risky = budget.charges_pages || budget.charges_accepted || !found.others.is_empty();
        // A scan's sieve has more to do for a row that it keeps than a fetch takes.
        let is_faster = work <= (scan_work + kept * FETCH).max(SMALL) && waste <= budget.work;
        (is_faster || !root::settings().table_scans).then(|| Self {
            table,
            found,
            budget: is_risky.then_some(budget),
            rows: accepted,
            work,
        })
    }

    /// Whether it gives exactly the skyline, in the order that is wanted, and so needs no sieve.
    pub fn is_answer(&self, skyline: &Skyline) -> bool {
        let is_as_written = self.found.goals().map(|(column, _)| column).is_sorted();
        self.budget.is_none()
            && self.found.is_exact(skyline)
            && (is_as_written || !skyline.is_ordered)
    }

    /// `target` can be computed from the skyline's columns.
    pub fn path(&self, skyline: &Skyline, target: Target) -> Path {
        let found = &self.found;
        let plan = WalkPlan {
            index: found.index.oid().to_u32(),
            widths: [found.groups.len(), found.ordered.len()],
            criteria: Criteria { terms: found.terms.clone(), ..skyline.criteria.clone() },
            group_tests: found.on_groups.iter().map(|it| it.test).collect(),
            ordered_tests: found.on_ordered.iter().map(|it| it.test).collect(),
            from_keys: found.key_columns(skyline),
            budget: self.budget,
        };
        let operands = found.on_groups.iter().map(|it| it.operand);
        let operands: Vec<_> =
            operands.chain(found.on_ordered.iter().map(|it| it.operand)).collect();
        let terms: Vec<Expr> = skyline.terms().map(|(_, expression)| expression).collect();
        let conditions: Vec<_> =
            found.restrictions().into_iter().map(Restriction::clause).collect();
        let path = CustomPath::<WalkNode> {
            rel: self.table,
            plan: &plan,
            expressions: &[&skyline.operands, &operands, &terms, &conditions],
            checks: &found.checks(),
            inputs: &[],
            target,
            rows: self.rows,
            costs: [0.0, cost::from_work(self.work)],
        };
        path.build()
    }
}
