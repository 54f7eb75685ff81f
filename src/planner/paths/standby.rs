//! How much work one of PostgreSQL's own paths has, in the [visits](crate::executor::budget) that the
//! budget counts.
//!
//! Its cost will not do for that. One unit of cost takes fifteen times as long in a scan of a table as
//! in fetches from the buffers. And an estimate can be a thousand times too high, as for `id > $1`. So
//! this keeps two sums: the visits that are *expected*, and those that are *known*. A scan is known if it
//! is sure to run to its end, and either reads its whole table or has only comparisons with constants.

use pgrx::pg_sys::NodeTag;

use crate::executor::budget::{ALWAYS_ALLOWED, SHARE};
use crate::pg::nodes::expr::Expr;
use crate::pg::planner::method::{IndexScan, Method};
use crate::pg::planner::path::Path;
use crate::pg::planner::rel::{Rel, Restriction};
use crate::pg::planner::root::{self, Root};

/// The visits that one row of a table scan, a sort or a hash table is worth.
pub const SCANNED_ROW: f64 = 0.15;
/// The visits of one operator, or of one unit of a function's declared cost.
const OPERATOR: f64 = 0.15;
/// The visits of a row that an index has found, on a page that is at hand.
pub const FETCHED_ROW: f64 = 0.6;
/// The visits of descending an index, and of getting a table's page for it.
const DESCENT: f64 = 3.0;
/// The visits of starting and ending parallel workers, which takes some milliseconds.
const WORKERS: f64 = 12_000.0;
/// The most visits that one unit of PostgreSQL's cost stands for. A table scan has about this rate.
const MOST_PER_COST: f64 = 12.0;

/// The visits of fetching so many of a table's rows through an index.
pub fn fetching(table: Rel, rows: f64) -> f64 {
    DESCENT + rows.min(table.pages()) * DESCENT + rows * FETCHED_ROW
}

/// The visits of computing these for one row. The usual few operators are in the rate for the row itself,
/// and the pages of a subquery show in the buffers.
pub fn computing(root: Root, conditions: &[Restriction], usual_operators: f64) -> f64 {
    let mut clauses: Vec<Expr> = conditions.iter().map(|it| it.clause()).collect();
    clauses.retain(|clause| !clause.contains(&[NodeTag::T_SubPlan, NodeTag::T_AlternativeSubPlan]));
    let operators = root.cost_of(&clauses) / root::settings().operator_cost.max(1e-6);
    (operators - usual_operators).max(0.0) * OPERATOR
}

/// The visits for each row of a walk that no buffer shows, in the joins above it. Those are the loops that
/// compare the row with each row of a cache.
pub fn cpu_visits_in_joins(joined: Path) -> f64 {
    match joined.method() {
        Method::NestedLoop { outer, inner, filter } => {
            let per_pair = match inner.method() {
                Method::Cache(input) if !input.is_parameterized() => {
                    SCANNED_ROW + computing(joined.root(), &filter, 0.0)
                }
                _ => 0.0,
            };
            inner.rows() * per_pair + cpu_visits_in_joins(outer)
        }
        Method::Join { outer: input, .. } | Method::Streaming(input) => cpu_visits_in_joins(input),
        _ => joined.custom_input().map_or(0.0, cpu_visits_in_joins),
    }
}

/// One scan of a table in the path.
pub struct TableRead<'a> {
    pub table: Rel<'a>,
    /// `None` if it reads the whole table.
    pub index_scan: Option<IndexScan<'a>>,
    pub expected: f64,
    /// If it starts, it runs to its end.
    pub runs_to_end: bool,
    /// It is not on the inner side of a loop, or else its rows are kept for all the loops.
    pub is_certain: bool,
    /// If it starts, it needs about the expected visits.
    pub is_known: bool,
}

#[derive(Default)]
pub struct PathWork<'a> {
    pub expected: f64,
    pub known: f64,
    /// The part of `known` that is rows of table scans.
    pub scanned: f64,
    /// A join may end at once, if one of its sides is empty.
    pub has_join: bool,
    /// A part of it has no known size.
    pub has_guess: bool,
    pub reads: Vec<TableRead<'a>>,
    has_workers: bool,
}

/// How a node is used by those above it.
#[derive(Clone, Copy)]
struct Demand {
    /// How often it is expected to run.
    loops: f64,
    /// The share of its rows that is expected to be asked for.
    fraction: f64,
    /// If it starts, all its rows are asked for.
    runs_to_end: bool,
    /// It is sure to start, and not just in a loop of unknown length.
    is_certain: bool,
    /// It is a partition that may be pruned when the plan runs.
    may_be_pruned: bool,
}

impl Demand {
    const ALL_ROWS: Self = Self {
        loops: 1.0,
        fraction: 1.0,
        runs_to_end: true,
        is_certain: true,
        may_be_pruned: false,
    };
}

impl<'a> PathWork<'a> {
    /// The work of giving all the path's rows.
    pub fn of(path: Path<'a>) -> Self {
        Self::new(path, 1.0, true)
    }

    /// The work of giving only the first rows, which are expected to be this share of all.
    pub fn of_first_rows(path: Path<'a>, fraction: f64) -> Self {
        Self::new(path, fraction.min(1.0), false)
    }

    fn new(path: Path<'a>, fraction: f64, runs_to_end: bool) -> Self {
        let mut work = Self::default();
        work.add(path, Demand { fraction, runs_to_end, ..Demand::ALL_ROWS });
        work
    }

