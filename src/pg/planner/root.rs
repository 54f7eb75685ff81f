//! The planning of one level of a query.

use std::collections::HashSet;
use std::marker::PhantomData;
use std::ptr;

use pgrx::pg_sys::{self, NodeTag};

use crate::pg::executor::channel::Channel;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::memory::Memory;
use crate::pg::nodes::query::Query;
use crate::pg::nodes::{deparse, list, tree};

#[derive(Clone, Copy, PartialEq)]
pub struct Root<'a>(*mut pg_sys::PlannerInfo, PhantomData<&'a ()>);

/// The planner's settings.
pub struct Settings {
    pub index_scans: bool,
    pub table_scans: bool,
    pub operator_cost: f64,
    pub row_cost: f64,
    pub entry_cost: f64,
    pub fetch_cost: f64,
    pub workers_cost: f64,
}

pub fn settings() -> Settings {
    // SAFETY: plain settings, read on the backend's only thread.
    unsafe {
        Settings {
            index_scans: pg_sys::enable_indexscan,
            table_scans: pg_sys::enable_seqscan,
            operator_cost: pg_sys::cpu_operator_cost,
            row_cost: pg_sys::cpu_tuple_cost,
            entry_cost: pg_sys::cpu_index_tuple_cost,
            fetch_cost: pg_sys::random_page_cost,
            workers_cost: pg_sys::parallel_setup_cost,
        }
    }
}

impl<'a> Root<'a> {
    /// # Safety
    /// The planner is at work on the statement that `root` belongs to, throughout `'a`.
    pub unsafe fn from_raw(root: *mut pg_sys::PlannerInfo) -> Self {
        Self(root, PhantomData)
    }

