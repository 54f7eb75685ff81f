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

/// What a path does, as far as its work goes.
pub enum Method {
    /// Reads a table, or through indexes that share of it.
    Scan(Option<f64>),
    /// Runs the second path for each row of the first.
    Loop([Path; 2]),
    /// Keeps the rows of a path, to give them again.
    Cache(Path),
    /// Reads each of these paths once, and hashes or sorts their rows.
    Merge(Vec<Path>),
    Append(Vec<Path>),
    Other,
}

impl Rel {
    pub(super) fn path<T>(self, raw: *mut T) -> Path {
        Path { root: self.root, raw: raw.cast() }
    }

    pub fn paths(self) -> Vec<Path> {
        // SAFETY: the list holds paths.
        let paths = unsafe { list::items::<pg_sys::Path>(self.fields().pathlist) };
        paths.map(|raw| self.path(raw)).collect()
    }

    /// The cheapest way to all its rows that needs no value from a join.
    pub fn cheapest(self) -> Option<Path> {
        // The list is in the order of cost, and of how little a path goes against the settings.
        self.paths().into_iter().find(|path| path.fields().param_info.is_null())
    }

    /// Leaves `input` only paths that are still there. It is the stage before this one, which sorts.
    ///
    /// PostgreSQL offers this stage an input's path that is in order as it is, and frees it if it
    /// loses, though it stays in the input's list.
    pub fn recover_input(self, input: Self) {
        let source = |path: Path| {
            let steps = std::iter::successors(Some(path), |it| it.below());
            let mut is_partial = false;
            for step in steps {
                if step.fields().parent != self.raw {
                    return Some(if is_partial { step.gather(input) } else { step });
                }
                is_partial |= step.fields().type_ == NodeTag::T_GatherMergePath;
            }
            None
        };
        let mut paths: Vec<_> = self.paths().into_iter().filter_map(source).collect();
        paths.sort_by(|a, b| a.disabled().cmp(&b.disabled()).then(a.cost().total_cmp(&b.cost())));
        // SAFETY: the nodes are live, and the planner is done with the input.
        unsafe {
            (*input.raw).pathlist = list::collect(paths.iter().map(|it| it.raw));
            // A new path that is built on one of those may beat it. Then only this wrapping is freed.
            let wrap = |it: Path| {
                if it.fields().parent == self.raw { it } else { it.project(it.target()) }
            };
            (*self.raw).pathlist = list::collect(self.paths().into_iter().map(|it| wrap(it).raw));
        }
    }

    /// The cheapest way for each of several processes to get a share of its rows.
    pub fn cheapest_partial(self) -> Option<Path> {
        // SAFETY: the list holds paths, the cheapest first.
        let first =
            unsafe { list::items::<pg_sys::Path>(self.fields().partial_pathlist) }.next()?;
        self.is_parallel_safe().then(|| self.path(first))
    }

    /// The rows of its children's paths, which all give `target`'s columns, and need the same values
    /// from a join.
    pub fn append(self, children: &[Path], target: Target) -> Path {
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
            self.path(append)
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

    /// How many of its nodes go against the settings, where the cost does not show that.
    pub(super) fn disabled(self) -> i32 {
        #[cfg(feature = "pg18")]
        return self.fields().disabled_nodes;
        #[cfg(not(feature = "pg18"))]
        return 0;
    }

    /// As the planner would have it, if this one had that cost.
    pub fn is_cheaper_at(self, cost: f64, other: Self) -> bool {
        (self.disabled(), cost) < (other.disabled(), other.cost())
    }

    pub fn is_cheaper(self, other: Self) -> bool {
        self.is_cheaper_at(self.cost(), other)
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

    pub fn method(self) -> Method {
        let path = |raw: *mut pg_sys::Path| Self { raw, ..self };
        let (raw, mut cost, mut share) = (self.source().raw, 0.0, 1.0);
        // SAFETY: each path is read as the type of its tag.
        unsafe {
            let mut fetched = |index: *mut pg_sys::Path| {
                pg_sys::cost_bitmap_tree_node(index, &mut cost, &mut share);
                Method::Scan(Some(share))
            };
            let sides = || {
                let join = &*raw.cast::<pg_sys::JoinPath>();
                [join.outerjoinpath, join.innerjoinpath].map(path)
            };
            match ((*raw).type_, (*raw).pathtype) {
                (_, NodeTag::T_SeqScan) => Method::Scan(None),
                (NodeTag::T_IndexPath, _) => fetched(raw),
                (NodeTag::T_BitmapHeapPath, _) => {
                    fetched((*raw.cast::<pg_sys::BitmapHeapPath>()).bitmapqual)
                }
                (NodeTag::T_NestPath, _) => Method::Loop(sides()),
                (NodeTag::T_HashPath | NodeTag::T_MergePath, _) => Method::Merge(sides().into()),
                (NodeTag::T_MaterialPath, _) => {
                    Method::Cache(path((*raw.cast::<pg_sys::MaterialPath>()).subpath))
                }
                (NodeTag::T_MemoizePath, _) => {
                    Method::Cache(path((*raw.cast::<pg_sys::MemoizePath>()).subpath))
                }
                (NodeTag::T_UniquePath, _) => {
                    Method::Merge(vec![path((*raw.cast::<pg_sys::UniquePath>()).subpath)])
                }
                (NodeTag::T_AppendPath, _) => Method::Append(
                    list::items((*raw.cast::<pg_sys::AppendPath>()).subpaths).map(path).collect(),
                ),
                _ => Method::Other,
            }
        }
    }

    /// The same rows with other columns.
    pub fn project(self, target: Target) -> Self {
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
