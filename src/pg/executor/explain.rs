//! A node's lines in EXPLAIN, in any of its formats.

use std::ffi::CStr;

use pgrx::pg_sys;

use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;
use crate::pg::utils::text;

pub struct Explain {
    state: *mut pg_sys::ExplainState,
    plan: *mut pg_sys::Plan,
    ancestors: *mut pg_sys::List,
}

impl Explain {
    /// # Safety
    /// EXPLAIN is at this node, with these above it, during every use of the result.
    pub unsafe fn from_raw(
        state: *mut pg_sys::ExplainState,
        plan: *mut pg_sys::Plan,
        ancestors: *mut pg_sys::List,
    ) -> Self {
        Self { state, plan, ancestors }
    }

    pub fn is_analyze(&self) -> bool {
        // SAFETY: the state is live.
        unsafe { (*self.state).analyze }
    }

    /// One of the node's expressions, as SQL.
    pub fn show(&self, expression: Expr) -> String {
        // SAFETY: the state is live, and the context is set to the expression's node.
        unsafe {
            let state = &*self.state;
            let context =
                pg_sys::set_deparse_context_plan(state.deparse_cxt, self.plan, self.ancestors);
            let is_scan = (*self.plan.cast::<pg_sys::Scan>()).scanrelid != 0;
            let tables = list::items::<pg_sys::Node>(state.rtable).count();
            let qualifies = state.verbose || (!is_scan && tables > 1);
            text::show_raw(pg_sys::deparse_expression(expression.raw(), context, qualifies, false))
        }
    }

    pub fn text(&self, label: &CStr, value: &str) {
        // SAFETY: the state is live, and both strings are terminated.
        unsafe { pg_sys::ExplainPropertyText(label.as_ptr(), text::to_server(value), self.state) };
    }

    pub fn count(&self, label: &CStr, value: u64) {
        let (label, unit) = (label.as_ptr(), std::ptr::null());
        // SAFETY: the state is live, and the label is terminated.
        unsafe { pg_sys::ExplainPropertyInteger(label, unit, value as i64, self.state) };
    }

    /// The conditions joined by AND, if there are any.
    pub fn conditions(&self, label: &CStr, conditions: &[Expr]) {
        let parts: Vec<_> = conditions.iter().map(|&condition| self.show(condition)).collect();
        if !parts.is_empty() {
            self.text(label, &parts.join(" AND "));
        }
    }
}
