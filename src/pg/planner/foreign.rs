//! Conditions for `postgres_fdw` to send.

use std::ptr;

use pgrx::pg_sys::{self, NodeTag};

use super::path::Path;
use super::rel::Rel;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list::allocate;

impl<'a> Rel<'a> {
    pub fn is_foreign(self) -> bool {
        !self.fields().fdwroutine.is_null()
    }

    /// If `postgres_fdw` reads the table, and would send this condition and all the others, returns
    /// a scan that has it too. The table's other paths stay as they are, since another plan may need all rows.
    pub fn send_with_all_conditions(self, condition: Expr<'a>) -> Option<Path<'a>> {
        let table = self.relation().filter(|_| self.is_foreign())?;
        let scan = self.paths().into_iter().map(Path::source).find(|path| {
            let path = path.fields();
            path.type_ == NodeTag::T_ForeignPath
                && path.param_info.is_null()
                && path.pathkeys.is_null()
        })?;
        let (root, none) = (self.root.raw(), ptr::null_mut::<pg_sys::Bitmapset>());
        // SAFETY: the nodes are live. The wrapper's plan for a table is only looked at: making one
        // changes nothing that a later one depends on.
        unsafe {
            let server = pg_sys::GetForeignServer(self.fields().serverid);
            let wrapper = pg_sys::GetForeignDataWrapper((*server).fdwid);
            if !catalog::has_symbol((*wrapper).fdwhandler, c"postgres_fdw_handler") {
                return None;
            }
            let all = pg_sys::list_copy(self.fields().baserestrictinfo);
            let all = pg_sys::lappend(all, self.restriction(condition).0.cast());
            let make_plan = (*self.fields().fdwroutine).GetForeignPlan?;
            let plan = pg_sys::ffi::pg_guard_ffi_boundary(|| {
                make_plan(root, self.raw, table, scan.raw.cast(), none.cast(), all, none.cast())
            });
            (*plan).scan.plan.qual.is_null().then(|| {
                let mut own = *scan.raw.cast::<pg_sys::ForeignPath>();
                own.path.parent =
                    allocate(pg_sys::RelOptInfo { baserestrictinfo: all, ..*self.fields() });
                self.path(allocate(own))
            })
        }
    }
}
