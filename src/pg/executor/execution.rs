//! Runs a plan a row at a time, with the caller's snapshot and rights.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use crate::pg::executor::plan_cache::Plan;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::nodes::list;
use crate::pg::utils::memory::Context;

/// The values of `$1`, `$2` and so on, in the current memory context.
pub fn parameters(
    values: impl ExactSizeIterator<Item = (Oid, Option<Datum>)>,
) -> pg_sys::ParamListInfo {
    if values.len() == 0 {
        return ptr::null_mut();
    }
    // SAFETY: the list has room for as many values as are written.
    unsafe {
        let list = pg_sys::makeParamList(values.len() as i32);
        for (place, (ptype, value)) in
            (*list).params.as_mut_slice(values.len()).iter_mut().zip(values)
        {
            *place = pg_sys::ParamExternData {
                value: value.unwrap_or(Datum::null()),
                isnull: value.is_none(),
                pflags: pg_sys::PARAM_FLAG_CONST as u16,
                ptype,
            };
        }
        list
    }
}

/// An expression that is evaluated once. Constants and bound values are not worth compiling.
#[derive(Clone, Copy)]
pub enum Operand {
    Known(Option<Datum>),
    Compiled(*mut pg_sys::ExprState),
}

impl Operand {
    /// # Safety
    /// `expression` is an expression, and `parameters` are from [`parameters`] and include all that
    /// it names. `parent` is its node, or null if it has no subquery.
    pub unsafe fn new(
        expression: *mut pg_sys::Node,
        parameters: pg_sys::ParamListInfo,
        parent: *mut pg_sys::PlanState,
    ) -> Self {
        // SAFETY: the caller's promise; a node is read as the type of its tag.
        unsafe {
            if let Some(known) = list::downcast::<pg_sys::Const, _>(expression, NodeTag::T_Const) {
                return Self::Known((!known.constisnull).then_some(known.constvalue));
            }
            if let Some(name) = list::downcast::<pg_sys::Param, _>(expression, NodeTag::T_Param)
                && name.paramkind == pg_sys::ParamKind::PARAM_EXTERN
            {
                let bound = &*(*parameters).params.as_ptr().add(name.paramid as usize - 1);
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

/// A running plan. [`Self::end`] must follow, unless an error intervenes.
pub struct Execution {
    plan: Plan,
    query: *mut pg_sys::QueryDesc,
}

impl Execution {
    /// Checks the privileges. Without `runs`, that is all that it can do.
    ///
    /// # Safety
    /// The plan was made for `parameters`. They, `text` and the current context outlive the result.
    pub unsafe fn start(
        plan: Plan,
        text: &CStr,
        parameters: pg_sys::ParamListInfo,
        runs: bool,
    ) -> Self {
        let flags =
            pg_sys::EXEC_FLAG_SKIP_TRIGGERS | if runs { 0 } else { pg_sys::EXEC_FLAG_EXPLAIN_ONLY };
        // SAFETY: the caller's promise, and a function is always called with a snapshot active.
        unsafe {
            let query = pg_sys::CreateQueryDesc(
                plan.statement(),
                text.as_ptr(),
                pg_sys::GetActiveSnapshot(),
                ptr::null_mut(),
                pg_sys::None_Receiver,
                parameters,
                ptr::null_mut(),
                0,
            );
            pg_sys::ExecutorStart(query, flags as i32);
            Self { plan, query }
        }
    }

    pub fn desc(&self) -> Desc {
        // SAFETY: the descriptor lives as long as the execution.
        unsafe { Desc::from_raw((*self.query).tupDesc) }
    }

    pub fn top(&self) -> *mut pg_sys::PlanState {
        // SAFETY: the execution has started.
        unsafe { (*self.query).planstate }
    }

    /// The next row, good until the next call.
    #[inline]
    pub fn next(&mut self) -> Option<Slot> {
        // SAFETY: the execution has started. Nodes expect the query's context to be current.
        unsafe {
            let node = self.top();
            let run = (*node).ExecProcNode.expect("every node can be run");
            let context = Context::from_raw((*(*node).state).es_query_cxt);
            Slot::filled(context.run(|| pg_guard_ffi_boundary(|| run(node))))
        }
    }

    pub fn end(self) {
        // SAFETY: the execution has started, and `self` is its only owner.
        unsafe {
            if (*(*self.query).estate).es_top_eflags as u32 & pg_sys::EXEC_FLAG_EXPLAIN_ONLY == 0 {
                pg_sys::ExecutorFinish(self.query);
            }
            pg_sys::ExecutorEnd(self.query);
            pg_sys::FreeQueryDesc(self.query);
        }
        self.plan.release();
    }
}
