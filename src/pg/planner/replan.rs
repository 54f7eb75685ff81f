//! A second plan for a level of a query that PostgreSQL has planned already.
//!
//! PostgreSQL turns a subquery's path into a plan only once, and changes the subquery's notes as it
//! does. So whatever stands in two inputs of one node needs a root of its own for the second. There are
//! two ways to get one: [`Root::duplicate`] keeps the paths, and [`Root::plan_again`] searches anew with
//! more conditions, as `planagg.c` does. [`Root::embed`] then makes the path a part of the first plan.

use std::ffi::c_void;
use std::ptr;

use pgrx::pg_sys::{self, NodeTag, PlannerInfo};

use super::path::Path;
use super::rel::Rel;
use super::root::{self, Root};
use super::target::Target;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list::{self, allocate};

unsafe extern "C-unwind" {
    fn SS_identify_outer_params(root: *mut PlannerInfo);
}

/// A value that a nested loop hands from each row of its outer side to a subquery.
#[derive(Clone, Copy)]
pub struct LoopParameter<'a> {
    pub(super) number: i32,
    /// A column of the outer side.
    column: Expr<'a>,
    /// What stands for the value in the subquery.
    pub value: Expr<'a>,
}

impl LoopParameter<'_> {
    /// Its entry in a subquery's list of parameters.
    pub(super) fn item(self) -> *mut pg_sys::PlannerParamItem {
        allocate(pg_sys::PlannerParamItem {
            type_: NodeTag::T_PlannerParamItem,
            item: self.column.raw(),
            paramId: self.number,
        })
    }
}

/// Adds the parameters that the levels above offer to those that `root` may refer to.
///
/// # Safety
/// `root` is live.
unsafe fn note_outer_parameters(root: *mut PlannerInfo) {
    // SAFETY: the caller's promise. The callee replaces the set, and frees nothing.
    unsafe {
        let earlier = (*root).outer_params;
        pg_sys::ffi::pg_guard_ffi_boundary(|| SS_identify_outer_params(root));
        (*root).outer_params = pg_sys::bms_union((*root).outer_params, earlier);
    }
}

/// A copy in the current memory context.
///
/// # Safety
/// `array` is null or has so many pointers.
unsafe fn copy_array<T>(array: *mut *mut T, size: usize) -> *mut *mut T {
    if array.is_null() {
        return array;
    }
    // SAFETY: the caller's promise, and the copy has room.
    unsafe {
        let copy: *mut *mut T = pg_sys::palloc(size * size_of::<*mut T>()).cast();
        copy.copy_from_nonoverlapping(array, size);
        copy
    }
}

impl<'a> Root<'a> {
    fn init_plans(self) -> impl Iterator<Item = *mut pg_sys::SubPlan> {
        // SAFETY: the list holds those, and does not change once the level's expressions are ready.
        unsafe { list::items(self.fields().init_plans) }
    }

    pub fn has_materialized_cte(self) -> bool {
        // SAFETY: the plans are live.
        self.init_plans()
            .any(|plan| unsafe { (*plan).subLinkType } == pg_sys::SubLinkType::CTE_SUBLINK)
    }

    /// Whether it has a subquery, such as a correlated EXISTS, with a hashed plan and a plain one.
    pub fn has_alternative_subplans(self) -> bool {
        self.fields().hasAlternativeSubPlans
    }

