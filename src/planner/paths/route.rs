//! The ways from an index up to the ranked rows, and the choice of one.
//!
//! A route is *direct* if the walk's rows go up through the query's joins and are then the ranked rows.
//! Otherwise the walk looks for [witnesses](super::witness).
//!
//! A route is taken only if it is expected to finish within its budget, which is a small share of the
//! work of the plan that stands by. No statistic says whether a filter passes the best rows. So where only
//! a guess speaks against a route, and the other plan is long, it is tried.

use super::RankedRows;
use super::access::{self, Access, Lookups};
use super::standby::{PathWork, cpu_visits_in_joins};
use super::walk::{Outlook, WalkLinks};
use super::witness::{self, KeyedQuery, WitnessColumn};
use crate::executor::budget::{ALWAYS_ALLOWED, SHARE};
use crate::executor::criteria::Depth;
use crate::executor::range::RangeTable;
use crate::pg::executor::channel::Channel;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root;
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::index::bounds;
use crate::planner::skyline::Skyline;

/// The fewest visits that running a query for one key takes.
const KEYED_QUERY_VISITS: f64 = 6.0;

pub struct Route<'a> {
    pub access: Access<'a>,
    /// The skyline in terms of the table's level.
    pub skyline: Skyline<'a>,
    kind: RouteKind<'a>,
}

#[derive(Clone)]
enum RouteKind<'a> {
    /// The walk's rows go up through the query's joins.
    Direct,
    /// The query is run for each value of these columns among the walk's rows.
    ByWitness(Vec<WitnessColumn<'a>>),
}

/// A table that gives a term.
pub struct TermTable<'a> {
    pub table: Rel<'a>,
    /// The skyline in terms of the table's level.
    pub skyline: Skyline<'a>,
    /// Set if it cannot be walked, whatever its indexes.
    pub obstacle: Option<NoIndexReason>,
}

/// All that the planner has looked at for one skyline.
pub struct Routes<'a> {
    pub tables: Vec<TermTable<'a>>,
    pub routes: Vec<Route<'a>>,
    /// Why no route is taken, if none is.
    pub reason: NoIndexReason,
}

/// The plan that stands by, which the routes are measured against.
pub struct Standby<'a, 'b> {
    pub work: &'b PathWork<'a>,
    /// Its top node is a sieve, which can read a while and then pause. The budget can then count its work.
    pub can_run_in_turns: bool,
    /// The most visits that go uncounted for the rows that the first input's sieve admits.
    pub most_credit: f64,
    /// It goes on where a batch of the first input ends. So the two must have the very same rows.
    pub follows_batch: bool,
    /// `None` for a plan with no switch, in which any route will do.
    pub budget: Option<Channel>,
}

/// A route that has been chosen, with its path.
pub struct WalkedRows<'a, 'b> {
    pub route: &'b Route<'a>,
    /// Rows among which are all the wanted ones, with the skyline's columns.
    pub path: Path<'a>,
    /// The least favourable outlook in which it keeps to its budget.
    pub outlook: Outlook,
    /// `None` if the walk's own rows are the answer, and need no sieve.
    pub frontier: Option<Channel>,
    pub ranges: Vec<(RangeTable, Path<'a>)>,
    /// The visits above a walk for each of its rows that no buffer shows.
    pub cpu_visits_per_row: f64,
    /// Whether an operand of a term may fail, as `1 / $1` does.
    pub has_fallible_operand: bool,
    /// Whether its walks can measure all the unknown work of the plan that stands by.
    pub measures_standby: bool,
}

impl WalkedRows<'_, '_> {
    pub fn needs_sieve(&self) -> bool {
        self.frontier.is_some()
    }
}

impl<'a> Routes<'a> {
    pub fn find(ranked: RankedRows<'a>, skyline: &Skyline<'a>, lookups: Lookups) -> Self {
        let mut all =
            Self { tables: Vec::new(), routes: Vec::new(), reason: NoIndexReason::NoTable };
        let Some(from) = ranked.from else { return all };
        let goals: Vec<_> = skyline.goals().iter().map(|it| it.expression).collect();
        let tables = if from.is_join() { access::tables_in(from.root, &goals) } else { vec![from] };
        // The arms of a UNION ALL that gives the terms get second plans of their own.
        let is_walked_union =
            |table: &Rel| table.has_children() && matches!(tables[..], [only] if only.is(*table));
        let all_tables = if from.is_join() { from.root.tables() } else { vec![from] };
        let has_subquery =
            all_tables.iter().any(|it| access::has_own_plan(*it) && !is_walked_union(it));

        if ranked.as_they_are().is_some() && !has_subquery {
            for table in tables {
                all.add_table(from, table, skyline, Ok(RouteKind::Direct), lookups);
            }
        } else if skyline.assumed.is_empty() {
            match witness::find(ranked, from, skyline) {
                Ok(found) => {
                    for it in found {
                        all.add_table(
                            it.from,
                            it.table,
                            &it.skyline,
                            it.key.map(RouteKind::ByWitness),
                            lookups,
                        );
                    }
                }
                Err(reason) => all.reason = reason,
            }
        }
        all
    }

