//! New joins of a query's tables, after some of those have been given other paths.
//!
//! A join's estimate belongs to its relation, not to a path. So the joins that include a changed table
//! are built again, on a [copy](Rel::copy), as the genetic optimizer builds and discards them.

use std::cell::Cell;
use std::ptr;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, JoinType, NodeTag, PlannerInfo, RelOptInfo};

use super::path::Path;
use super::rel::Rel;
use super::root::Root;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list::{self, allocate};

impl Rel<'_> {
    /// The same table, with no paths yet.
    pub fn copy(self) -> Self {
        let mut copy = *self.fields();
        copy.pathlist = ptr::null_mut();
        copy.partial_pathlist = ptr::null_mut();
        copy.cheapest_unique_path = ptr::null_mut();
        // SAFETY: the target is live.
        copy.reltarget = unsafe { pg_sys::copy_pathtarget(copy.reltarget) };
        // Its joins are made on this server, and whole.
        copy.consider_partitionwise_join = false;
        copy.serverid = pg_sys::Oid::INVALID;
        Self { raw: allocate(copy), ..self }
    }

    /// Makes the joins of this [copy](Self::copy) carry one more of its columns.
    pub fn carry(self, column: Expr) {
        let place =
            column.as_column().filter(|_| self.owns(column)).expect("it is a column of the table");
        // SAFETY: the array has a set for each column, and the member 0 means that the result needs it.
        unsafe {
            pg_sys::add_new_column_to_pathtarget(self.fields().reltarget, column.raw().cast());
            let offset = place as isize + 1 - isize::from(self.fields().min_attr);
            let needed = self.fields().attr_needed.offset(offset);
            *needed = pg_sys::bms_add_member(pg_sys::bms_copy(*needed), 0);
        }
    }

    /// Gives this [copy](Self::copy) its one path. `rows` are those that it gives before any join's condition.
    pub fn set_only_path(self, path: Path, rows: f64) {
        // SAFETY: the nodes are live.
        unsafe {
            (*self.raw).pathlist = list::collect([path.raw]);
            (*self.raw).rows = pg_sys::clamp_row_est(rows);
            pg_sys::set_cheapest(self.raw);
        }
    }
}

/// A search for joins. Until it is dropped, the planner has forgotten its own joins of the changed tables.
pub struct JoinSearch<'a> {
    root: Root<'a>,
    saved_list: *mut pg_sys::List,
    saved_hash: *mut pg_sys::HTAB,
    /// The planner's own joins of other tables, which can be used as they are.
    pub reusable: Vec<Rel<'a>>,
}

impl<'a> JoinSearch<'a> {
    pub fn begin(root: Root<'a>, changed: &[Rel<'a>]) -> Self {
        let (saved_list, saved_hash) = (root.fields().join_rel_list, root.fields().join_rel_hash);
        // SAFETY: the list holds relations.
        let all = unsafe { list::items::<RelOptInfo>(saved_list) }.map(|raw| Rel { root, raw });
        let is_unchanged =
            |join: &Rel| join.is_join() && !changed.iter().any(|it| it.overlaps(*join));
        let mut reusable: Vec<Rel> = all.filter(is_unchanged).collect();
        // Making the plan of a join by partitions changes their paths, which another input may share.
        let by_partitions: Vec<Rel> =
            reusable.iter().copied().filter(|it| it.fields().consider_partitionwise_join).collect();
        // SAFETY: the sets are live.
        let includes = |join: &Rel, part: &Rel| unsafe {
            pg_sys::bms_is_subset(part.fields().relids, join.fields().relids)
        };
        reusable.retain(|join| !by_partitions.iter().any(|part| includes(join, part)));
        // SAFETY: the root is live, and gets its own lists back when the search is dropped.
        unsafe {
            (*root.raw()).join_rel_list = list::collect(reusable.iter().map(|it| it.raw));
            (*root.raw()).join_rel_hash = ptr::null_mut();
        }
        Self { root, saved_list, saved_hash, reusable }
    }

    /// The join of the two, by any method. `None` if the query does not allow that order.
    pub fn join(&self, first: Rel<'a>, second: Rel<'a>) -> Option<Rel<'a>> {
        crate::pg::check_interrupts();
        // SAFETY: the nodes are live, and both have their cheapest paths.
        unsafe {
            let raw = pg_sys::make_join_rel(self.root.raw(), first.raw, second.raw);
            if raw.is_null() || (*raw).pathlist.is_null() {
                return None;
            }
            pg_sys::set_cheapest(raw);
            Some(Rel { root: self.root, raw })
        }
    }

    /// The cheapest join that takes the rows of `streamed` one at a time, and keeps none for a later scan.
    pub fn streaming_join(&self, streamed: Rel<'a>, other: Rel<'a>) -> Option<Path<'a>> {
        let _methods = JoinMethods::for_streaming();
        self.join(streamed, other)?.cheapest().filter(|path| path.streams(streamed))
    }
}

