//! The stages of a query above its joins: aggregates, windows and the result.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, NodeTag};

use super::method::Method;
use super::order::Order;
use super::path::Path;
use super::rel::Rel;
use super::root::{self, Root};
use super::target::Target;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;

/// The path that computes a query's window functions, where they all have one window.
#[derive(Clone, Copy)]
pub struct WindowPath<'a>(Path<'a>);

impl<'a> Root<'a> {
    /// The cheapest way to the whole result of a query that has been planned.
    pub fn result(self) -> Option<Path<'a>> {
        let stage = pg_sys::UpperRelationKind::UPPERREL_FINAL;
        // SAFETY: the node is live, and the callee finds the relation or makes an empty one.
        let raw = unsafe { pg_sys::fetch_upper_rel(self.raw(), stage, std::ptr::null_mut()) };
        Rel { root: self, raw }.cheapest()
    }

    /// The stage that computes the query's GROUP BY and aggregates, once it has been planned.
    pub fn grouped(self) -> Rel<'a> {
        let stage = pg_sys::UpperRelationKind::UPPERREL_GROUP_AGG;
        // SAFETY: the node is live, and the callee finds the relation or makes an empty one.
        let raw = unsafe { pg_sys::fetch_upper_rel(self.raw(), stage, std::ptr::null_mut()) };
        Rel { root: self, raw }
    }

    /// The query's select list, with the entries that are there only to be sorted by.
    pub fn select_list(self) -> Target<'a> {
        let stage = pg_sys::UpperRelationKind::UPPERREL_FINAL;
        Target(self.fields().upper_targets[stage as usize], PhantomData)
    }
}

impl Rel<'_> {
    /// Whether it is a stage of the whole query, not of one of its partitions.
    pub fn is_stage(self) -> bool {
        self.fields().reloptkind == pg_sys::RelOptKind::RELOPT_UPPER_REL
    }
}

/// The path to a query's result, taken apart at the top.
#[derive(Clone, Copy)]
pub struct ResultPath<'a> {
    /// The rows in order, before any is locked or left out.
    pub sorted: Path<'a>,
    lock: Option<Path<'a>>,
    limit: Option<Path<'a>>,
}

impl<'a> ResultPath<'a> {
    pub fn of(result: Path<'a>) -> Self {
        let mut parts = Self { sorted: result, lock: None, limit: None };
        // SAFETY: each path is read as the type of its tag.
        unsafe {
            if parts.sorted.fields().type_ == NodeTag::T_LimitPath {
                parts.limit = Some(parts.sorted);
                parts.sorted.raw = (*parts.sorted.raw.cast::<pg_sys::LimitPath>()).subpath;
            }
            if parts.sorted.fields().type_ == NodeTag::T_LockRowsPath {
                parts.lock = Some(parts.sorted);
                parts.sorted.raw = (*parts.sorted.raw.cast::<pg_sys::LockRowsPath>()).subpath;
            }
        }
        parts
    }

    /// The same locks and LIMIT over other rows, which have the same columns and order.
    pub fn over(self, mut rows: Path<'a>) -> Path<'a> {
        let root = rows.root.raw();
        // SAFETY: the nodes are live, and each path is read as the type that its tag was found to be.
        unsafe {
            if let Some(lock) = self.lock {
                let own = &*lock.raw.cast::<pg_sys::LockRowsPath>();
                let parent = own.path.parent;
                rows.raw = pg_sys::create_lockrows_path(
                    root,
                    parent,
                    rows.raw,
                    own.rowMarks,
                    own.epqParam,
                )
                .cast();
            }
            if let Some(limit) = self.limit {
                let own = &*limit.raw.cast::<pg_sys::LimitPath>();
                let (parent, count) = (own.path.parent, own.path.rows as i64);
                rows.raw = pg_sys::create_limit_path(
                    root,
                    parent,
                    rows.raw,
                    own.limitOffset,
                    own.limitCount,
                    own.limitOption,
                    0,
                    count,
                )
                .cast();
            }
        }
        rows
    }
}

/// A step that makes one row of several.
#[derive(Clone, Copy)]
pub enum Grouping {
    /// GROUP BY, the aggregates and HAVING.
    GroupBy,
    Distinct,
}

impl<'a> Path<'a> {
    /// The first so many of its rows. `count` is a `bigint`.
    pub fn first(self, count: Expr<'a>) -> Self {
        let (root, rel) = (self.root.raw(), self.fields().parent);
        let (no_offset, exactly) = (std::ptr::null_mut(), pg_sys::LimitOption::LIMIT_OPTION_COUNT);
        let estimate = self.root.rows_wanted().map_or(-1, |rows| rows as i64);
        // SAFETY: the nodes are live.
        self.rel().path(unsafe {
            pg_sys::create_limit_path(
                root,
                rel,
                self.raw,
                no_offset,
                count.raw(),
                exactly,
                0,
                estimate,
            )
        })
    }

