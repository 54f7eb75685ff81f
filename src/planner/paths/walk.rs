//! The walk of one table: which of its indexes is best, what the walk is expected to take, and its path.
//!
//!     Custom Scan (Skyline Walk) on hotels
//!       Index Name: hotels_search
//!       Index Cond: (city_id = 1)
//!       Filter: (name ~~ '%spa%')

use pgrx::pg_sys::NodeTag;

use super::cost;
use super::standby::{self, PathWork};
use crate::executor::budget::{ADMITTED_ROW, CANDIDATE, PAGE_SEARCH};
use crate::executor::condition::Values;
use crate::executor::walk::WalkNode;
use crate::executor::walk::plan::{
    IndexQual, IndexWidth, PlannedQual, Pruning, StandbyRates, TermSource, WalkPlan,
};
use crate::key::Kind;
use crate::pg::catalog;
use crate::pg::executor::channel::Channel;
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::custom::{CustomPath, NodeExpressions};
use crate::pg::planner::join::Parameters;
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::planner::root;
use crate::pg::planner::target::Target;
use crate::planner::explain::reason::NoIndexReason;
use crate::planner::index::matcher::OtherTables;
use crate::planner::index::usage::{IndexCondition, IndexUsage};
use crate::planner::index::{self, bounds};
use crate::planner::skyline::Skyline;

/// Out of the terms' order, a walk gives about this many times the rows that are kept.
const DISORDER: f64 = 3.0;
/// Each column that is known only by its range leaves about this many times more candidates.
const RANGE_SLACK: f64 = 4.0;
/// The visits of a candidate and of its page in the table.
const FETCH: f64 = CANDIDATE + 1.0;
/// The operators of a filter that [`FETCH`] covers.
const USUAL_FILTER: f64 = 8.0;
/// The index's first two ordered columns, and their bits in a set of columns.
const X_COLUMN: usize = 0;
const Y_COLUMN: usize = 1;
const X_BIT: u8 = 1 << X_COLUMN;
const Y_BIT: u8 = 1 << Y_COLUMN;

/// Where a walk stands in its plan.
#[derive(Clone, Copy)]
pub struct Surroundings<'a, 'b> {
    pub others: OtherTables<'a, 'b>,
    /// How many rows the outer tables give.
    pub loops: f64,
    /// The share of the walk's rows that the joins above are expected to pass.
    pub join_selectivity: f64,
}

/// No statistic says whether a filter passes the best rows, and of many filters there is none at all.
#[derive(Clone, Copy, PartialEq)]
pub enum Outlook {
    /// By the planner's statistics and guesses.
    Expected,
    /// If every guess is wrong in the walk's favour.
    Hoped,
}

/// For all the runs of one search together.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub pages: f64,
    pub fetched: f64,
    /// The rows that pass the table's filter, and those of them that the sieve admits.
    pub given: f64,
    pub admitted: f64,
}

impl Estimate {
    /// What the budget will count, if each row that is given takes so many more visits above the walk.
    pub fn visits(self, per_given_row: f64, most_credit: f64) -> f64 {
        let spent =
            self.pages * (1.0 + PAGE_SEARCH) + self.fetched * FETCH + self.given * per_given_row;
        spent - (self.admitted * ADMITTED_ROW).min(most_credit).min(spent)
    }
}

/// The index that a walk of one table would read, and what that is expected to take.
pub struct PlannedWalk<'a> {
    pub table: Rel<'a>,
    pub usage: IndexUsage<'a>,
    parameters: Option<Parameters<'a>>,
    loops: f64,
    expected: Estimate,
    hoped: Estimate,
}

/// How a walk is tied to the nodes above it.
#[derive(Clone, Copy)]
pub struct WalkLinks<'a, 'b> {
    /// `None` if the walk's own rows are the answer.
    pub frontier: Option<Channel>,
    pub budget: Option<Channel>,
    /// The sieve's terms are those of the walk's own rows.
    pub has_sieves_terms: bool,
    pub standby: &'b PathWork<'a>,
}