    fn add_table(
        &mut self,
        from: Rel<'a>,
        table: Rel<'a>,
        skyline: &Skyline<'a>,
        kind: Result<RouteKind<'a>, NoIndexReason>,
        lookups: Lookups,
    ) {
        let kind = access::check_table(table).and(kind);
        let obstacle = kind.as_ref().err().copied();
        self.tables.push(TermTable { table, skyline: skyline.clone(), obstacle });
        self.reason = self.reason.max(obstacle.unwrap_or(self.reason));
        let Ok(kind) = kind else { return };
        for access in access::possible_accesses(from, table, skyline, lookups) {
            self.reason = self.reason.max(access.reason().unwrap_or(self.reason));
            self.routes.push(Route { access, skyline: skyline.clone(), kind: kind.clone() });
        }
    }

    /// The best route that is worth a try, or why there is none.
    pub fn choose(
        &self,
        ranked: RankedRows<'a>,
        skyline: &Skyline<'a>,
        standby: &Standby<'a, '_>,
    ) -> Result<WalkedRows<'a, '_>, NoIndexReason> {
        let merit = |route: &Route| {
            let visits = |outlook| route.access.visits(outlook, route.least_visits_per_row(), 0.0);
            visits(Outlook::Expected) + visits(Outlook::Hoped)
        };
        let mut walked: Vec<(f64, &Route)> = self
            .routes
            .iter()
            .filter(|it| it.access.is_walked(skyline))
            .map(|it| (merit(it), it))
            .collect();
        if !walked.is_empty() && ranked.root.query().has_sample() {
            return Err(NoIndexReason::Sample);
        } else if !walked.is_empty() && ranked.root.has_changing_hashed_subplan() {
            return Err(NoIndexReason::ChangingHashTable);
        } else if !walked.is_empty()
            && standby.follows_batch
            && super::batch::depends_on_plan(ranked.root)
        {
            return Err(NoIndexReason::TiesInBatch);
        }
        walked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut reason = None;
        for (_, route) in walked {
            match route.build(ranked, skyline, standby) {
                Ok(rows) => return Ok(rows),
                Err(why) => reason = reason.max(Some(why)),
            }
            // Planning a query again takes as long as it did the first time.
            if reason == Some(NoIndexReason::KeyLookupIsSlow) {
                break;
            }
        }
        Err(reason.unwrap_or(self.reason))
    }
}

impl<'a> Route<'a> {
    pub fn is_direct(&self) -> bool {
        matches!(self.kind, RouteKind::Direct)
    }

    fn least_visits_per_row(&self) -> f64 {
        if self.is_direct() { self.access.join_visits() } else { KEYED_QUERY_VISITS }
    }

    /// Whether the rows of its one walk are the answer as they are, best first. That is a staircase
    /// search: one layer by the first two ordered columns, within one group.
    /// It depends on the index's layout, which a REINDEX can change while a saved plan waits. So it needs
    /// a plan that stands by.
    fn is_answer(&self, ranked: RankedRows, skyline: &Skyline, standby: &Standby) -> bool {
        let is_one_table =
            ranked.as_they_are().is_some_and(|from| !from.is_join() && !from.has_children());
        self.is_direct()
            && is_one_table
            && standby.budget.is_some()
            && skyline.criteria.is_skyline()
            && skyline.criteria.late_goals.is_none()
            && !skyline.distinct
            && self.access.walks().iter().all(|walk| walk.usage.is_staircase(skyline))
    }

    /// The visits of the plan that stands by which the budget can count on.
    fn standby_visits(&self, standby: &Standby) -> f64 {
        if standby.can_run_in_turns {
            return standby.work.expected;
        }
        let measured = |walk: &&super::walk::PlannedWalk| {
            let read = standby.work.read_of(walk.table)?;
            (read.is_known || walk.can_measure(standby.work)).then_some(read.expected)
        };
        standby.work.known.max(self.access.walks().iter().filter_map(measured).sum())
    }