    /// A parameter for a column of this level.
    pub fn loop_parameter(self, column: Expr<'a>) -> LoopParameter<'a> {
        assert!(column.tag() == NodeTag::T_Var);
        let number = self.new_parameter(column.type_oid()) as i32;
        let value = allocate(pg_sys::Param {
            xpr: pg_sys::Expr { type_: NodeTag::T_Param },
            paramkind: pg_sys::ParamKind::PARAM_EXEC,
            paramid: number,
            paramtype: column.type_oid(),
            paramtypmod: column.typmod(),
            paramcollid: column.collation(),
            location: -1,
        });
        // SAFETY: the node is an expression in the planner's memory.
        let value = unsafe { Expr::from_raw(value) }.expect("an allocation is not null");
        LoopParameter { number, column, value }
    }

    /// A root of its own for a path of this level, which is a subquery of `host` at any depth.
    /// The path must scan no subquery, and no level in between may have a materialized CTE.
    pub fn duplicate(self, host: Root<'a>) -> Self {
        let mut copy = *self.fields();
        // The original's plan may never begin, so the copy brings all InitPlans below `host` along.
        let levels = std::iter::successors(Some(self), |level| level.parent());
        let levels = levels.take_while(|&level| level != host);
        copy.init_plans = list::collect(levels.flat_map(Self::init_plans));
        // SAFETY: the list is null or live. The finishing of a plan changes its nodes in place.
        copy.append_rel_list =
            unsafe { pg_sys::copyObjectImpl(copy.append_rel_list.cast()) }.cast();
        // SAFETY: the query is live, and each array is null or has that size. The original may
        // [embed](Self::embed) more subqueries, which moves its arrays and lengthens its range table.
        unsafe {
            let size = copy.simple_rel_array_size as usize;
            copy.simple_rel_array = copy_array(copy.simple_rel_array, size);
            copy.simple_rte_array = copy_array(copy.simple_rte_array, size);
            copy.append_rel_array = copy_array(copy.append_rel_array, size);
            let rtable = pg_sys::list_copy((*copy.parse).rtable);
            copy.parse = allocate(pg_sys::Query { rtable, ..*copy.parse });
        }
        #[cfg(feature = "pg18")]
        {
            copy.partPruneInfos = ptr::null_mut();
        }
        // SAFETY: the copy lives as long as the planning.
        unsafe { Self::from_raw(allocate(copy)) }
    }

    /// Plans this level's FROM and WHERE again, in a new root, with more conditions. Those may use
    /// `parameters`. Returns the join of all its tables. The level is a SELECT that locks no rows.
    pub fn plan_again(self, conditions: &[Expr<'a>], parameters: &[LoopParameter<'a>]) -> Rel<'a> {
        unsafe extern "C-unwind" fn ask_for_no_order(_: *mut PlannerInfo, _: *mut c_void) {}
        // SAFETY: the nodes are live. The new root is in the state that `query_planner` expects, with
        // copies of the trees that planning changes.
        unsafe {
            let root = allocate(self.before_its_joins());
            let query = (*root).parse;
            let own = (*(*query).jointree).quals.cast();
            (*(*query).jointree).quals = pg_sys::list_concat(own, Expr::to_list(conditions)).cast();

            // A subquery may refer to what an InitPlan of a level above sets. So for the time of the
            // planning, one such plan stands for the loop.
            let mut loop_plan = pg_sys::SubPlan::default();
            for parameter in parameters {
                loop_plan.setParam = pg_sys::lappend_int(loop_plan.setParam, parameter.number);
            }
            (*root).init_plans = list::collect(self.init_plans().chain([allocate(loop_plan)]));
            // A Gather would hand its workers neither the parameters nor the results of the InitPlans.
            let may_be_parallel = (&raw mut (*(*root).glob).parallelModeOK).replace(false);
            let raw = pg_sys::query_planner(root, Some(ask_for_no_order), ptr::null_mut());
            (*(*root).glob).parallelModeOK = may_be_parallel;

            note_outer_parameters(self.raw());
            (*root).outer_params = pg_sys::bms_copy(self.fields().outer_params);
            for plan in list::items::<pg_sys::SubPlan>((*root).init_plans) {
                for number in list::integers((*plan).setParam) {
                    (*root).outer_params = pg_sys::bms_add_member((*root).outer_params, number);
                }
            }
            // The first plan has the InitPlans, above the second. A scan of a CTE looks for its own here.
            let is_cte = |&plan: &*mut pg_sys::SubPlan| {
                (*plan).subLinkType == pg_sys::SubLinkType::CTE_SUBLINK
            };
            (*root).init_plans = list::collect(self.init_plans().filter(is_cte));
            Rel { root: Self::from_raw(root), raw }
        }
    }

