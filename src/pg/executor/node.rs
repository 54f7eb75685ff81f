//! What PostgreSQL keeps for one of our nodes: its expressions, its inputs and its table.

use std::ptr;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, List, NodeTag, PlanState};

use super::slot::{Desc, Slot};
use crate::pg::access::relation::Relation;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;
use crate::pg::utils::memory::Context;

/// A node of a running plan. All that it leads to lives as long as the node.
#[derive(Clone, Copy)]
pub struct NodeState {
    raw: *mut pg_sys::CustomScanState,
    flags: i32,
}

/// An expression that is the same for every row. Constants and bound values are not worth compiling.
#[derive(Clone, Copy)]
pub enum Operand {
    Known(Option<Datum>),
    Compiled(*mut pg_sys::ExprState),
}

/// The conditions on the rows of a node's table.
#[derive(Clone, Copy)]
pub struct Filter(*mut pg_sys::ExprState);

/// A plan below a node.
pub struct Input {
    parent: NodeState,
    plan: *mut pg_sys::Plan,
    /// Null until it is needed.
    state: *mut PlanState,
}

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

    fn plan(&self) -> &pg_sys::CustomScan {
        // SAFETY: the plan outlives its node.
        unsafe { &*self.scan().ps.plan.cast() }
    }

    fn query(&self) -> &pg_sys::EState {
        // SAFETY: the query outlives its nodes.
        unsafe { &*self.scan().ps.state }
    }

    fn list(self, number: usize) -> *mut List {
        // SAFETY: the plan's expressions are a list of lists.
        unsafe { list::items(self.plan().custom_exprs) }.nth(number).unwrap_or(ptr::null_mut())
    }

    /// One of the lists that the path was given.
    pub fn expressions(self, number: usize) -> Vec<Expr> {
        // SAFETY: each of those lists holds expressions.
        unsafe { Expr::all(self.list(number)) }
    }

    /// Such a list, of expressions that are the same for every row.
    pub fn operands(self, number: usize) -> Vec<Operand> {
        let (parameters, node) = (self.query().es_param_list_info, self.raw.cast());
        // SAFETY: the parameters are the query's, and the list holds this node's expressions.
        unsafe {
            list::items(self.list(number)).map(|it| Operand::new(it, parameters, node)).collect()
        }
    }

    /// Such a list, of conditions.
    pub fn filter(self, number: usize) -> Filter {
        let conditions = self.list(number);
        if conditions.is_null() {
            return Filter(ptr::null_mut());
        }
        // SAFETY: the expressions are this node's.
        Filter(unsafe { pg_sys::ExecInitQual(conditions, self.raw.cast()) })
    }

    /// An operand's value, which lives in [`Self::row_memory`].
    pub fn evaluate(self, operand: Operand) -> Option<Datum> {
        // SAFETY: the node's context has the query's parameters.
        unsafe { operand.get(self.scan().ps.ps_ExprContext) }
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

    pub fn snapshot(self) -> pg_sys::Snapshot {
        self.query().es_snapshot
    }

    /// The table of a node that has no inputs.
    pub fn table(self) -> Relation {
        assert!(!self.scan().ss_currentRelation.is_null());
        // SAFETY: the executor keeps it open.
        unsafe { Relation::from_raw(self.scan().ss_currentRelation) }
    }

    /// An index of that table. The node must close it at its end.
    pub fn open_index(self, index: pg_sys::Oid) -> Relation {
        // SAFETY: the callee raises an error for anything but an index.
        unsafe { Relation::from_raw(pg_sys::index_open(index, pg_sys::AccessShareLock as i32)) }
    }

    /// A slot for the rows of that table.
    pub fn scan_slot(self) -> *mut pg_sys::TupleTableSlot {
        self.scan().ss_ScanTupleSlot
    }

    /// The columns of its inputs.
    pub fn input_desc(self) -> Desc {
        // SAFETY: the slot and its descriptor live as long as the node.
        unsafe { Desc::from_raw((*self.scan_slot()).tts_tupleDescriptor) }
    }

    /// The expression of one of those columns.
    pub fn input_column(self, column: usize) -> Option<Expr> {
        // SAFETY: the list holds target entries.
        unsafe {
            let entry =
                list::items::<pg_sys::TargetEntry>(self.plan().custom_scan_tlist).nth(column)?;
            Expr::from_raw((*entry).expr)
        }
    }

    /// Its inputs. All but the first begin only when they are read, unless EXPLAIN must see them.
    pub fn inputs(self) -> Vec<Input> {
        let is_watched = self.flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as i32 != 0
            || self.query().es_instrument != 0;
        // SAFETY: the list holds plans.
        let plans = unsafe { list::items(self.plan().custom_plans) };
        let mut inputs: Vec<_> =
            plans.map(|plan| Input { parent: self, plan, state: ptr::null_mut() }).collect();
        for input in inputs.iter_mut().take(if is_watched { usize::MAX } else { 1 }) {
            input.raw();
        }
        inputs
    }
}

