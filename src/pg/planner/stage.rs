//! The stages of a query above its joins: aggregates, windows and the result.

use pgrx::pg_sys::{self, NodeTag};

use super::order::Order;
use super::path::Path;
use super::rel::Rel;
use super::root::{self, Root};
use super::target::Target;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;
use crate::pg::nodes::query::SortItem;

/// The path that computes a query's window functions, where they all have one window.
#[derive(Clone, Copy)]
pub struct WindowPath(Path);

impl Root {
    /// The cheapest way to the whole result of a query that has been planned.
    pub fn result(self) -> Option<Path> {
        let stage = pg_sys::UpperRelationKind::UPPERREL_FINAL;
        // SAFETY: the node is live, and the callee finds the relation or makes an empty one.
        let raw = unsafe { pg_sys::fetch_upper_rel(self.raw(), stage, std::ptr::null_mut()) };
        Rel { root: self, raw }.cheapest()
    }

    /// The PARTITION BY of a call's window.
    pub fn partition_of(self, call: Expr) -> Vec<SortItem> {
        // SAFETY: that is the tag's type, and the list holds the query's windows.
        unsafe {
            let call = list::downcast::<pg_sys::WindowFunc, _>(call.raw(), NodeTag::T_WindowFunc);
            let mut windows =
                list::items::<pg_sys::WindowClause>(self.query().fields().windowClause);
            let window = call.and_then(|call| windows.find(|&it| (*it).winref == call.winref));
            window.map_or_else(Vec::new, |it| self.query().sort_items((*it).partitionClause))
        }
    }
}

impl Rel {
    /// Whether it is a stage of the whole query, not of one of its partitions.
    pub fn is_stage(self) -> bool {
        self.fields().reloptkind == pg_sys::RelOptKind::RELOPT_UPPER_REL
    }

    /// The query's aggregates, which have no order of their own, over other rows of the same columns.
    /// It is the stage that computes them.
    pub fn aggregate(self, input: Path, groups: f64) -> Path {
        let query = self.root.query().fields();
        #[cfg(feature = "pg15")]
        let clause = query.groupClause;
        #[cfg(not(feature = "pg15"))]
        let clause = self.root.fields().processed_groupClause;
        let (input, strategy) = match query.groupClause.is_null() {
            true => (input, pg_sys::AggStrategy::AGG_PLAIN),
            false => (input.sorted(Order::Groups), pg_sys::AggStrategy::AGG_SORTED),
        };
        let (split, costs) = (pg_sys::AggSplit::AGGSPLIT_SIMPLE, pg_sys::AggClauseCosts::default());
        let (root, target, having) =
            (self.root.raw(), self.fields().reltarget, query.havingQual.cast());
        // SAFETY: the nodes are live.
        self.path(unsafe {
            pg_sys::create_agg_path(
                root, self.raw, input.raw, target, strategy, split, clause, having, &costs, groups,
            )
        })
    }
}

impl WindowPath {
    /// The window of `path`, or the one under its sorts and projections.
    pub fn under(path: Path) -> Option<Self> {
        let is_window = |path: Path| path.source().fields().type_ == NodeTag::T_WindowAggPath;
        let window = Self(Some(path.source()).filter(|&path| is_window(path))?);
        (!is_window(window.sorted_input())).then_some(window)
    }

    fn fields(&self) -> &pg_sys::WindowAggPath {
        // SAFETY: the path is live, and of that type.
        unsafe { &*self.0.raw.cast() }
    }

    pub fn path(self) -> Path {
        self.0
    }

    fn sorted_input(self) -> Path {
        self.0.rel().path(self.fields().subpath)
    }

    /// The way to the rows that the window is over, before their sort.
    pub fn input(self) -> Path {
        let mut paths = std::iter::successors(Some(self.sorted_input()), |path| path.below());
        paths.find(|path| path.rel().raw != self.0.rel().raw).unwrap_or(self.sorted_input())
    }

    pub fn partition_by(self) -> Vec<SortItem> {
        // SAFETY: the window is live, and is the query's.
        unsafe { self.0.root.query().sort_items((*self.fields().winclause).partitionClause) }
    }

    pub fn has_order_by(self) -> bool {
        // SAFETY: the window is live.
        unsafe { !(*self.fields().winclause).orderClause.is_null() }
    }

    /// The same window over other rows, and with other columns. Its functions cost so much for a row.
    pub fn over(self, input: Path, target: Target, row_cost: f64) -> Path {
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