impl<'a> PlannedWalk<'a> {
    /// The best walk of a table that has no children.
    pub fn choose(
        table: Rel<'a>,
        skyline: &Skyline<'a>,
        around: Surroundings<'a, '_>,
    ) -> Result<Self, NoIndexReason> {
        let mut reason =
            if table.is_foreign() { NoIndexReason::Foreign } else { NoIndexReason::NoIndex };
        let indexes = index::indexes_of(table);
        if indexes.is_empty() {
            return Err(reason);
        }
        let parameters = table.parameters(around.others.outer);
        let mut more_conditions = parameters.map_or(Vec::new(), Parameters::restrictions);
        more_conditions
            .extend(skyline.assumed.iter().map(|&condition| table.restriction(condition)));

        let mut best: Option<Self> = None;
        for index in indexes {
            let usage =
                match IndexUsage::new(table, index, skyline, around.others, &more_conditions) {
                    Ok(_) if !root::settings().index_scans => return Err(NoIndexReason::Disabled),
                    Ok(usage) => usage,
                    Err(why) => {
                        reason = reason.max(why);
                        continue;
                    }
                };
            let [expected, hoped] = estimates(table, &usage, skyline, around);
            let walk = Self { table, usage, parameters, loops: around.loops, expected, hoped };
            if best.as_ref().is_none_or(|best| walk.merit() < best.merit()) {
                best = Some(walk);
            }
        }
        best.ok_or(reason)
    }

    /// To choose between the walks of one table. Lower is better.
    fn merit(&self) -> f64 {
        self.expected.visits(0.0, 0.0) + self.hoped.visits(0.0, 0.0)
    }

    pub fn estimate(&self, outlook: Outlook) -> Estimate {
        match outlook {
            Outlook::Expected => self.expected,
            Outlook::Hoped => self.hoped,
        }
    }

    /// The cost of one run.
    fn cost(&self, root: root::Root) -> f64 {
        let (settings, table) = (root::settings(), self.table);
        let Estimate { pages, fetched, .. } = self.expected;
        let checks: Vec<Expr> = self.usage.checks().into_iter().map(Restriction::clause).collect();
        // As for a B-tree, the metapage and the root are taken to be in memory.
        let index_pages = (self.usage.index.pages() - 2.0).max(1.0);
        let reading = cost::of_fetches(table, pages - self.loops, index_pages)
            + cost::of_fetches(table, fetched, table.pages());
        let rows = fetched * (settings.entry_cost + settings.row_cost + root.cost_of(&checks));
        // A page's entries are tested many at a time.
        (reading + rows + pages * 10.0 * settings.operator_cost) / self.loops
    }

    /// Whether the plan that stands by reads at least the rows in the leaves that this walk covers.
    pub fn can_measure(&self, standby: &PathWork) -> bool {
        self.is_covered_by(standby, &narrowing_conditions(&self.usage))
    }

    /// Whether the plan that stands by fetches, through indexes, at least the rows that meet these conditions.
    fn is_covered_by(&self, standby: &PathWork, own: &[Restriction]) -> bool {
        let scan = standby.read_of(self.table).and_then(|read| read.index_scan.as_ref());
        scan.is_some_and(|scan| {
            let is_own =
                |it| own.contains(it) || own.iter().any(|own| is_same_condition(*own, *it));
            scan.conditions.iter().all(is_own)
        })
    }

