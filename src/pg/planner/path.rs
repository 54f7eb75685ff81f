//! Paths: the ways to get a relation's rows, among which the planner chooses.

use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, NodeTag};

use super::rel::Rel;
use super::root::Root;
use super::target::Target;
use crate::pg::nodes::list;

#[derive(Clone, Copy)]
pub struct Path<'a> {
    pub(super) root: Root<'a>,
    pub(super) raw: *mut pg_sys::Path,
}

impl<'a> Rel<'a> {
    pub(super) fn path<T>(self, raw: *mut T) -> Path<'a> {
        Path { root: self.root, raw: raw.cast() }
    }

    pub fn paths(self) -> Vec<Path<'a>> {
        // SAFETY: the list holds paths.
        let paths = unsafe { list::items::<pg_sys::Path>(self.fields().pathlist) };
        paths.map(|raw| self.path(raw)).collect()
    }

    /// The cheapest way to all its rows that needs no value from a join.
    pub fn cheapest(self) -> Option<Path<'a>> {
        // The list is in the order of cost, and of how little a path goes against the settings.
        self.paths().into_iter().find(|path| path.fields().param_info.is_null())
    }

    /// The path that PostgreSQL will pick from the last stage of a query. That is the cheapest for as
    /// many rows as the level above, or the cursor, is expected to fetch.
    pub fn preferred(self) -> Option<Path<'a>> {
        let wanted = self.root.fields().tuple_fraction;
        let cost = |path: &Path| {
            let has_own_limit = path.fields().type_ == NodeTag::T_LimitPath;
            let fraction = if wanted >= 1.0 { wanted / path.rows().max(1.0) } else { wanted };
            let fraction = if has_own_limit || wanted <= 0.0 { 1.0 } else { fraction.min(1.0) };
            path.startup_cost() + fraction * (path.cost() - path.startup_cost())
        };
        let paths = self.paths().into_iter().filter(|path| path.fields().param_info.is_null());
        paths.min_by(|a, b| a.disabled().cmp(&b.disabled()).then(cost(a).total_cmp(&cost(b))))
    }

    /// The cheapest way for each of several processes to get a share of its rows.
    pub fn cheapest_partial(self) -> Option<Path<'a>> {
        // SAFETY: the list holds paths, the cheapest first.
        let first =
            unsafe { list::items::<pg_sys::Path>(self.fields().partial_pathlist) }.next()?;
        self.is_parallel_safe().then(|| self.path(first))
    }

    /// The rows of its children's paths, which all give `target`'s columns, and need the same values
    /// from a join.
    pub fn append(self, children: &[Path<'a>], target: Target<'a>) -> Path<'a> {
        // SAFETY: the node is null or live.
        let needs = children.first().and_then(|it| unsafe { it.fields().param_info.as_ref() });
        let outer = needs.map_or(ptr::null_mut(), |it| it.ppi_req_outer);
        let (children, none) = (list::collect(children.iter().map(|it| it.raw)), ptr::null_mut());
        // SAFETY: the nodes are live.
        unsafe {
            let (root, rel) = (self.root.raw(), self.raw);
            let append =
                pg_sys::create_append_path(root, rel, children, none, none, outer, 0, false, -1.0);
            (*append).path.pathtarget = target.0;
            // A single child's order is in terms of its own columns.
            (*append).path.pathkeys = none;
            self.path(append)
        }
    }
}

impl<'a> Path<'a> {
    pub(super) fn fields(&self) -> &pg_sys::Path {
        // SAFETY: the node is live.
        unsafe { &*self.raw }
    }

    pub fn root(self) -> Root<'a> {
        self.root
    }

    pub fn rel(self) -> Rel<'a> {
        Rel { root: self.root, raw: self.fields().parent }
    }

    pub fn target(self) -> Target<'a> {
        Target(self.fields().pathtarget, PhantomData)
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

    /// How many of its nodes go against the settings, where the cost does not show that.
    pub fn disabled(self) -> i32 {
        #[cfg(feature = "pg18")]
        return self.fields().disabled_nodes;
        #[cfg(not(feature = "pg18"))]
        return 0;
    }

    pub fn is_cheaper(self, other: Self) -> bool {
        (self.disabled(), self.cost()) < (other.disabled(), other.cost())
    }

    /// Keeps it out of parallel workers, unless `is_safe`.
    pub fn restrict_parallel(self, is_safe: bool) {
        // SAFETY: the node is live.
        unsafe { (*self.raw).parallel_safe &= is_safe };
    }

    /// Whether it needs values from the outer side of a join.
    pub fn is_parameterized(self) -> bool {
        !self.fields().param_info.is_null()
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

    pub fn is_ordered(self) -> bool {
        !self.fields().pathkeys.is_null()
    }

    /// The first input of a custom node.
    pub fn custom_input(self) -> Option<Self> {
        // SAFETY: that is the tag's type, and its list holds paths.
        let raw = unsafe {
            let custom = list::downcast::<pg_sys::CustomPath, _>(self.raw, NodeTag::T_CustomPath)?;
            list::items(custom.custom_paths).next()?
        };
        Some(Self { raw, ..self })
    }

    /// The first path, from this one down, that does more than sort, gather or project.
    pub fn source(self) -> Self {
        std::iter::successors(Some(self), |path| path.below()).last().unwrap_or(self)
    }

    /// The same rows with other columns.
    pub fn project(self, target: Target<'a>) -> Self {
        let (root, rel) = (self.root.raw(), self.fields().parent);
        // SAFETY: the nodes are live.
        unsafe {
            let projection = pg_sys::create_projection_path(root, rel, self.raw, target.0);
            // It runs once for each set of values from a join, as the path below does.
            (*projection).path.param_info = self.fields().param_info;
            self.rel().path(projection)
        }
    }

    /// The rows that a partial path gives in all its processes together.
    pub fn gather(self, rel: Rel<'a>) -> Self {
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

    /// Corrects the estimate of a scan that has been given a further condition.
    pub fn reduce_rows(self, rows: f64) {
        // SAFETY: the node is live.
        let path = unsafe { &mut *self.raw };
        let share = (rows / path.rows.max(1.0)).min(1.0);
        path.total_cost = path.startup_cost + (path.total_cost - path.startup_cost) * share;
        path.rows = (path.rows * share).round().max(1.0);
    }
}