impl Input {
    #[inline]
    pub(super) fn raw(&mut self) -> *mut PlanState {
        if self.state.is_null() {
            self.begin();
        }
        self.state
    }

    #[cold]
    fn begin(&mut self) {
        let unneeded =
            pg_sys::EXEC_FLAG_REWIND | pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK;
        let (parent, flags) = (self.parent.raw, self.parent.flags & !(unneeded as i32));
        // SAFETY: the plan is the parent's, whose list has it rescanned, explained and ended.
        unsafe {
            Context::from_raw(self.parent.query().es_query_cxt).run(|| {
                self.state = pg_sys::ExecInitNode(self.plan, (*parent).ss.ps.state, flags);
                (*parent).custom_ps = pg_sys::lappend((*parent).custom_ps, self.state.cast());
            });
        }
    }

    /// The next row, good until the next call.
    #[inline]
    pub fn next(&mut self) -> Option<Slot> {
        let node = self.raw();
        // SAFETY: the node has begun. This is what PostgreSQL's own ExecProcNode does.
        unsafe {
            if !(*node).chgParam.is_null() {
                pg_sys::ExecReScan(node);
            }
            let run = (*node).ExecProcNode.expect("every node can be run");
            Slot::filled(pg_guard_ffi_boundary(|| run(node)))
        }
    }

    /// Makes the next row the first again.
    pub fn rewind(&mut self) {
        // SAFETY: the node has begun.
        unsafe { pg_sys::ExecReScan(self.raw()) };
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
                return Self::Known(value);
            }
            if let Some(name) = list::downcast::<pg_sys::Param, _>(expression, NodeTag::T_Param)
                && name.paramkind == pg_sys::ParamKind::PARAM_EXTERN
                && let Some(list) = parameters.as_ref().filter(|list| list.paramFetch.is_none())
                && let Some(bound) =
                    list.params.as_slice(list.numParams as usize).get(name.paramid as usize - 1)
                && bound.ptype == name.paramtype
            {
                return Self::Known((!bound.isnull).then_some(bound.value));
            }
            Self::Compiled(pg_sys::ExecInitExpr(expression.cast(), parent))
        }
    }

    /// The value, in the context's memory for one row.
    ///
    /// # Safety
    /// `context` holds all that the expression refers to.
    pub unsafe fn get(self, context: *mut pg_sys::ExprContext) -> Option<Datum> {
        match self {
            Self::Known(value) => value,
            Self::Compiled(expression) => {
                let mut is_null = false;
                // SAFETY: the caller's promise.
                let value =
                    unsafe { pg_sys::ExecEvalExprSwitchContext(expression, context, &mut is_null) };
                (!is_null).then_some(value)
            }
        }
    }
}

/// The elements of an array that are not NULL. They live as long as it and the current context do.
///
/// # Safety
/// `array` is an array.
pub unsafe fn elements(array: Datum) -> impl Iterator<Item = Datum> {
    // SAFETY: the caller's promise. The iterator reads the flat copy.
    let iterator = unsafe {
        let flat = pg_sys::pg_detoast_datum(array.cast_mut_ptr());
        pg_sys::array_create_iterator(flat.cast(), 0, ptr::null_mut())
    };
    let next = move || {
        crate::pg::check_interrupts();
        let (mut value, mut is_null) = (Datum::null(), false);
        // SAFETY: the iterator is live.
        unsafe { pg_sys::array_iterate(iterator, &mut value, &mut is_null) }
            .then_some((!is_null).then_some(value))
    };
    std::iter::from_fn(next).flatten()
}
