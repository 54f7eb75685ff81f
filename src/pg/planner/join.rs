//! The tables of a query, and new joins of them around one table's new path.
//!
//! PostgreSQL has picked its joins for all the rows of that table, and a join's estimate belongs to its
//! relation, not to a path. So the joins that include it are built again, on a copy, as the genetic
//! optimizer builds and discards them.

use std::cell::Cell;
use std::ptr;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, JoinType, PlannerInfo, RelOptInfo, RelOptKind};

use super::path::Path;
use super::rel::{Rel, Restriction};
use super::root::Root;
use super::target::Target;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list::{self, allocate};

/// What a scan on the inner side of a join gets from the outer side.
#[derive(Clone, Copy)]
pub struct Parameters(pub(super) *mut pg_sys::ParamPathInfo);

impl Parameters {
    /// The join's conditions, which the scan must then check.
    pub fn restrictions(self) -> Vec<Restriction> {
        // SAFETY: the node is live, and its list holds restrictions.
        let all = unsafe { list::items((*self.0).ppi_clauses) }.map(Restriction);
        all.filter(|it| !it.is_gate()).collect()
    }
}

impl Root {
    /// The tables and subqueries in FROM that have not been proved needless.
    pub fn tables(self) -> Vec<Rel> {
        let (all, count) = (self.fields().simple_rel_array, self.fields().simple_rel_array_size);
        // SAFETY: the array has a relation or null in each place, and the set is null or live.
        unsafe {
            let (mut tables, mut number) = (Vec::new(), 0);
            loop {
                number = pg_sys::bms_next_member(self.fields().all_baserels, number);
                if !(0..count).contains(&number) {
                    return tables;
                }
                let raw = *all.add(number as usize);
                tables.extend(
                    raw.as_ref()
                        .filter(|it| it.reloptkind == RelOptKind::RELOPT_BASEREL)
                        .map(|_| Rel { root: self, raw }),
                );
            }
        }
    }

    fn special_joins(self) -> impl Iterator<Item = pg_sys::SpecialJoinInfo> {
        // SAFETY: the list holds those, and no longer changes.
        unsafe {
            list::items::<pg_sys::SpecialJoinInfo>(self.fields().join_info_list).map(|it| *it)
        }
    }

    /// The join of all that is in FROM, once it has been planned.
    pub fn joined(self) -> Option<Rel> {
        if let [table] = self.tables()[..] {
            return Some(table);
        }
        // SAFETY: the list holds relations.
        let mut joins = unsafe { list::items::<RelOptInfo>(self.fields().join_rel_list) }
            .rev()
            .map(|raw| Rel { root: self, raw });
        // SAFETY: both sets are live.
        let has_all = |it: &Rel| unsafe {
            pg_sys::bms_is_subset(self.fields().all_baserels, it.fields().relids)
        };
        joins.find(|it| it.is_join() && has_all(it))
    }
}

fn overlap(a: pg_sys::Relids, b: pg_sys::Relids) -> bool {
    // SAFETY: the sets are the planner's, so null or live.
    unsafe { pg_sys::bms_overlap(a, b) }
}

fn union(tables: &[Rel]) -> pg_sys::Relids {
    // SAFETY: the sets are null or live.
    tables.iter().fold(ptr::null_mut(), |all, it| unsafe {
        pg_sys::bms_add_members(all, it.fields().relids)
    })
}

impl Rel {
    pub fn is(self, other: Self) -> bool {
        self.fields().relid == other.fields().relid
    }

    /// The table in FROM that it is, or is a part of.
    pub fn top(self) -> Self {
        let parents = self.fields().top_parent_relids;
        self.root
            .tables()
            .into_iter()
            .find(|it| overlap(parents, it.fields().relids))
            .unwrap_or(self)
    }

    /// Whether it is a column of this table.
    pub fn owns(self, part: Expr) -> bool {
        // SAFETY: that is the tag's type.
        let column =
            unsafe { list::downcast::<pg_sys::Var, _>(part.raw(), pg_sys::NodeTag::T_Var) };
        column.is_some_and(|it| {
            it.varno as i64 == i64::from(self.fields().relid) && it.varlevelsup == 0
        })
    }

