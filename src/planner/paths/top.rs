//! The first input of a switch for a plain `ORDER BY ... LIMIT`.
//!
//!     Skyline Top
//!       ->  the joins
//!             ->  Skyline Walk on hotels
//!
//! Such a query did not ask for this extension, so the rules are strict. What stands by is PostgreSQL's
//! own plan, whole. It cannot run in turns, so the budget rests only on work that it is known to have.

use mlr::key::{Goal, Nulls};
use mlr::paged::MOST_COLUMNS;

use super::access::Lookups;
use super::route::{Routes, Standby};
use super::standby::PathWork;
use super::switch::Switch;
use super::walk::Outlook;
use super::{RankedRows, cost, sides};
use crate::executor::budget::ALWAYS_ALLOWED;
use crate::executor::criteria::{Depth, RowLimit};
use crate::executor::top::{TopNode, TopPlan};
use crate::key::Kind;
use crate::key::term::ValueRule;
use crate::pg::executor::channel::Channel;
use crate::pg::executor::sort::SortKey;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::query::SortItem;
use crate::pg::planner::custom::{CustomPath, NodeExpressions};
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::{self, Root};
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::explain::{describe, report};
use crate::planner::skyline::Skyline;

/// A search for the first rows by some sort keys.
pub struct TopPlanner<'a, 'b> {
    pub ranked: RankedRows<'a>,
    /// The relation that is being planned.
    pub stage: Rel<'a>,
    /// What is needed of each row, apart from the keys.
    pub columns: Vec<Expr<'a>>,
    pub keys: Vec<SortItem<'a>>,
    pub limit: RowLimit<Expr<'a>>,
    pub with_ties: bool,
    /// If more rows are asked for, the plan that stands by gives those.
    pub is_batch: bool,
    /// The work of the plan that stands by.
    pub standby: &'b PathWork<'a>,
    pub budget: Channel,
    /// Whether it is the only search under its switch, and so may have that read ranges.
    pub is_alone: bool,
}

/// The first rows in order, and the switch that must stand above them.
pub struct FirstRows<'a> {
    pub path: Path<'a>,
    pub switch: Switch<'a>,
}

/// Whether PostgreSQL's own plan has so little to do that planning a walk would take longer.
pub fn is_too_small(standby: &PathWork) -> bool {
    standby.expected < 2.0 * ALWAYS_ALLOWED && root::settings().table_scans
}

/// Tells `skyline_explain` why no walk is planned, if PostgreSQL's own plan is too small or stops early.
pub fn describe_unplanned<'a>(root: Root<'a>, first_key: &SortItem<'a>, standby: &PathWork) {
    let mut skyline = Skyline::new(Vec::new(), Depth::Layers(1));
    if !report::is_wanted() || add_key(&mut skyline, first_key).is_none() {
        return;
    }
    if standby.stops_early() && standby.reads.iter().any(|read| read.index_scan.is_some()) {
        describe::own_plan(root, &skyline, NoIndexReason::BtreeHasOrder);
    } else if is_too_small(standby) {
        describe::own_plan(root, &skyline, NoIndexReason::ScanIsCheaper);
    }
}

/// Adds a sort key as a term. `None` unless an index could order it.
fn add_key<'a>(skyline: &mut Skyline<'a>, key: &SortItem<'a>) -> Option<()> {
    Kind::of(key.expression.type_oid())?;
    let goal = if key.is_rising? { Goal::Min } else { Goal::Max };
    let nulls = if key.nulls_first { Nulls::Best } else { Nulls::Worst };
    skyline.add_goal(key.expression, goal, Some(nulls), ValueRule::SortKey);
    Some(())
}

