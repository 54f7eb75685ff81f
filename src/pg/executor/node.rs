//! What PostgreSQL keeps for one of our nodes: its expressions and its table.

use std::ptr;

use pgrx::pg_sys::{self, Datum, List, NodeTag, PlanState};

use super::slot::{Desc, Slot};
use crate::pg::access::relation::Relation;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;
use crate::pg::utils::memory::Context;
use crate::pg::utils::plan_expression::PlanExpression;

/// A node of a running plan. All that it leads to lives as long as the node. Only a
/// [`CustomNode`](super::custom::CustomNode) gets one, and promises to keep it no longer.
#[derive(Clone, Copy)]
pub struct NodeState {
    pub(super) raw: *mut pg_sys::CustomScanState,
    pub(super) flags: i32,
}

/// One of a node's [expressions](crate::pg::planner::custom::NodeExpressions).
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct ExprId(pub(in crate::pg) usize);

/// An expression that is ready to be evaluated. Constants and bound values are not worth compiling.
#[derive(Clone, Copy)]
pub struct Operand(Evaluation);

#[derive(Clone, Copy)]
enum Evaluation {
    Known(Option<Datum>),
    Compiled(*mut pg_sys::ExprState),
}

/// The conditions on the rows of a node's table.
#[derive(Clone, Copy)]
pub struct Filter(*mut pg_sys::ExprState);

impl NodeState {
    /// # Safety
    /// `raw` is a node that is beginning, with these flags, and outlives every use of the result.
    pub unsafe fn from_raw(raw: *mut pg_sys::CustomScanState, flags: i32) -> Self {
        Self { raw, flags }
    }

    fn scan(&self) -> &pg_sys::ScanState {
        // SAFETY: the node is live.
        unsafe { &(*self.raw).ss }
    }

    pub(super) fn plan(&self) -> &pg_sys::CustomScan {
        // SAFETY: the plan outlives its node.
        unsafe { &*self.scan().ps.plan.cast() }
    }

    pub(super) fn query(&self) -> &pg_sys::EState {
        // SAFETY: the query outlives its nodes.
        unsafe { &*self.scan().ps.state }
    }

    /// The plan has two lists: the expressions that have an [`ExprId`], and the checks.
    fn lists(self) -> impl DoubleEndedIterator<Item = *mut List> {
        // SAFETY: the plan's expressions are a list of lists.
        unsafe { list::items(self.plan().custom_exprs) }
    }

