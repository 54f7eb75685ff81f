//! The columns that a path gives.

use std::marker::PhantomData;

use pgrx::pg_sys;

use super::root::Root;
use crate::pg::nodes::expr::Expr;

#[derive(Clone, Copy)]
pub struct Target<'a>(pub(super) *mut pg_sys::PathTarget, pub(super) PhantomData<&'a ()>);

impl<'a> Target<'a> {
    pub fn new(root: Root<'a>, columns: &[Expr<'a>]) -> Self {
        // SAFETY: the nodes are live.
        unsafe {
            let target = pg_sys::create_empty_pathtarget();
            (*target).exprs = Expr::to_list(columns);
            Self(pg_sys::set_pathtarget_cost_width(root.raw(), target), PhantomData)
        }
    }

    pub fn columns(self) -> Vec<Expr<'a>> {
        // SAFETY: the target is live, and this is its list of expressions.
        unsafe { Expr::all((*self.0).exprs) }
    }

    /// A copy with more columns.
    pub fn with(self, columns: &[Expr<'a>]) -> Self {
        // SAFETY: the nodes are live.
        unsafe {
            let copy = pg_sys::copy_pathtarget(self.0);
            columns
                .iter()
                .for_each(|it| pg_sys::add_column_to_pathtarget(copy, it.raw().cast(), 0));
            Self(copy, PhantomData)
        }
    }

    /// A copy with each column changed. ORDER BY and PARTITION BY still find theirs.
    pub fn map(self, change: impl Fn(Expr<'a>) -> Expr<'a>) -> Self {
        let columns: Vec<_> = self.columns().into_iter().map(change).collect();
        // SAFETY: the target is live, and its copy keeps as many columns.
        unsafe {
            let copy = pg_sys::copy_pathtarget(self.0);
            (*copy).exprs = Expr::to_list(&columns);
            Self(copy, PhantomData)
        }
    }
}