    pub fn memory(self) -> Memory<'a> {
        self.query().memory()
    }

    pub(super) fn raw(self) -> *mut pg_sys::PlannerInfo {
        self.0
    }

    pub(super) fn fields(&self) -> &pg_sys::PlannerInfo {
        // SAFETY: the node is live.
        unsafe { &*self.0 }
    }

    pub fn query(self) -> Query<'a> {
        // SAFETY: the planner has its own copy of the query.
        unsafe { Query::from_raw(self.fields().parse) }
    }

    /// Whether it is the statement itself, and not a subquery that is planned on its own.
    pub fn is_top(self) -> bool {
        self.fields().parent_root.is_null()
    }

    /// Tells it from the other levels that are being planned.
    pub fn address(self) -> usize {
        self.0.addr()
    }

    /// Whether some expression must be computed below an outer join, and travels up as if it were a column.
    pub fn has_placeholders(self) -> bool {
        !self.fields().placeholder_list.is_null()
    }

    /// The level that it is a subquery of.
    pub fn parent(self) -> Option<Self> {
        (!self.is_top()).then(|| Self(self.fields().parent_root, PhantomData))
    }

    /// The security level of the user's own conditions. Those of policies are lower.
    pub fn user_security_level(self) -> u32 {
        self.fields().qual_security_level
    }

    /// How many rows the query's own LIMIT and OFFSET, or those of the level above, are known to ask for.
    pub fn rows_wanted(self) -> Option<f64> {
        Some(self.fields().tuple_fraction).filter(|&rows| rows >= 1.0)
    }

    /// If the level is a CTE that is being planned on its own, its name.
    pub fn cte_name(self) -> Option<std::ffi::CString> {
        let parent = self.parent()?;
        // SAFETY: the lists are live. `SS_process_ctes` adds a number to the first for each CTE that it
        // is done with, and nothing else is planned under the parent before it is done with all.
        unsafe {
            let done = list::integers(parent.fields().cte_plan_ids).count();
            let mut all = list::items::<pg_sys::CommonTableExpr>(parent.query().fields().cteList);
            all.nth(done).map(|cte| std::ffi::CStr::from_ptr((*cte).ctename).into())
        }
    }

    /// The expression with its constant parts computed, as the planner does for a query's own.
    pub fn simplify(self, expression: Expr<'a>) -> Expr<'a> {
        // SAFETY: the nodes are live, and the result is an expression.
        unsafe { Expr::from_raw(pg_sys::eval_const_expressions(self.0, expression.raw())) }
            .unwrap_or(expression)
    }

    /// Sets one of the executor's parameters aside, and returns its number.
    pub(super) fn new_parameter(self, type_oid: pg_sys::Oid) -> usize {
        // SAFETY: the statement's state is live, and this is its list of the parameters' types.
        unsafe {
            let types = &mut (*self.fields().glob).paramExecTypes;
            *types = pg_sys::lappend_oid(*types, type_oid);
            (**types).length as usize - 1
        }
    }

    pub fn channel(self) -> Channel {
        Channel(self.new_parameter(pg_sys::Oid::INVALID))
    }

    /// One of its expressions, as SQL. With `qualifies`, each column has its table's name.
    pub fn show(self, expression: Expr, qualifies: bool) -> String {
        // SAFETY: the range table is the query's.
        unsafe { deparse::expression(expression, self.query().fields().rtable, qualifies) }
    }

    /// The cost of computing the expressions for one row.
    pub fn cost_of(self, expressions: &[Expr]) -> f64 {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the nodes are live.
        unsafe { pg_sys::cost_qual_eval(&mut cost, Expr::to_list(expressions), self.0) };
        cost.per_tuple
    }

    /// Whether FROM has just one relation, after views and subqueries are pulled up.
    pub fn has_one_relation(self) -> bool {
        // SAFETY: the set is null or live.
        unsafe { pg_sys::bms_num_members(self.fields().all_baserels) == 1 }
    }

    /// Whether the query, or any subquery that the statement has planned so far, is volatile.
    pub fn is_volatile(self) -> bool {
        self.query().is_volatile() || self.all_subplans().any(|root| root.query().is_volatile())
    }

    /// The subqueries in expressions, and the CTEs, that the whole statement has planned so far.
    fn all_subplans(self) -> impl Iterator<Item = Self> {
        // SAFETY: the statement's state is live, and its list holds null or a root for each subquery.
        let planned = unsafe { list::items::<pg_sys::PlannerInfo>((*self.fields().glob).subroots) };
        planned.filter(|root| !root.is_null()).map(|root| Self(root, PhantomData))
    }

    /// This level, and the subqueries in its FROM at any depth.
    fn levels_in_from(self) -> Vec<Self> {
        let (mut levels, mut tables) = (vec![self], self.tables());
        while let Some(table) = tables.pop() {
            if let Some(subquery) = table.subquery() {
                levels.push(subquery);
                tables.extend(subquery.tables());
            }
            if table.has_children() {
                tables.extend(table.children().iter().map(|child| child.rel));
            }
        }
        levels
    }

    /// All its subqueries that are planned on their own, at any depth and in any clause.
    pub fn levels_below(self) -> Vec<Self> {
        let is_below = |level: &Self| {
            std::iter::successors(level.parent(), |it| it.parent()).any(|above| above == self)
        };
        let subplans = self.all_subplans().filter(is_below);
        self.levels_in_from()
            .into_iter()
            .skip(1)
            .chain(subplans.flat_map(Self::levels_in_from))
            .collect()
    }

    /// Whether it reads, at any depth, the rows that a recursive query above it is still making.
    pub fn reads_work_table(self) -> bool {
        let mut levels = std::iter::successors(self.parent(), |level| level.parent());
        levels.any(|level| level.fields().hasRecursion) && self.query().has_self_reference()
    }

    /// Whether it has, at any depth, a subquery that is hashed and must be hashed again when a value of an
    /// outer query changes. If two scans share one, only the first to run learns of that change, and the other
    /// keeps its old table. The newest minor releases of PostgreSQL tell both.
    pub fn has_changing_hashed_subplan(self) -> bool {
        let mut outer = std::iter::successors(self.parent(), |level| level.parent());
        if !outer.any(|level| !level.fields().plan_params.is_null() || level.fields().hasRecursion)
        {
            return false;
        }
        let mut hashed = self.levels_in_from().into_iter().flat_map(Self::hashed_subplans);
        hashed.any(|id| self.subplan_may_change(id))
    }

    /// Whether any node of its query passes a test, at any depth. The select list of an arm of a UNION ALL
    /// that has been pulled up is no longer in the query, but in the links to the arms.
    fn any_node(self, mut test: impl FnMut(*mut pg_sys::Node) -> bool) -> bool {
        // SAFETY: the query is live, and the list is null or live.
        unsafe {
            tree::any_in_query(self.fields().parse, &mut test)
                || tree::any_node(self.fields().append_rel_list.cast(), &mut test)
        }
    }

    /// The functions that its query calls at any depth, but for those within `ignored`.
    pub fn called_functions(self, ignored: &[Expr]) -> Vec<pg_sys::Oid> {
        let ignored: HashSet<_> = ignored.iter().flat_map(|it| it.parts()).map(Expr::raw).collect();
        let mut functions = Vec::new();
        self.any_node(|node| {
            if !ignored.contains(&node) {
                // SAFETY: the node is a part of the query.
                functions.extend(unsafe { tree::called_functions(node) });
            }
            false
        });
        functions
    }

    /// The numbers, from 1, of the plans of its hashed subqueries.
    fn hashed_subplans(self) -> Vec<i32> {
        let mut numbers = Vec::new();
        self.any_node(|node| {
            // SAFETY: that is the tag's type.
            let plan = unsafe { list::downcast::<pg_sys::SubPlan, _>(node, NodeTag::T_SubPlan) };
            numbers.extend(plan.filter(|plan| plan.useHashTable).map(|plan| plan.plan_id));
            false
        });
        numbers
    }

    /// False only if its rows cannot depend on a query around it.
    fn may_use_outer_values(self) -> bool {
        // SAFETY: each node is live, and is read as the type of its tag.
        let has_outer_value = self.any_node(|node| unsafe {
            match (*node).type_ {
                NodeTag::T_Param => {
                    (*node.cast::<pg_sys::Param>()).paramkind == pg_sys::ParamKind::PARAM_EXEC
                }
                NodeTag::T_Var => (*node.cast::<pg_sys::Var>()).varlevelsup > 0,
                tag => [NodeTag::T_SubPlan, NodeTag::T_PlaceHolderVar].contains(&tag),
            }
        });
        has_outer_value || self.query().reads_cte()
    }

    fn subplan_may_change(self, id: i32) -> bool {
        // SAFETY: the statement's state is live, and its list holds null or a root for each subquery.
        let root = unsafe { list::items::<pg_sys::PlannerInfo>((*self.fields().glob).subroots) }
            .nth(id as usize - 1)
            .filter(|root| !root.is_null());
        root.is_none_or(|root| Self(root, PhantomData).may_use_outer_values())
    }

    /// Whether a subquery in its FROM gives it a column such as `ROW(a, b)`. EXPLAIN looks for the names of
    /// the fields in that subquery's plan, which it cannot reach through a custom node.
    pub fn reads_anonymous_record(self) -> bool {
        let targets = self.tables().into_iter().flat_map(|table| table.target().columns());
        let mut columns = targets.flat_map(Expr::columns);
        columns.any(|it| it.type_oid() == pg_sys::RECORDOID && it.as_column().is_some())
    }

    pub fn is_parallel_safe(self, expressions: &[Expr]) -> bool {
        // SAFETY: the nodes are live.
        unsafe { pg_sys::is_parallel_safe(self.0, Expr::to_list(expressions).cast()) }
    }

    /// The number of distinct values of the expressions among so many rows.
    pub fn estimate_groups(self, expressions: &[Expr], rows: f64) -> f64 {
        let (expressions, none) = (Expr::to_list(expressions), ptr::null_mut());
        // SAFETY: the nodes are live, and the last two arguments are optional.
        unsafe { pg_sys::estimate_num_groups(self.0, expressions, rows, none, none.cast()) }
    }

    /// The expression, as a constant if its present value is known. Only estimates may rely on it.
    pub fn estimate_value(self, expression: Expr<'a>) -> Expr<'a> {
        // SAFETY: the nodes are live, and the result is an expression.
        unsafe { Expr::from_raw(pg_sys::estimate_expression_value(self.0, expression.raw())) }
            .unwrap_or(expression)
    }

    /// Makes a saved plan end when the function changes.
    pub fn depend_on(self, function: pg_sys::Oid) {
        // SAFETY: the node is live.
        unsafe { pg_sys::record_plan_function_dependency(self.0, function) }
    }

    /// Makes the plan lock the relation whenever it is used, as if it read it. It needs no privilege.
    pub fn lock(self, relation: pg_sys::Oid) {
        let (query, lock) = (self.fields().parse, pg_sys::AccessShareLock as i32);
        // SAFETY: the query is the planner's own copy. Its range table may grow until the arrays
        // that mirror it are made, and an entry that the join tree does not name is only locked.
        unsafe {
            if !self.fields().simple_rel_array.is_null() {
                return;
            }
            pg_sys::LockRelationOid(relation, lock);
            let relkind = pg_sys::get_rel_relkind(relation);
            let mut entries = list::items::<pg_sys::RangeTblEntry>((*query).rtable);
            let kinds = b"rvmfp";
            if !kinds.contains(&(relkind as u8)) || entries.any(|it| (*it).relid == relation) {
                return;
            }
            let entry = list::allocate(pg_sys::RangeTblEntry {
                type_: NodeTag::T_RangeTblEntry,
                rtekind: pg_sys::RTEKind::RTE_RELATION,
                relid: relation,
                relkind,
                rellockmode: lock,
                eref: pg_sys::makeAlias(c"skyline".as_ptr(), ptr::null_mut()),
                ..Default::default()
            });
            (*query).rtable = pg_sys::lappend((*query).rtable, entry.cast());
        }
    }
}
