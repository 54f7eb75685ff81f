//! Paths: the ways to get a relation's rows, among which the planner chooses.

use std::ptr;

use pgrx::pg_sys::{self, NodeTag};

use super::rel::Rel;
use super::root::Root;
use super::target::Target;
use crate::pg::nodes::list;

#[derive(Clone, Copy)]
pub struct Path {
    pub(super) root: Root,
    pub(super) raw: *mut pg_sys::Path,
}

/// The orders that a query asks for.
#[derive(Clone, Copy)]
pub enum Order {
    /// Its first window's PARTITION BY and ORDER BY.
    Window,
    /// Its own ORDER BY.
    Result,
}

impl Rel {
    pub(super) fn path<T>(self, raw: *mut T) -> Path {
        Path { root: self.root, raw: raw.cast() }
    }

    pub fn paths(self) -> impl Iterator<Item = Path> {
        // SAFETY: the list holds paths.
        let paths = unsafe { list::items::<pg_sys::Path>(self.fields().pathlist) };
        paths.map(move |raw| self.path(raw))
    }

    /// The cheapest way to all its rows that needs no value from a join.
    pub fn cheapest(self) -> Option<Path> {
        let free = self.paths().filter(|path| path.fields().param_info.is_null());
        // The list is in the order of cost, and of how little a path goes against the settings.
        free.into_iter().next()
    }

    /// The cheapest way for each of several processes to get a share of its rows.
    pub fn cheapest_partial(self) -> Option<Path> {
        // SAFETY: the list holds paths, the cheapest first.
        let first =
            unsafe { list::items::<pg_sys::Path>(self.fields().partial_pathlist) }.next()?;
        self.is_parallel_safe().then(|| self.path(first))
    }

    /// Offers the planner one more way to its rows.
    pub fn add_path(self, path: Path) {
        // SAFETY: the nodes are live. The callee may free paths, so none of this relation's is used after.
        unsafe { pg_sys::add_path(self.raw, path.raw) };
    }

    /// Leaves the planner no other way to its rows.
    pub fn replace_paths(self, path: Path) {
        // SAFETY: the nodes are live. The planner picks the cheapest path after each hook.
        unsafe {
            (*self.raw).pathlist = list::collect([path.raw]);
            (*self.raw).partial_pathlist = ptr::null_mut();
        }
    }

    /// The rows of its children's paths, which all give `target`'s columns.
    pub fn append(self, children: &[Path], target: Target) -> Path {
        let (children, none) = (list::collect(children.iter().map(|it| it.raw)), ptr::null_mut());
        // SAFETY: the nodes are live.
        unsafe {
            let (root, rel) = (self.root.raw(), self.raw);
            let append = pg_sys::create_append_path(
                root,
                rel,
                children,
                none,
                none,
                none.cast(),
                0,
                false,
                -1.0,
            );
            (*append).path.pathtarget = target.0;
            self.path(append)
        }
    }

    /// A scan of the subquery that it is, by one of that subquery's paths. It gives [`Self::rows`].
    pub fn scan_subquery(self, inner: Path) -> Path {
        // SAFETY: the nodes are live, and the path gives the subquery's select list.
        unsafe {
            let (root, rel) = (self.root.raw(), self.raw);
            let columns = pg_sys::make_tlist_from_pathtarget(inner.fields().pathtarget);
            let order =
                pg_sys::convert_subquery_pathkeys(root, rel, inner.fields().pathkeys, columns);
            let scan = pg_sys::create_subqueryscan_path(
                root,
                rel,
                inner.raw,
                #[cfg(not(feature = "pg15"))]
                false,
                order,
                self.fields().lateral_relids,
            );
            (*scan).path.rows = self.rows();
            self.path(scan)
        }
    }
}

impl Path {
    pub(super) fn fields(&self) -> &pg_sys::Path {
        // SAFETY: the node is live.
        unsafe { &*self.raw }
    }

    pub fn rel(self) -> Rel {
        Rel { root: self.root, raw: self.fields().parent }
    }

    pub fn target(self) -> Target {
        Target(self.fields().pathtarget)
    }

    pub fn rows(self) -> f64 {
        self.fields().rows
    }

    pub fn cost(self) -> f64 {
        self.fields().total_cost
    }

