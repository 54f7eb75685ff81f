//! The columns that a path gives.

use pgrx::pg_sys;

use super::root::Root;
use crate::pg::nodes::expr::Expr;

#[derive(Clone, Copy)]
pub struct Target(pub(super) *mut pg_sys::PathTarget);

impl Target {
    pub fn new(root: Root, columns: &[Expr]) -> Self {
        // SAFETY: the nodes are live.
        unsafe {
            let target = pg_sys::create_empty_pathtarget();
            (*target).exprs = Expr::to_list(columns);
            Self(pg_sys::set_pathtarget_cost_width(root.raw(), target))
        }
    }

    pub fn columns(self) -> Vec<Expr> {
        // SAFETY: the target is live, and this is its list of expressions.
        unsafe { Expr::all((*self.0).exprs) }
    }

    /// A copy with more columns.
    pub fn with(self, columns: &[Expr]) -> Self {
        // SAFETY: the nodes are live.
        unsafe {
            let copy = pg_sys::copy_pathtarget(self.0);
            columns
                .iter()
                .for_each(|it| pg_sys::add_column_to_pathtarget(copy, it.raw().cast(), 0));
            Self(copy)
        }
    }

    /// A copy with each column changed. ORDER BY and PARTITION BY still find theirs.
    pub fn map(self, change: impl Fn(Expr) -> Expr) -> Self {
        let columns: Vec<_> = self.columns().into_iter().map(change).collect();
        // SAFETY: the target is live, and its copy keeps as many columns.
        unsafe {
            let copy = pg_sys::copy_pathtarget(self.0);
            (*copy).exprs = Expr::to_list(&columns);
            Self(copy)
        }
    }
}
