//! The planned windows of a query.

use pgrx::pg_sys::{self, NodeTag};

use super::path::{Order, Path};
use super::rel::Rel;
use super::root::{self, Root};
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

    /// The same window over other rows, which have the same columns.
    pub fn over(self, input: Path) -> Path {
        let (input, settings) = (input.sorted(Order::Window), root::settings());
        let mut copy = *self.fields();
        copy.subpath = input.raw;
        copy.path.pathkeys = input.fields().pathkeys;
        copy.path.parallel_safe = self.0.rel().is_parallel_safe() && input.is_parallel_safe();
        copy.path.rows = input.rows();
        copy.path.startup_cost = input.cost();
        copy.path.total_cost = input.cost() + input.rows() * 2.0 * settings.row_cost;
        self.0.rel().path(list::allocate(copy))
    }
}