    /// Leaves each of so many searches its share.
    pub fn share_among(&mut self, searches: f64) {
        self.expected /= searches;
        self.known /= searches;
        self.scanned /= searches;
        self.reads.iter_mut().for_each(|read| read.expected /= searches);
    }

    /// The visits that walks may make beside a plan that needs so many.
    pub fn allowance(visits: f64) -> f64 {
        (SHARE * visits).max(ALWAYS_ALLOWED)
    }

    /// Whether it can end before it has read all its rows, as a B-tree in the order of ORDER BY does.
    pub fn stops_early(&self) -> bool {
        !self.reads.iter().any(|read| read.runs_to_end)
    }

    pub fn read_of(&self, table: Rel<'a>) -> Option<&TableRead<'a>> {
        self.reads.iter().find(|read| read.table.is(table) && read.runs_to_end)
    }

    fn add(&mut self, path: Path<'a>, demand: Demand) {
        crate::pg::check_interrupts();
        let to_end = Demand { fraction: 1.0, runs_to_end: true, ..demand };
        let per_row = |input: Path| demand.loops * input.rows() * SCANNED_ROW;
        match path.method() {
            Method::TableScan => {
                let visits = path.rel().stored_rows() * SCANNED_ROW / path.processes();
                self.add_read(path, None, visits, demand);
            }
            Method::IndexScan(scan) => {
                let visits = fetching(path.rel(), path.rel().stored_rows() * scan.selectivity);
                // Rows that lie together are cheaper than that, and the planner's cost knows if they do.
                let visits = visits.min(DESCENT + path.cost() * MOST_PER_COST) / path.processes();
                self.add_read(path, Some(scan), visits, demand);
            }
            Method::NestedLoop { outer, inner, .. } => {
                self.has_join = true;
                self.add(outer, demand);
                let loops = demand.loops * (demand.fraction * outer.rows()).max(1.0);
                self.add(inner, Demand { loops, fraction: 1.0, is_certain: false, ..demand });
            }
            Method::Join { outer, inner } => {
                self.has_join = true;
                self.add(outer, demand);
                self.add(inner, Demand { fraction: 1.0, ..demand });
                self.add_processing(demand.fraction * per_row(outer) + per_row(inner), demand);
            }
            Method::Cache(input) => {
                // A cache of rows that do not depend on the outer side is filled once, by the first loop.
                let is_certain = demand.is_certain || !input.is_parameterized();
                self.add(input, Demand { loops: 1.0, is_certain, ..demand });
                self.expected += per_row(input);
            }
            Method::Blocking(input) => self.add(input, to_end),
            Method::Streaming(input) => self.add(input, demand),
            Method::Append(children) => {
                let may_be_pruned = demand.may_be_pruned || may_prune_partitions(path.rel());
                for child in children {
                    self.add(child, Demand { may_be_pruned, ..demand });
                }
            }
            Method::Other => {
                self.expected += demand.loops * demand.fraction * path.cost() * MOST_PER_COST / 3.0;
                self.has_guess = true;
            }
        }
    }

    /// The work of a sieve over the path.
    pub fn with_sieve(path: Path<'a>) -> Self {
        let mut work = Self::of(path);
        work.add_processing(path.rows() * SCANNED_ROW, Demand::ALL_ROWS);
        work
    }

    /// Adds work on rows that have been read. Their number is only an estimate. So the work counts as known
    /// only while all reads are, and only up to half of what is known already.
    fn add_processing(&mut self, visits: f64, demand: Demand) {
        self.expected += visits;
        if !self.has_guess && demand.runs_to_end {
            self.known += visits.min(self.known / 2.0);
        }
    }

    fn add_read(
        &mut self,
        path: Path<'a>,
        scan: Option<IndexScan<'a>>,
        visits: f64,
        demand: Demand,
    ) {
        let has_statistics = scan.as_ref().is_none_or(|scan| {
            scan.only_compares
                && scan.conditions.iter().all(|it| has_only_constants(it.clause(), path.rel()))
        });
        let is_known = has_statistics && demand.runs_to_end && demand.is_certain;
        let expected = demand.loops * (demand.fraction * visits).max(DESCENT.min(visits));
        self.expected += expected;
        if is_known && !demand.may_be_pruned {
            self.known += expected;
            self.scanned += if scan.is_none() { expected } else { 0.0 };
        }
        if path.processes() > 1.0 && demand.is_certain && !self.has_workers {
            self.has_workers = true;
            self.expected += WORKERS;
            self.known += WORKERS;
        }
        self.has_guess |= !is_known;
        self.reads.push(TableRead {
            table: path.rel(),
            index_scan: scan,
            expected,
            runs_to_end: demand.runs_to_end,
            is_certain: demand.is_certain,
            is_known,
        });
    }
}

/// Whether the planner could look all the condition's values up in the table's statistics.
fn has_only_constants(condition: Expr, table: Rel) -> bool {
    !condition.contains(&[NodeTag::T_Param, NodeTag::T_SubPlan, NodeTag::T_PlaceHolderVar])
        && condition.columns().into_iter().all(|column| table.owns(column))
}

/// Whether a condition has a value that is known only when the plan runs, such as `current_date`.
fn may_prune_partitions(table: Rel) -> bool {
    table.restrictions().iter().any(|restriction| restriction.clause().is_mutable())
}