    /// Whether it is a subquery of a level that is being [planned again](Self::plan_again) just now.
    pub fn is_being_planned_again(self) -> bool {
        // SAFETY: the plans are live. Only the one that stands for the loop has no number.
        let is_loop = |plan: *mut pg_sys::SubPlan| unsafe { (*plan).plan_id } == 0;
        let mut levels = std::iter::successors(self.parent(), |level| level.parent());
        levels.any(|level| level.init_plans().any(is_loop))
    }

    /// The level as it was when its expressions were ready, and no table had been looked at.
    fn before_its_joins(self) -> PlannerInfo {
        let own = self.fields();
        // SAFETY: the trees and lists are null or live. The links of UNION ALL are made before this
        // state, and those of partitions and inheritance after it.
        unsafe {
            let is_of_union = |&link: &*mut pg_sys::AppendRelInfo| {
                let parent = *own.simple_rte_array.add((*link).parent_relid as usize);
                (*parent).rtekind == pg_sys::RTEKind::RTE_SUBQUERY
            };
            let links = list::collect(list::items(own.append_rel_list).filter(is_of_union));
            PlannerInfo {
                type_: NodeTag::T_PlannerInfo,
                parse: pg_sys::copyObjectImpl(own.parse.cast()).cast(),
                glob: own.glob,
                query_level: own.query_level,
                parent_root: own.parent_root,
                cte_plan_ids: own.cte_plan_ids,
                append_rel_list: pg_sys::copyObjectImpl(links.cast()).cast(),
                processed_tlist: pg_sys::copyObjectImpl(own.processed_tlist.cast()).cast(),
                planner_cxt: own.planner_cxt,
                limit_tuples: -1.0,
                qual_security_level: own.qual_security_level,
                hasJoinRTEs: own.hasJoinRTEs,
                // The first planning clears this flag if no lateral reference is left.
                hasLateralRTEs: list::items::<pg_sys::RangeTblEntry>((*own.parse).rtable)
                    .any(|entry| (*entry).lateral),
                hasHavingQual: own.hasHavingQual,
                hasAlternativeSubPlans: own.hasAlternativeSubPlans,
                agginfos: own.agginfos,
                aggtransinfos: own.aggtransinfos,
                wt_param_id: -1,
                #[cfg(not(feature = "pg15"))]
                join_domains: list::collect([allocate(pg_sys::JoinDomain {
                    type_: NodeTag::T_JoinDomain,
                    jd_relids: ptr::null_mut(),
                })]),
                #[cfg(not(feature = "pg15"))]
                processed_groupClause: pg_sys::list_copy(own.processed_groupClause),
                #[cfg(feature = "pg18")]
                group_rtindex: own.group_rtindex,
                ..Default::default()
            }
        }
    }