    pub fn expression(&self, id: ExprId) -> Expr<'_> {
        let expressions = self.lists().next().unwrap_or(ptr::null_mut());
        // SAFETY: the list holds expressions.
        let found = unsafe {
            list::items::<pg_sys::Node>(expressions).nth(id.0).and_then(|it| Expr::from_raw(it))
        };
        found.expect("the node has that expression")
    }

    /// Makes an expression ready to be evaluated. It is to be called while the node begins.
    pub fn compile(self, id: ExprId) -> Operand {
        let (parameters, node) = (self.query().es_param_list_info, self.raw.cast());
        // SAFETY: the parameters are the query's, and the expression is this node's.
        unsafe { Operand::new(self.expression(id).raw(), parameters, node) }
    }

    /// The conditions that the node checks on each row of its table.
    pub fn checks(&self) -> Vec<Expr<'_>> {
        // SAFETY: the list holds expressions.
        unsafe { Expr::all(self.lists().next_back().unwrap_or(ptr::null_mut())) }
    }

    /// Makes the checks ready to be evaluated. It is to be called while the node begins.
    pub fn compile_checks(self) -> Filter {
        match self.lists().next_back().filter(|checks| !checks.is_null()) {
            // SAFETY: the expressions are this node's.
            Some(checks) => Filter(unsafe { pg_sys::ExecInitQual(checks, self.raw.cast()) }),
            None => Filter(ptr::null_mut()),
        }
    }

    /// Whether the node belongs to the recheck of a row that was updated before it could be locked.
    /// Each scan of a locked table must then give only that row's new version.
    pub fn is_rechecking(self) -> bool {
        !self.query().es_epq_active.is_null()
    }

    /// Whether the node above may ask for the same rows again.
    pub fn may_rewind(self) -> bool {
        self.flags & pg_sys::EXEC_FLAG_REWIND as i32 != 0
    }

    /// An operand's value, which lives in [`Self::row_memory`].
    pub fn evaluate(self, operand: Operand) -> Option<Datum> {
        // SAFETY: the node's context has the query's parameters.
        unsafe { operand.get(self.scan().ps.ps_ExprContext) }
    }

    /// The value of an expression over a row of the node's input, which lives in [`Self::row_memory`].
    #[inline]
    pub fn compute(self, expression: Operand, row: Slot) -> Option<Datum> {
        // SAFETY: the node's context is live.
        unsafe { (*self.scan().ps.ps_ExprContext).ecxt_scantuple = row.raw() };
        self.evaluate(expression)
    }

    #[inline]
    pub fn passes(self, filter: Filter, row: Slot) -> bool {
        let context = self.scan().ps.ps_ExprContext;
        // SAFETY: the filter is this node's, and the slot holds a row of its table.
        filter.0.is_null()
            || unsafe {
                (*context).ecxt_scantuple = row.raw();
                pg_sys::ExecQual(filter.0, context)
            }
    }

    pub fn row_memory(self) -> Context {
        // SAFETY: the node's context is live.
        unsafe { Context::from_raw((*self.scan().ps.ps_ExprContext).ecxt_per_tuple_memory) }
    }

    pub fn query_memory(self) -> Context {
        // SAFETY: the query outlives its nodes.
        unsafe { Context::from_raw(self.query().es_query_cxt) }
    }

    /// The index is held until the node closes it, or the query is aborted.
    pub fn hold(self, index: pg_sys::Oid) -> HeldIndex {
        // SAFETY: the callee raises an error for anything but an index.
        HeldIndex(unsafe { pg_sys::index_open(index, pg_sys::AccessShareLock as i32) })
    }

    pub fn snapshot(self) -> pg_sys::Snapshot {
        self.query().es_snapshot
    }

    /// The table of a node that has no inputs.
    pub fn table(self) -> Relation<'static> {
        assert!(!self.scan().ss_currentRelation.is_null());
        // SAFETY: the executor keeps it open.
        unsafe { Relation::from_raw(self.scan().ss_currentRelation) }
    }

    /// A slot for the rows of that table.
    pub fn scan_slot(self) -> *mut pg_sys::TupleTableSlot {
        self.scan().ss_ScanTupleSlot
    }

    /// The columns of its inputs, and then those that it adds.
    pub fn row_desc(self) -> Desc<'static> {
        // SAFETY: the slot and its descriptor live as long as the node.
        unsafe { Desc::from_raw((*self.scan_slot()).tts_tupleDescriptor) }
    }

    /// One of those columns, for an error message.
    pub fn shown_column(self, column: usize) -> Option<PlanExpression> {
        // SAFETY: the expression is of this node's plan, and whoever has the node keeps it no longer.
        Some(unsafe { PlanExpression::new(self.raw.cast(), self.row_column(column)?.raw().cast()) })
    }

    /// The expression of one of those columns.
    pub fn row_column(&self, column: usize) -> Option<Expr<'_>> {
        // SAFETY: the list holds target entries.
        unsafe {
            let entry =
                list::items::<pg_sys::TargetEntry>(self.plan().custom_scan_tlist).nth(column)?;
            Expr::from_raw((*entry).expr)
        }
    }
}

impl Operand {
    /// # Safety
    /// `expression` is an expression, and `parameters` are null or those of its statement. `parent`
    /// is its node, or null if it has no subquery.
    pub unsafe fn new(
        expression: *mut pg_sys::Node,
        parameters: pg_sys::ParamListInfo,
        parent: *mut PlanState,
    ) -> Self {
        // SAFETY: the caller's promise. A list with no callback has its values in place.
        unsafe {
            if let Some(value) = Expr::from_raw(expression).and_then(Expr::as_constant) {
                return Self(Evaluation::Known(value));
            }
            if let Some(name) = list::downcast::<pg_sys::Param, _>(expression, NodeTag::T_Param)
                && name.paramkind == pg_sys::ParamKind::PARAM_EXTERN
                && let Some(list) = parameters.as_ref().filter(|list| list.paramFetch.is_none())
                && let Some(bound) =
                    list.params.as_slice(list.numParams as usize).get(name.paramid as usize - 1)
                && bound.ptype == name.paramtype
            {
                return Self(Evaluation::Known((!bound.isnull).then_some(bound.value)));
            }
            Self(Evaluation::Compiled(pg_sys::ExecInitExpr(expression.cast(), parent)))
        }
    }

    /// The value, in the context's memory for one row.
    ///
    /// # Safety
    /// `context` holds all that the expression refers to.
    pub unsafe fn get(self, context: *mut pg_sys::ExprContext) -> Option<Datum> {
        match self.0 {
            Evaluation::Known(value) => value,
            Evaluation::Compiled(expression) => {
                let mut is_null = false;
                // SAFETY: the caller's promise.
                let value =
                    unsafe { pg_sys::ExecEvalExprSwitchContext(expression, context, &mut is_null) };
                (!is_null).then_some(value)
            }
        }
    }
}

/// An index that is held open, as by a scan, so that it cannot be dropped under a cursor.
/// [`Self::close`] must follow, unless an error intervenes.
pub struct HeldIndex(pg_sys::Relation);

impl HeldIndex {
    pub fn raw(&self) -> pg_sys::Relation {
        self.0
    }

    /// The lock stays.
    pub fn close(self) {
        // SAFETY: it is open, and `self` is not used again.
        unsafe { pg_sys::index_close(self.0, pg_sys::NoLock as i32) };
    }
}