impl Drop for JoinSearch<'_> {
    fn drop(&mut self) {
        // SAFETY: the root is live, also while an error unwinds.
        unsafe {
            (*self.root.raw()).join_rel_list = self.saved_list;
            (*self.root.raw()).join_rel_hash = self.saved_hash;
        }
    }
}

impl<'a> Path<'a> {
    /// The outer side, if it is a nested loop or a hash join that needs no value from outside.
    pub fn outer_side(self) -> Option<Self> {
        self.as_join().map(|join| self.rel().path(join.outerjoinpath))
    }

    /// Whether it is such a join, and may give several rows for one of its outer side.
    pub fn multiplies_rows(self) -> bool {
        self.as_join().is_some_and(|join| {
            !join.inner_unique
                && ![JoinType::JOIN_SEMI, JoinType::JOIN_ANTI].contains(&join.jointype)
        })
    }

    /// A copy of such a join, with another path for the rows of its outer side.
    pub fn with_outer_side(self, outer: Self) -> Self {
        assert!(self.outer_side().is_some_and(|old| old.rel().raw == outer.rel().raw));
        // SAFETY: the path is read as the type of its tag, and both begin with a join.
        unsafe {
            let copy: *mut pg_sys::JoinPath = match self.fields().type_ {
                NodeTag::T_NestPath => allocate(*self.raw.cast::<pg_sys::NestPath>()).cast(),
                _ => allocate(*self.raw.cast::<pg_sys::HashPath>()).cast(),
            };
            (*copy).outerjoinpath = outer.raw;
            self.rel().path(copy)
        }
    }

    fn as_join(&self) -> Option<&pg_sys::JoinPath> {
        let is_join = matches!(self.fields().type_, NodeTag::T_NestPath | NodeTag::T_HashPath);
        // SAFETY: both tags are of joins.
        (is_join && self.fields().param_info.is_null()).then(|| unsafe { &*self.raw.cast() })
    }

    /// Whether it is a join that takes the rows of `rel` one at a time.
    fn streams(self, rel: Rel) -> bool {
        let tag = self.fields().type_;
        if !matches!(tag, NodeTag::T_NestPath | NodeTag::T_HashPath) {
            return false;
        }
        // SAFETY: both tags are of joins, whose sides are live.
        let join = unsafe { &*self.raw.cast::<pg_sys::JoinPath>() };
        let outer = self.rel().path(join.outerjoinpath);
        let is_outer = outer.rel().overlaps(rel);
        let own = if is_outer { outer } else { self.rel().path(join.innerjoinpath) };
        let keeps_rows = matches!(
            own.fields().type_,
            NodeTag::T_MaterialPath | NodeTag::T_MemoizePath | NodeTag::T_UniquePath
        );
        (is_outer || tag == NodeTag::T_NestPath) && !keeps_rows
    }
}

static NEXT_HOOK: OnceLock<pg_sys::set_join_pathlist_hook_type> = OnceLock::new();

thread_local! {
    /// Whether the next call of the hook is for a streaming join.
    static IS_STREAMING: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn install() {
    // SAFETY: hooks are set on the backend's only thread, and the library is never unloaded.
    NEXT_HOOK.get_or_init(|| unsafe {
        (&raw mut pg_sys::set_join_pathlist_hook).replace(Some(on_join))
    });
}

/// PostgreSQL tries a join with its first relation on the outer side, calls this hook, and then tries it
/// the other way round. For that second try, the methods that would keep the inner side's rows are off.
unsafe extern "C-unwind" fn on_join(
    root: *mut PlannerInfo,
    join: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: JoinType::Type,
    extra: *mut pg_sys::JoinPathExtraData,
) {
    // SAFETY: the planner passes its live nodes, and `JoinMethods` restores what is changed here.
    unsafe {
        if IS_STREAMING.get() {
            pg_sys::enable_hashjoin = false;
            pg_sys::enable_material = false;
            pg_sys::enable_memoize = false;
        } else if let Some(Some(next)) = NEXT_HOOK.get() {
            next(root, join, outer, inner, kind, extra);
        }
    }
}

/// The settings of the join methods, which are put back when it is dropped, after an error too.
struct JoinMethods {
    merge: bool,
    hash: bool,
    material: bool,
    memoize: bool,
}

impl JoinMethods {
    fn for_streaming() -> Self {
        IS_STREAMING.set(true);
        // SAFETY: plain settings, on the backend's only thread.
        unsafe {
            let saved = Self {
                merge: pg_sys::enable_mergejoin,
                hash: pg_sys::enable_hashjoin,
                material: pg_sys::enable_material,
                memoize: pg_sys::enable_memoize,
            };
            // A merge join would sort its outer side.
            pg_sys::enable_mergejoin = false;
            saved
        }
    }
}

impl Drop for JoinMethods {
    fn drop(&mut self) {
        IS_STREAMING.set(false);
        // SAFETY: plain settings, on the backend's only thread.
        unsafe {
            pg_sys::enable_mergejoin = self.merge;
            pg_sys::enable_hashjoin = self.hash;
            pg_sys::enable_material = self.material;
            pg_sys::enable_memoize = self.memoize;
        }
    }
}