    /// Adds a subquery to this level, and returns its scan. `inner` is a path of `subroot`, which is a
    /// [duplicate](Self::duplicate) or is [planned again](Self::plan_again), and is used for nothing else.
    /// The scan's columns are new ones, one for each of `inner`'s.
    ///
    /// With `parameters`, the scan must be the inner side of a [loop](Path::looped_over) over `outer`.
    pub fn embed(
        self,
        subroot: Root<'a>,
        inner: Path<'a>,
        outer: Option<Rel<'a>>,
        parameters: &[LoopParameter<'a>],
    ) -> Path<'a> {
        let root = self.raw();
        // SAFETY: the nodes are live. The range table and the arrays that mirror it grow together, as
        // they do for a partition, and the new entry describes the path's columns.
        unsafe {
            let (mut entries, mut names) = (Vec::new(), Vec::new());
            for (number, column) in (1..).zip(inner.target().columns()) {
                let name = crate::pg::utils::text::to_server(&format!("column{number}"));
                entries.push(pg_sys::makeTargetEntry(column.raw().cast(), number, name, false));
                names.push(pg_sys::makeString(name));
            }
            let select_list = list::collect(entries.iter().copied());
            (*subroot.raw()).processed_tlist = select_list;
            let entry = allocate(pg_sys::RangeTblEntry {
                type_: NodeTag::T_RangeTblEntry,
                rtekind: pg_sys::RTEKind::RTE_SUBQUERY,
                subquery: allocate(pg_sys::Query {
                    type_: NodeTag::T_Query,
                    commandType: pg_sys::CmdType::CMD_SELECT,
                    targetList: select_list,
                    ..Default::default()
                }),
                eref: pg_sys::makeAlias(c"skyline".as_ptr(), list::collect(names)),
                ..Default::default()
            });
            let tables = pg_sys::lappend((*(*root).parse).rtable, entry.cast());
            (*(*root).parse).rtable = tables;
            let number = (*tables).length;
            pg_sys::expand_planner_arrays(root, number + 1 - (*root).simple_rel_array_size);
            *(*root).simple_rte_array.add(number as usize) = entry;

            let raw = pg_sys::build_simple_rel(root, number, ptr::null_mut());
            let columns = entries.iter().map(|&it| pg_sys::makeVarFromTargetEntry(number, it));
            (*(*raw).reltarget).exprs = list::collect(columns);
            (*(*raw).reltarget).width = (*inner.target().0).width;
            ((*raw).subroot, (*raw).rows, (*raw).tuples) =
                (subroot.raw(), inner.rows(), inner.rows());
            (*raw).subplan_params = list::collect(parameters.iter().map(|it| it.item()));
            let rel = Rel { root: self, raw };
            let needs = outer.and_then(|outer| rel.parameters(&[outer]));
            rel.scan_subquery(Path { root: subroot, ..inner }, needs, inner.rows())
        }
    }
}

impl<'a> Path<'a> {
    /// The rows of this [embedded](Root::embed) scan, for each row of `outer` in turn.
    pub fn looped_over(self, outer: Self) -> Self {
        let per_row = self.cost() + self.rows() * root::settings().row_cost;
        let path = pg_sys::Path {
            type_: NodeTag::T_NestPath,
            pathtype: NodeTag::T_NestLoop,
            parent: self.fields().parent,
            pathtarget: self.fields().pathtarget,
            rows: outer.rows() * self.rows(),
            #[cfg(feature = "pg18")]
            disabled_nodes: outer.disabled() + self.disabled(),
            startup_cost: outer.startup_cost() + self.startup_cost(),
            total_cost: outer.cost() + outer.rows() * per_row,
            ..Default::default()
        };
        let jpath = pg_sys::JoinPath {
            path,
            jointype: pg_sys::JoinType::JOIN_INNER,
            outerjoinpath: outer.raw,
            innerjoinpath: self.raw,
            ..Default::default()
        };
        self.rel().path(allocate(pg_sys::NestPath { jpath }))
    }

    /// The same rows, with each column standing for the expression at its place in `target`.
    /// An Append matches columns by their places, and one with a single child leaves the finished plan.
    pub fn standing_for(self, target: Target<'a>) -> Self {
        let types = |target: Target<'a>| target.columns().into_iter().map(Expr::type_oid);
        assert!(types(self.target()).eq(types(target)));
        self.rel().append(&[self], target)
    }
}

impl Rel<'_> {
    /// Runs `plan`, which may plan parts of this subquery again. Their references to the level above
    /// then get the parameters that they got the first time.
    pub fn reopen<R>(self, plan: impl FnOnce() -> R) -> R {
        let root = self.root.raw();
        // SAFETY: the nodes are live. This is where `set_subquery_pathlist` keeps the list while it plans
        // the subquery, and where it leaves it.
        unsafe {
            let outer = (&raw mut (*root).plan_params).replace((*self.raw).subplan_params);
            (*self.raw).subplan_params = ptr::null_mut();
            let result = plan();
            let needed = (&raw mut (*root).plan_params).replace(outer);
            (*self.raw).subplan_params = pg_sys::list_concat(needed, (*self.raw).subplan_params);
            result
        }
    }
}