    fn standby_rates(&self, standby: &PathWork) -> StandbyRates {
        let index = self.usage.index;
        // The rows of a large group share their pages in the table, so this takes the rate for a tenth of it.
        let rows = (self.table.stored_rows() / 10.0).max(1.0);
        let per_row = (standby::fetching(self.table, rows) / rows).min(4.0);
        if self.can_measure(standby) {
            let rows_per_leaf = (index.entries() / index.pages().max(1.0)).clamp(1.0, 500.0);
            return StandbyRates { per_leaf: per_row * rows_per_leaf, per_match: 0.0 };
        }
        if !self.is_covered_by(standby, &stored_conditions(&self.usage)) {
            return StandbyRates::default();
        }
        let scan = standby.read_of(self.table).and_then(|read| read.index_scan.as_ref());
        let reads_same_index = scan.is_some_and(|scan| scan.indexes.contains(&index.oid()));
        let per_leaf = if reads_same_index { 1.0 + PAGE_SEARCH } else { 0.0 };
        StandbyRates { per_leaf, per_match: per_row }
    }

    /// `rel` is the table, or a copy of it.
    pub fn path(
        &self,
        rel: Rel<'a>,
        skyline: &Skyline<'a>,
        target: Target<'a>,
        links: WalkLinks<'a, '_>,
    ) -> Path<'a> {
        let (usage, mut expressions) = (&self.usage, NodeExpressions::default());
        let sources =
            usage.sources.iter().map(|source| source.map(|it| expressions.add(it))).collect();
        let mut quals = Vec::new();
        for condition in &usage.conditions {
            // Under a policy, whether an operand is computed would tell of a hidden row. So there it always
            // is, as for a B-tree.
            let may_fail = !condition.qual.operands().into_iter().all(bounds::cannot_fail);
            quals.push(PlannedQual {
                qual: condition.qual.map(|it| expressions.add(it)),
                clause: expressions.add(condition.restriction.clause()),
                waits_for_row: may_fail && !self.table.may_hide_rows(),
            });
        }
        let is_bounded = |source: &TermSource<Expr>| {
            matches!(source, TermSource::Formula(..) | TermSource::AnyTruth)
        };
        let pruning = match links.frontier {
            Some(frontier) => Pruning::BySieve {
                frontier,
                knows_exact_terms: links.has_sieves_terms && !usage.sources.iter().any(is_bounded),
            },
            None => Pruning::ByOwnRows {
                terms: skyline.criteria.terms.clone(),
                expressions: expressions.add_all(skyline.term_expressions()),
            },
        };
        let known_read = links.standby.read_of(self.table).filter(|read| read.is_known);
        let plan = WalkPlan {
            index: usage.index.oid().to_u32(),
            width: IndexWidth {
                groups: usage.columns.groups.len(),
                ordered: usage.columns.ordered.len(),
            },
            secret_groups: usage.secret_groups,
            sources,
            quals,
            from_keys: usage.key_columns(&target.columns(), skyline.gives_points),
            pruning,
            budget: links.budget,
            standby_visits: known_read.map_or(0.0, |read| read.expected),
            standby_rates: self.standby_rates(links.standby),
            filter_visits: standby::computing(rel.root, &usage.checks(), USUAL_FILTER),
            is_filtered: !usage.filters.is_empty(),
        };
        CustomPath::<WalkNode> {
            rel,
            plan: &plan,
            expressions,
            checks: &usage.checks(),
            inputs: &[],
            added: &[],
            parameters: self.parameters,
            target,
            rows: self.expected.given / self.loops,
            startup_cost: 0.0,
            total_cost: self.cost(rel.root),
        }
        .build()
    }
}

/// The planner writes the equality of a join with either side first.
fn is_same_condition(a: Restriction, b: Restriction) -> bool {
    let is_commuted = || match (a.clause().as_operator(), b.clause().as_operator()) {
        (Some(a), Some(b)) => {
            a.left.equals(b.right)
                && a.right.equals(b.left)
                && catalog::commutator(a.oid) == Some(b.oid)
        }
        _ => false,
    };
    a.clause().equals(b.clause()) || is_commuted()
}

/// Whether the planner has no statistics on a condition, which is so unless it compares a column with a value.
fn is_guessed(restriction: &Restriction) -> bool {
    let tested = restriction.clause().as_unary_test().operand;
    let operands = tested.as_operator().map_or(vec![tested], |call| vec![call.left, call.right]);
    !operands.iter().all(|it| it.unlabelled().tag() == NodeTag::T_Var || it.is_scan_constant())
}