    /// The least favourable outlook in which it keeps to its budget, if each row that a walk gives takes
    /// so many visits above it.
    fn outlook(&self, per_row: f64, most_credit: f64, standby: &Standby) -> Option<Outlook> {
        let known = self.standby_visits(standby);
        // A plan of unknown size may have next to nothing to do, as with `id > $1`. If it can be neither
        // measured nor raced, even the start of a walk could take several times as long.
        let is_unknown = known == 0.0 && !standby.work.stops_early();
        if is_unknown && standby.budget.is_some() && root::settings().table_scans {
            return None;
        }
        let allowance = PathWork::allowance(known);
        let visits =
            |outlook| self.access.visits(outlook, per_row, most_credit.max(2.0 * ALWAYS_ALLOWED));
        // The parts that have no walk may be read more than once: in each pass for a page, for each of
        // several aggregates, or again by the other plan if a filter makes a walk give up.
        let may_be_read_again = matches!(self.skyline.criteria.depth, Depth::Page { .. })
            || self.access.walks().iter().any(|walk| !walk.usage.filters.is_empty());
        let scanned = if may_be_read_again { self.access.scanned_visits() } else { 0.0 };
        if standby.budget.is_none() || visits(Outlook::Expected) + scanned <= allowance {
            return Some(Outlook::Expected);
        }
        let is_worth_a_try =
            SHARE * known >= ALWAYS_ALLOWED && visits(Outlook::Hoped) + scanned <= allowance;
        // `enable_seqscan = off` asks for an index, though not for one that is started far too often.
        let is_asked_for = !root::settings().table_scans
            && self.access.loops <= 5.0 * standby.work.expected.max(ALWAYS_ALLOWED);
        (is_worth_a_try || is_asked_for).then_some(Outlook::Hoped)
    }

    fn build(
        &self,
        ranked: RankedRows<'a>,
        skyline: &Skyline<'a>,
        standby: &Standby<'a, '_>,
    ) -> Result<WalkedRows<'a, '_>, NoIndexReason> {
        let is_answer = self.is_answer(ranked, skyline, standby);
        let most_credit = if is_answer { f64::INFINITY } else { standby.most_credit };
        // The joins and the keyed query are planned only for a walk that is worth it at their least.
        self.outlook(self.least_visits_per_row(), most_credit, standby)
            .ok_or(NoIndexReason::ScanIsCheaper)?;
        let frontier = (!is_answer).then(|| ranked.root.channel());
        let links = WalkLinks {
            frontier,
            budget: standby.budget,
            has_sieves_terms: self.is_direct(),
            standby: standby.work,
        };

        let (cpu_visits_per_row, outlook);
        let path = match (&self.kind, standby.budget) {
            (RouteKind::ByWitness(key), Some(budget)) => {
                let query = KeyedQuery::plan(ranked, skyline, &self.access, key, links);
                let query = query.ok_or(NoIndexReason::CannotPlanAgain)?;
                cpu_visits_per_row = cpu_visits_in_joins(query.path);
                let per_key = PathWork::of(query.path).expected.max(KEYED_QUERY_VISITS);
                outlook = self
                    .outlook(per_key, most_credit, standby)
                    .ok_or(NoIndexReason::KeyLookupIsSlow)?;
                query
                    .for_each_key(ranked.root, skyline.input(ranked.root), budget, standby.work)
                    .ok_or(NoIndexReason::KeyLookupIsSlow)?
            }
            (RouteKind::ByWitness(_), None) => return Err(NoIndexReason::CannotPlanAgain),
            (RouteKind::Direct, _) => {
                let path =
                    self.access.joined_rows(skyline, links).ok_or(NoIndexReason::JoinOrder)?;
                cpu_visits_per_row = cpu_visits_in_joins(path);
                let per_row = self.least_visits_per_row() + cpu_visits_per_row;
                outlook = self
                    .outlook(per_row, most_credit, standby)
                    .ok_or(NoIndexReason::ScanIsCheaper)?;
                path
            }
        };
        let mut ranges = Vec::new();
        for lookup in &self.access.lookups {
            let (table, mut input) = lookup.range_input().ok_or(NoIndexReason::JoinOrder)?;
            if input.root() != ranked.root {
                input = ranked.root.embed(input.root().duplicate(ranked.root), input, None, &[]);
            }
            ranges.push((table, input));
        }
        let walks = self.access.walks();
        let mut operands =
            walks.iter().flat_map(|walk| &walk.usage.sources).flat_map(|source| source.operands());
        Ok(WalkedRows {
            route: self,
            path,
            outlook,
            frontier,
            ranges,
            cpu_visits_per_row,
            has_fallible_operand: !operands.all(bounds::cannot_fail),
            measures_standby: walks.iter().all(|walk| walk.can_measure(standby.work)),
        })
    }
}