    /// Its cost before the first row.
    pub fn startup_cost(self) -> f64 {
        self.fields().startup_cost
    }

    /// Adds to its cost before the first row, and to its cost in all.
    pub fn add_costs(self, [startup, total]: [f64; 2]) {
        // SAFETY: the node is live.
        let path = unsafe { &mut *self.raw };
        path.startup_cost += startup;
        path.total_cost += total;
    }

    /// Keeps it out of parallel workers, unless `is_safe`.
    pub fn restrict_parallel(self, is_safe: bool) {
        // SAFETY: the node is live.
        unsafe { (*self.raw).parallel_safe &= is_safe };
    }

    pub fn is_parallel_safe(self) -> bool {
        self.fields().parallel_safe
    }

    /// The path below, if this one only sorts, gathers or projects it.
    pub(super) fn below(self) -> Option<Self> {
        // SAFETY: each path is read as the type of its tag. An incremental sort begins with a sort.
        let raw = unsafe {
            match self.fields().type_ {
                NodeTag::T_ProjectionPath => (*self.raw.cast::<pg_sys::ProjectionPath>()).subpath,
                NodeTag::T_GatherPath => (*self.raw.cast::<pg_sys::GatherPath>()).subpath,
                NodeTag::T_GatherMergePath => (*self.raw.cast::<pg_sys::GatherMergePath>()).subpath,
                NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath => {
                    (*self.raw.cast::<pg_sys::SortPath>()).subpath
                }
                _ => return None,
            }
        };
        Some(Self { raw, ..self })
    }

    /// The first path, from this one down, that does more than sort, gather or project.
    pub(super) fn source(self) -> Self {
        std::iter::successors(Some(self), |path| path.below()).last().unwrap_or(self)
    }

    /// The share of a table's rows that it fetches through indexes. `None` if it scans the table.
    pub fn fetched_share(self) -> Option<f64> {
        let source = self.source();
        let (mut cost, mut share) = (0.0, 1.0);
        // SAFETY: each path is read as the type of its tag.
        unsafe {
            let index = match source.fields().type_ {
                NodeTag::T_IndexPath => source.raw,
                NodeTag::T_BitmapHeapPath => {
                    (*source.raw.cast::<pg_sys::BitmapHeapPath>()).bitmapqual
                }
                _ => return None,
            };
            pg_sys::cost_bitmap_tree_node(index, &mut cost, &mut share);
        }
        Some(share)
    }

    /// The same rows with other columns.
    pub fn project(self, target: Target) -> Self {
        let (root, rel) = (self.root.raw(), self.fields().parent);
        // SAFETY: the nodes are live.
        self.rel().path(unsafe { pg_sys::create_projection_path(root, rel, self.raw, target.0) })
    }

    pub fn sorted(self, order: Order) -> Self {
        let keys = match order {
            Order::Window => self.root.fields().window_pathkeys,
            Order::Result => self.root.fields().sort_pathkeys,
        };
        // SAFETY: the nodes are live.
        unsafe {
            if pg_sys::pathkeys_contained_in(keys, self.fields().pathkeys) {
                return self;
            }
            let (root, rel) = (self.root.raw(), self.fields().parent);
            self.rel().path(pg_sys::create_sort_path(root, rel, self.raw, keys, -1.0))
        }
    }

    /// The rows that a partial path gives in all its processes together.
    pub fn gather(self, rel: Rel) -> Self {
        let mut rows = self.rows() * self.processes();
        let (root, target) = (self.root.raw(), self.fields().pathtarget);
        // SAFETY: the nodes are live, and the path is partial.
        rel.path(unsafe {
            pg_sys::create_gather_path(root, rel.raw, self.raw, target, ptr::null_mut(), &mut rows)
        })
    }

    /// How many processes share its work.
    pub fn processes(self) -> f64 {
        f64::from(self.source().fields().parallel_workers + 1)
    }

    /// Says that only so many rows will come, at as much less cost.
    pub fn reduce_rows(self, rows: f64) {
        // SAFETY: the node is live.
        let path = unsafe { &mut *self.raw };
        let share = (rows / path.rows.max(1.0)).min(1.0);
        path.total_cost = path.startup_cost + (path.total_cost - path.startup_cost) * share;
        path.rows = (path.rows * share).round().max(1.0);
    }
}