/// The conditions that narrow the run of leaves that is searched: those on the leading `diff` columns,
/// and if all of those are given, those on the first ordered column.
fn narrowing_conditions<'a>(usage: &IndexUsage<'a>) -> Vec<Restriction<'a>> {
    let groups = usage.columns.groups.len();
    let column = |qual: &IndexQual<Expr>| match qual {
        IndexQual::Groups(tests) => Some(tests[0].test.column),
        IndexQual::Ordered { test, .. } if test.column == X_COLUMN => Some(groups),
        _ => None,
    };
    let is_given = |own: &usize| usage.conditions.iter().any(|it| column(&it.qual) == Some(*own));
    let given = (0..=groups).take_while(is_given).count();
    let narrowing =
        usage.conditions.iter().filter(|it| column(&it.qual).is_some_and(|own| own < given));
    narrowing.map(|condition| condition.restriction).collect()
}

/// The conditions that the stored keys decide, with no formula and no ranks of labels.
fn stored_conditions<'a>(usage: &IndexUsage<'a>) -> Vec<Restriction<'a>> {
    let is_stored = |qual: &IndexQual<Expr>| match qual {
        IndexQual::Groups(_) => true,
        IndexQual::Ordered { test, .. } => {
            test.is_exact() && usage.columns.ordered[test.column].kind != Kind::Enum
        }
        IndexQual::Formula(_) => false,
    };
    let stored = usage.conditions.iter().filter(|condition| is_stored(&condition.qual));
    stored.map(|condition| condition.restriction).collect()
}

/// Whether a row that the walk gives is seldom beaten by a later one.
pub fn is_in_order(usage: &IndexUsage) -> bool {
    let is_one_group_of_partition = |column: usize| {
        usage.conditions.iter().any(|it| it.qual.only_group_of() == Some(column))
            || usage.sources.iter().any(|it| matches!(it, TermSource::Group(own) if *own == column))
    };
    let follows_x = (0..usage.columns.groups.len()).all(is_one_group_of_partition)
        && usage.goals.iter().any(|goal| goal.columns == X_BIT);
    follows_x || usage.is_curve()
}

/// Whether all the rows of one run have the same keys of PARTITION BY.
fn runs_in_one_partition(usage: &IndexUsage, skyline: &Skyline) -> bool {
    let mut keys =
        usage.sources.iter().zip(&skyline.criteria.terms).filter(|(_, term)| term.goal.is_none());
    keys.all(|(source, _)| match *source {
        TermSource::Known { .. } => true,
        TermSource::Group(column) => {
            usage.conditions.iter().any(|it| it.qual.only_group_of() == Some(column))
        }
        _ => false,
    })
}

/// Whether a condition cuts off the wanted end of y, so that the best y under a slot says little.
pub fn is_four_sided(usage: &IndexUsage) -> bool {
    let Some(on_y) = usage.goals.iter().find(|goal| goal.columns == Y_BIT) else { return false };
    usage.conditions.iter().any(|condition| match condition.qual {
        IndexQual::Ordered { test, .. } if test.column == Y_COLUMN => match test.values {
            Values::Matching(bound) | Values::MatchingAny(bound) => bound.cuts(on_y.goal),
            Values::None | Values::All => false,
        },
        _ => false,
    })
}

/// Whether the entries that the index's conditions reject may lie in leaves that are never read. A curve's
/// boxes are narrow in every column, but no statistic says how narrow. A plain ORDER BY takes no such chance.
fn may_skip_rejected(usage: &IndexUsage, skyline: &Skyline) -> bool {
    let is_on_boxes = |it: &IndexCondition| !matches!(it.qual, IndexQual::Groups(_));
    usage.is_curve() && !skyline.is_sort && usage.conditions.iter().any(is_on_boxes)
}

