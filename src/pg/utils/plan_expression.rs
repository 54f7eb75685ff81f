//! An expression of a running plan, which an error message can show as SQL.

use std::ptr;

use pgrx::pg_sys;

use super::text;
use super::window_row::WindowObjectStart;

#[derive(Clone, Copy)]
pub struct PlanExpression {
    node: *mut pg_sys::PlanState,
    expression: *mut pg_sys::Node,
}

impl PlanExpression {
    /// # Safety
    /// `expression` belongs to the plan of `node`, and both outlive the result.
    pub unsafe fn new(node: *mut pg_sys::PlanState, expression: *mut pg_sys::Node) -> Self {
        Self { node, expression }
    }

    /// # Safety
    /// `call` is that of a window function with such an argument, and its node outlives the result.
    pub unsafe fn of_window_argument(call: pg_sys::FunctionCallInfo, index: usize) -> Self {
        // SAFETY: the context of such a call is a window object, and its expression is a `WindowFunc`.
        unsafe {
            let node = (*(*call).context.cast::<WindowObjectStart>()).node;
            let arguments = (*(*(*call).flinfo).fn_expr.cast::<pg_sys::WindowFunc>()).args;
            Self::new(node, (*(*arguments).elements.add(index)).ptr_value.cast())
        }
    }

    /// The expression as EXPLAIN shows it, without the names of tables.
    pub fn show(self) -> String {
        // SAFETY: the node is live, as its constructor demands. These are the steps of `ExplainPrintPlan`.
        unsafe {
            let statement = (*(*self.node).state).es_plannedstmt;
            let tables = (*statement).rtable;
            let count = tables.as_ref().map_or(0, |list| list.length);
            let all = pg_sys::bms_add_range(ptr::null_mut(), 0, count);
            let names = pg_sys::select_rtable_names_for_explain(tables, all);
            let context = pg_sys::deparse_context_for_plan_tree(statement, names);
            let context =
                pg_sys::set_deparse_context_plan(context, (*self.node).plan, ptr::null_mut());
            text::show_raw(pg_sys::deparse_expression(self.expression, context, false, false))
        }
    }
}