    /// The first so many of its rows and all that tie with the last, by the query's ORDER BY. Its columns
    /// are the query's select list.
    pub fn first_with_ties(self, rows: i64) -> Self {
        let (root, rel) = (self.root.raw(), self.fields().parent);
        let count = Expr::bigint(self.root.memory(), Some(rows));
        let (no_offset, ties) = (std::ptr::null_mut(), pg_sys::LimitOption::LIMIT_OPTION_WITH_TIES);
        // SAFETY: the nodes are live.
        self.rel().path(unsafe {
            pg_sys::create_limit_path(root, rel, self.raw, no_offset, count.raw(), ties, 0, rows)
        })
    }

    /// The query's grouping over these rows, whose columns have the labels that its clause names. About so
    /// many groups are expected. `None` if the clause has a type that cannot be sorted.
    pub fn grouped(self, grouping: Grouping, target: Target<'a>, groups: f64) -> Option<Self> {
        let query = self.root.query().fields();
        // From PostgreSQL 16 on, a key that the filter makes redundant leaves the clause, and has no label.
        #[cfg(feature = "pg15")]
        let group_clause = query.groupClause;
        #[cfg(not(feature = "pg15"))]
        let group_clause = self.root.fields().processed_groupClause;
        let has_one_group = matches!(grouping, Grouping::GroupBy) && query.groupClause.is_null();
        let (clause, having) = match grouping {
            Grouping::GroupBy => (group_clause, self.root.query().having()),
            Grouping::Distinct => (query.distinctClause, Vec::new()),
        };
        // SAFETY: the nodes are live.
        unsafe {
            if !pg_sys::grouping_is_sortable(clause) {
                return None;
            }
            let target = target.map(Expr::with_own_sorts);
            let (input, strategy) = if has_one_group {
                (self, pg_sys::AggStrategy::AGG_PLAIN)
            } else {
                (self.sorted_by_clause(clause, -1.0), pg_sys::AggStrategy::AGG_SORTED)
            };
            Some(self.rel().path(pg_sys::create_agg_path(
                self.root.raw(),
                self.fields().parent,
                input.raw,
                target.0,
                strategy,
                pg_sys::AggSplit::AGGSPLIT_SIMPLE,
                clause,
                list::collect(having.into_iter().map(|it| it.with_own_sorts().raw())),
                &pg_sys::AggClauseCosts::default(),
                groups,
            )))
        }
    }

    /// Whether it is PostgreSQL's own shortcut for `min` and `max` through B-trees.
    pub fn is_min_max_lookup(self) -> bool {
        self.source().fields().type_ == NodeTag::T_MinMaxAggPath
    }
}

impl<'a> WindowPath<'a> {
    /// The window of `path`, or the one under its sorts, its projections and its DISTINCT. `None` if
    /// there are several.
    pub fn under(path: Path<'a>) -> Option<Self> {
        let is_window = |path: Path| path.source().fields().type_ == NodeTag::T_WindowAggPath;
        let mut path = path.source();
        if !is_window(path) && path.root.query().has_distinct() {
            let (Method::Blocking(input) | Method::Streaming(input)) = path.method() else {
                return None;
            };
            path = input.source();
        }
        let window = Self(path);
        (is_window(path) && !is_window(window.sorted_input())).then_some(window)
    }

    fn fields(&self) -> &pg_sys::WindowAggPath {
        // SAFETY: the path is live, and of that type.
        unsafe { &*self.0.raw.cast() }
    }

    pub fn path(self) -> Path<'a> {
        self.0
    }

    fn sorted_input(self) -> Path<'a> {
        self.0.rel().path(self.fields().subpath)
    }

    /// The way to the rows that the window is over, before their sort.
    pub fn input(self) -> Path<'a> {
        let mut paths = std::iter::successors(Some(self.sorted_input()), |path| path.below());
        paths.find(|path| path.rel().raw != self.0.rel().raw).unwrap_or(self.sorted_input())
    }

    /// The same window over other rows, and with other columns. Its functions cost so much for a row.
    pub fn over(self, input: Path<'a>, target: Target<'a>, row_cost: f64) -> Path<'a> {
        let (input, settings) = (input.sorted(Order::Window), root::settings());
        let mut copy = *self.fields();
        copy.path.pathtarget = target.0;
        #[cfg(feature = "pg18")]
        {
            copy.path.disabled_nodes = input.disabled();
        }
        copy.subpath = input.raw;
        copy.path.pathkeys = input.fields().pathkeys;
        copy.path.parallel_safe = self.0.rel().is_parallel_safe() && input.is_parallel_safe();
        copy.path.rows = input.rows();
        copy.path.total_cost = input.cost() + input.rows() * (settings.row_cost + row_cost);
        copy.path.startup_cost = copy.path.total_cost;
        self.0.rel().path(list::allocate(copy))
    }
}