    /// Whether some of its conditions hide rows from the user's own.
    pub fn has_policy(self) -> bool {
        self.fields().baserestrict_min_security < self.root.fields().qual_security_level
    }

    pub fn is_lateral(self) -> bool {
        !self.fields().lateral_relids.is_null()
    }

    /// Whether a row of it that is left out can add rows to the result: it is on the side of an outer
    /// join that may be NULL, or under NOT EXISTS.
    pub fn is_nullable(self) -> bool {
        let own = self.fields().relids;
        self.root.special_joins().any(|join| match join.jointype {
            JoinType::JOIN_SEMI => false,
            JoinType::JOIN_FULL => {
                overlap(own, join.syn_lefthand) || overlap(own, join.syn_righthand)
            }
            _ => overlap(own, join.syn_righthand),
        })
    }

    /// Whether it has some of a FULL JOIN's tables, but not all. PostgreSQL searches each side's joins
    /// apart, so its check of a join's legality does not keep other tables out of them.
    fn is_inside_full_join(self) -> bool {
        let own = self.fields().relids;
        self.root
            .special_joins()
            .filter(|it| it.jointype == JoinType::JOIN_FULL)
            .any(|it| overlap(own, it.syn_lefthand) != overlap(own, it.syn_righthand))
    }

    /// Whether the other tables only add columns to its rows, and remove none of those.
    pub fn is_only_decorated(self) -> bool {
        let own = self.fields().relids;
        let decorates = |other: &Rel| {
            let is_left = |it: pg_sys::SpecialJoinInfo| {
                it.jointype == JoinType::JOIN_LEFT
                    && overlap(other.fields().relids, it.syn_righthand)
            };
            // Conditions above an outer join wait among the join conditions of its tables.
            // SAFETY: the list holds restrictions.
            let mut conditions =
                unsafe { list::items::<pg_sys::RestrictInfo>(other.fields().joininfo) };
            // SAFETY: they are live.
            conditions.all(|it| unsafe { !(*it).is_pushed_down })
                && !other.fields().has_eclass_joins
                && (other.is(self) || self.root.special_joins().any(is_left))
        };
        !self.is_nullable()
            && self
                .root
                .special_joins()
                .all(|it| it.jointype == JoinType::JOIN_LEFT && !overlap(own, it.syn_righthand))
            && self.root.tables().iter().all(decorates)
    }

    /// Whether a condition joins it to the other, and the other can be read first.
    pub fn can_follow(self, other: Self) -> bool {
        !overlap(self.fields().relids, other.fields().relids)
            && !overlap(self.fields().relids, other.fields().lateral_relids)
            && self.is_joined_to(other)
    }

    fn is_joined_to(self, other: Self) -> bool {
        unsafe extern "C-unwind" {
            fn have_relevant_joinclause(
                root: *mut PlannerInfo,
                a: *mut RelOptInfo,
                b: *mut RelOptInfo,
            ) -> bool;
        }
        let (root, a, b) = (self.root.raw(), self.raw, other.raw);
        // SAFETY: the nodes are live.
        unsafe {
            pg_sys::ffi::pg_guard_ffi_boundary(|| have_relevant_joinclause(root, a, b))
                || pg_sys::have_join_order_restriction(root, a, b)
        }
    }

    /// What a scan of it gets with these tables on the outer side. `None` if there are none.
    pub fn parameters(self, outer: &[Self]) -> Option<Parameters> {
        let outer = Some(union(outer)).filter(|it| !it.is_null())?;
        // SAFETY: the nodes are live, and the relation is a table or a subquery that is not among those.
        Some(Parameters(unsafe {
            pg_sys::get_baserel_parampathinfo(self.root.raw(), self.raw, outer)
        }))
    }