/// The pages that one run reads, if it gives so many candidates from so many leaves.
fn pages(usage: &IndexUsage, candidates: f64, leaves: f64) -> f64 {
    let read_by_terms = usage.goals.iter().fold(0, |all, goal| all | goal.columns);
    if usage.is_curve() {
        // A leaf is a cell with the same share of each column. The answer's rows lie in few cells,
        // but each column that is no term adds a row of them, and a cut adds those along it.
        let width = usage.columns.ordered.len() as f64;
        let across = |columns: f64| leaves.powf(columns / width) / 2.0;
        let cut = if is_four_sided(usage) { across(width - 1.0) } else { 0.0 };
        let beside_terms = across(width - f64::from(read_by_terms.count_ones()));
        return 3.0 + (0.8 * candidates + beside_terms + cut).min(leaves);
    }
    // Only x is tight in a box, and each slot knows the best of any one other column.
    let prunes_well = (read_by_terms & !X_BIT).count_ones() <= 1 && !is_four_sided(usage);
    let pages = if prunes_well { candidates / 4.0 } else { candidates / 2.0 + leaves / 4.0 };
    // Where all else is equal, terms in the index's own order need no sort.
    let tie_breaker =
        if usage.goals.first().is_some_and(|goal| goal.columns != X_BIT) { 0.01 } else { 0.0 };
    2.0 + pages.min(leaves) + tie_breaker
}

/// The expected estimate and the hoped one.
fn estimates(
    table: Rel,
    usage: &IndexUsage,
    skyline: &Skyline,
    around: Surroundings,
) -> [Estimate; 2] {
    let selectivity = |restrictions: Vec<Restriction>| table.selectivity(restrictions).max(1e-9);
    let in_leaves = selectivity(narrowing_conditions(usage));
    let in_index = selectivity(usage.restrictions());
    let loops = around.loops;
    let entries = (usage.index.entries() * in_index).max(1.0) * loops;
    let leaves = (usage.index.pages() * in_leaves).max(1.0);
    let in_one_partition = runs_in_one_partition(usage, skyline);
    let own_disorder = if is_in_order(usage) { 1.0 } else { DISORDER };
    let slack = RANGE_SLACK.powi(around.others.looked_up.len().min(3) as i32);

    let estimate = |outlook: Outlook| {
        let is_hoped = outlook == Outlook::Hoped;
        let passing = selectivity(
            usage.filters.iter().copied().filter(|it| !is_hoped || !is_guessed(it)).collect(),
        );
        let joined = if is_hoped { 1.0 } else { around.join_selectivity };
        let ranked = entries * passing * joined;
        let (mut partitions, mut sharing_loops) =
            (cost::partitions(table.root, skyline, ranked), loops);
        if in_one_partition {
            partitions = partitions.min(loops);
            sharing_loops = loops / partitions;
        }
        let kept = cost::kept_rows_in(partitions, table.root, skyline, ranked);
        // One frontier serves all the loops of a partition, so the later ones give less.
        let disorder = own_disorder + sharing_loops.ln();
        let needed = (kept * disorder / passing / joined).min(entries);
        let fetched =
            if usage.has_loose_term && !is_hoped { entries } else { (needed * slack).min(entries) };
        let met_per_candidate =
            if is_hoped && may_skip_rejected(usage, skyline) { 1.0 } else { in_leaves / in_index };
        Estimate {
            pages: loops * pages(usage, fetched / loops * met_per_candidate, leaves),
            fetched,
            given: fetched * passing,
            admitted: needed * passing * joined,
        }
    };
    let expected = estimate(Outlook::Expected);
    let has_guess = !usage.filters.is_empty()
        || usage.has_loose_term
        || around.join_selectivity < 1.0
        || may_skip_rejected(usage, skyline);
    [expected, if has_guess { estimate(Outlook::Hoped) } else { expected }]
}