impl<'a> TopPlanner<'a, '_> {
    /// The skyline of the first so many keys. `None` unless an index could order all of those.
    fn skyline(&self, keys: usize) -> Option<Skyline<'a>> {
        let mut columns = self.columns.clone();
        for key in &self.keys {
            if !key.expression.is_among(&columns) {
                columns.push(key.expression);
            }
        }
        let mut skyline =
            Skyline::new(columns, Depth::Page { limit: self.limit, cursor_layers: Vec::new() });
        skyline.is_sort = true;
        for key in &self.keys[..keys] {
            add_key(&mut skyline, key)?;
        }
        Some(skyline)
    }

    /// `None` if no walk is worth a try.
    pub fn first_rows(&self, own: Path<'a>) -> Option<FirstRows<'a>> {
        let mut skyline =
            (1..=self.keys.len().min(MOST_COLUMNS)).rev().find_map(|keys| self.skyline(keys))?;
        if let Some(rows) = self.over_sieved_sides(own) {
            return Some(rows);
        }
        let lookups = if self.is_alone { Lookups::Allowed } else { Lookups::Refused };
        // The index bounds as many of the keys as it can. The later ones only break ties in the sort.
        let routes = loop {
            let routes = Routes::find(self.ranked, &skyline, lookups);
            let is_walked = routes.routes.iter().any(|route| route.access.is_walked(&skyline));
            let reasons = routes.routes.iter().filter_map(|route| route.access.reason());
            let bounded_keys =
                reasons.chain([routes.reason]).map(NoIndexReason::term).max().unwrap_or(0);
            if is_walked || bounded_keys == 0 {
                break routes;
            }
            skyline = self.skyline(bounded_keys)?;
        };
        let standby = Standby {
            work: self.standby,
            can_run_in_turns: false,
            follows_batch: self.is_batch,
            most_credit: 0.0,
            budget: Some(self.budget),
        };
        let choice = routes.choose(self.ranked, &skyline, &standby).and_then(|walked| {
            // A B-tree that has the order stops early too, so a walk must be clearly shorter.
            let visits = walked.route.access.visits(
                Outlook::Expected,
                walked.route.access.join_visits(),
                0.0,
            );
            let is_shorter =
                walked.outlook == Outlook::Expected && 2.0 * visits < self.standby.expected;
            if self.standby.stops_early() && !is_shorter {
                Err(NoIndexReason::BtreeHasOrder)
            } else {
                Ok(walked)
            }
        });
        describe::search(self.ranked, &skyline, &routes, &choice);
        let walked = choice.ok()?;
        // PostgreSQL would compute a sort key only for a row. A walk computes its operands at its start.
        let path = self.top(walked.path, &skyline, walked.frontier?, walked.has_fallible_operand);
        Some(FirstRows { path, switch: Switch::over_walks(self.budget, &walked, &standby) })
    }

    fn over_sieved_sides(&self, own: Path<'a>) -> Option<FirstRows<'a>> {
        let skyline = self.skyline(1).filter(|_| self.is_alone && !self.standby.stops_early())?;
        let sieved = sides::joined(self.ranked, &skyline, self.budget)?;
        let path = self.top(sieved.path, &skyline, self.ranked.root.channel(), false);
        // PostgreSQL's plan may look one side up, and so read far less of it than a sieve would.
        let reads_each_side = sieved
            .tables
            .iter()
            .all(|&table| self.standby.read_of(table).is_some_and(|it| it.is_certain));
        if !reads_each_side || !sieved.is_worth_it(path, own) {
            return None;
        }
        describe::sides(self.ranked, &skyline, &sieved.tables);
        Some(FirstRows { path, switch: Switch::without_walks(self.budget) })
    }

    fn top(
        &self,
        rows: Path<'a>,
        skyline: &Skyline<'a>,
        frontier: Channel,
        waits_for_row: bool,
    ) -> Path<'a> {
        let sort_key = |key: &SortItem| SortKey {
            column: skyline
                .columns
                .iter()
                .position(|it| it.equals(key.expression))
                .expect("each key is a column"),
            operator: key.operator,
            collation: key.expression.collation(),
            nulls_first: key.nulls_first,
        };
        let mut expressions = NodeExpressions::default();
        let plan = TopPlan {
            keys: self.keys.iter().map(sort_key).collect(),
            terms: skyline.criteria.terms.clone(),
            limit: self.limit.map(|operand| expressions.add(operand)),
            with_ties: self.with_ties,
            waits_for_row,
            frontier,
            budget: self.budget,
        };
        let root = self.ranked.root;
        let kept = cost::page_rows(root, self.limit).min(rows.rows());
        let cost = rows.cost() + cost::of_sieve(root, skyline, rows.rows(), kept);
        CustomPath::<TopNode> {
            expressions,
            rows: kept,
            startup_cost: cost,
            total_cost: cost,
            ..CustomPath::over(&[rows], self.stage, &plan)
        }
        .build()
    }
}