    /// Whether PostgreSQL would move a join's condition into a scan of it.
    pub fn can_check(self, restriction: Restriction) -> bool {
        // SAFETY: the nodes are live.
        unsafe { pg_sys::join_clause_is_movable_to(restriction.0, self.raw) }
    }

    /// The columns that the joins above need of a table.
    pub fn target(self) -> Target {
        Target(self.fields().reltarget)
    }

    /// The same table, with no paths yet.
    pub fn copy(self) -> Self {
        let mut copy = *self.fields();
        (copy.pathlist, copy.partial_pathlist, copy.cheapest_unique_path) =
            (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
        // Its joins are made here, and whole.
        (copy.consider_partitionwise_join, copy.serverid) = (false, pg_sys::Oid::INVALID);
        Self { raw: allocate(copy), ..self }
    }
}

static NEXT_HOOK: OnceLock<pg_sys::set_join_pathlist_hook_type> = OnceLock::new();

thread_local! {
    /// Whether the next call of the hook is for a join of ours.
    static IS_JOINING: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn install() {
    // SAFETY: hooks are set on the backend's only thread, and the library is never unloaded.
    NEXT_HOOK.get_or_init(|| unsafe {
        (&raw mut pg_sys::set_join_pathlist_hook).replace(Some(on_join))
    });
}

/// PostgreSQL tries a join with its first relation on the outer side, and then the other way round. From
/// then on, whatever would hold that relation's rows back, or keep them, is ruled out.
unsafe extern "C-unwind" fn on_join(
    root: *mut PlannerInfo,
    join: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    kind: JoinType::Type,
    extra: *mut pg_sys::JoinPathExtraData,
) {
    // SAFETY: the planner passes its live nodes, and `Settings` restores what is changed here.
    unsafe {
        if IS_JOINING.get() {
            (pg_sys::enable_hashjoin, pg_sys::enable_material, pg_sys::enable_memoize) =
                (false, false, false);
        } else if let Some(Some(next)) = NEXT_HOOK.get() {
            next(root, join, outer, inner, kind, extra);
        }
    }
}

/// The settings of the join methods, which are put back when it is dropped, after an error too.
struct Settings([bool; 4]);

impl Settings {
    fn places() -> [*mut bool; 4] {
        [
            &raw mut pg_sys::enable_mergejoin,
            &raw mut pg_sys::enable_hashjoin,
            &raw mut pg_sys::enable_material,
            &raw mut pg_sys::enable_memoize,
        ]
    }

    fn for_join() -> Self {
        IS_JOINING.set(true);
        // SAFETY: plain settings, on the backend's only thread. A merge join would sort its outer side.
        unsafe {
            let saved = Self(Self::places().map(|it| *it));
            pg_sys::enable_mergejoin = false;
            saved
        }
    }
}

impl Drop for Settings {
    fn drop(&mut self) {
        IS_JOINING.set(false);
        // SAFETY: as above.
        Self::places().into_iter().zip(self.0).for_each(|(place, value)| unsafe { *place = value });
    }
}

impl Rel {
    fn join(self, other: Self) -> Option<Self> {
        // SAFETY: the nodes are live, and both have their cheapest paths.
        unsafe {
            let raw = pg_sys::make_join_rel(self.root.raw(), self.raw, other.raw);
            raw.as_ref().filter(|it| !it.pathlist.is_null())?;
            pg_sys::set_cheapest(raw);
            Some(Self { raw, ..self })
        }
    }

    /// The cheapest of its joins with each of those.
    fn best_join(self, others: impl Iterator<Item = Self>) -> Option<(Self, Path)> {
        let joins = others.filter_map(|other| {
            crate::pg::check_interrupts();
            let _settings = Settings::for_join();
            let join = self.join(other)?;
            Some((join, join.cheapest().filter(|it| it.streams(self))?))
        });
        // A row that a join removes spares the later ones their work.
        let cost = |it: &(Self, Path)| (it.1.disabled(), it.1.cost() + it.1.rows());
        joins.reduce(|best, next| if cost(&next) < cost(&best) { next } else { best })
    }

    /// All the query's joins, with `path` as the scan of this [copy](Self::copy) of a table, and with
    /// `outer` read before it. `rows` are those that it would give without their conditions.
    ///
    /// Each of its rows goes up through the joins before the next is asked for, or soon after, and none is
    /// kept for a later scan.
    pub fn joins(self, path: Path, rows: f64, outer: &[Self]) -> Option<Path> {
        let root = self.root.raw();
        // SAFETY: the nodes are live. After an error the planning ends, so the lists need no restoring.
        unsafe {
            ((*self.raw).pathlist, (*self.raw).rows) =
                (list::collect([path.raw]), pg_sys::clamp_row_est(rows));
            pg_sys::set_cheapest(self.raw);
            let saved = ((*root).join_rel_list, (*root).join_rel_hash);
            let others = list::items::<RelOptInfo>(saved.0).map(|raw| Self { raw, ..self });
            let mut others: Vec<_> = others
                .filter(|it| it.is_join() && !overlap(it.fields().relids, self.fields().relids))
                .collect();
            // Making the plan of a join by partitions changes their paths, which a later input may share.
            let mut split = others.clone();
            split.retain(|it| it.fields().consider_partitionwise_join);
            others.retain(|it| {
                !split
                    .iter()
                    .any(|own| pg_sys::bms_is_subset(own.fields().relids, it.fields().relids))
            });
            ((*root).join_rel_list, (*root).join_rel_hash) =
                (list::collect(others.iter().map(|it| it.raw)), ptr::null_mut());
            let joined = self.grow(path, outer, &others);
            ((*root).join_rel_list, (*root).join_rel_hash) = saved;
            joined
        }
    }

    fn grow(self, path: Path, outer: &[Self], joins: &[Self]) -> Option<Path> {
        let known = |tables: &[Self]| {
            // SAFETY: the sets are live.
            joins
                .iter()
                .copied()
                .find(|it| unsafe { pg_sys::bms_equal(it.fields().relids, union(tables)) })
        };
        let mut present = match outer {
            [] => (self, path),
            [first, rest @ ..] => {
                let mut rest = rest.iter().enumerate();
                let outer = rest.try_fold(*first, |all, (at, &next)| {
                    known(&outer[..at + 2]).or_else(|| all.join(next))
                })?;
                self.best_join([outer].into_iter())?
            }
        };
        let tables = self.root.tables();
        loop {
            let rel = present.0;
            let left = |all: &[Self]| -> Vec<Self> {
                all.iter()
                    .copied()
                    .filter(|it| {
                        !it.fields().pathlist.is_null()
                            && !overlap(it.fields().relids, rel.fields().relids)
                    })
                    .collect()
            };
            if left(&tables).is_empty() {
                return Some(present.1);
            }
            let left = |all| left(all).into_iter().filter(|it| !it.is_inside_full_join());
            // One table at a time if that is legal, and a product last.
            let choices =
                [(&tables[..], true), (joins, true), (&tables[..], false), (joins, false)];
            present = choices.into_iter().find_map(|(all, is_joined)| {
                rel.best_join(left(all).filter(|&it| rel.is_joined_to(it) == is_joined))
            })?;
        }
    }
}

impl Path {
    /// Whether it is a join that takes the rows of `rel` one at a time.
    fn streams(self, rel: Rel) -> bool {
        use pg_sys::NodeTag::{
            T_HashPath, T_MaterialPath, T_MemoizePath, T_NestPath, T_UniquePath,
        };
        let tag = self.fields().type_;
        // SAFETY: both tags are of joins, whose sides are live.
        matches!(tag, T_NestPath | T_HashPath)
            && unsafe {
                let join = &*self.raw.cast::<pg_sys::JoinPath>();
                let is_outer = overlap((*(*join.outerjoinpath).parent).relids, rel.fields().relids);
                let own = if is_outer { join.outerjoinpath } else { join.innerjoinpath };
                (is_outer || tag == T_NestPath)
                    && !matches!((*own).type_, T_MaterialPath | T_MemoizePath | T_UniquePath)
            }
    }
}
