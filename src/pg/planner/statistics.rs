//! What ANALYZE has found of a table's columns.

use pgrx::pg_sys::{self, Datum};

use super::rel::Rel;
use crate::pg::nodes::expr::Expr;

/// One of a column's most common values.
pub struct CommonValue<T> {
    /// `None` if the user may not read all of the column, as under a row policy.
    pub value: Option<T>,
    /// How many of the table's rows have it.
    pub rows: f64,
}

impl<'a> Rel<'a> {
    /// The most common values of a column that at least so many rows have. Each passes through `convert`,
    /// and lives only as long as that call.
    pub fn common_values<T>(
        self,
        column: Expr<'a>,
        least_rows: f64,
        convert: impl Fn(Datum) -> T,
    ) -> Vec<CommonValue<T>> {
        let mut variable = pg_sys::VariableStatData::default();
        let mut slot = pg_sys::AttStatsSlot::default();
        let mut common = Vec::new();
        // SAFETY: the nodes are live. A slot of this kind has as many numbers as values, the greatest first.
        // The slot and the tuple are released as `selfuncs.c` releases them.
        unsafe {
            pg_sys::examine_variable(self.root.raw(), column.raw(), 0, &mut variable);
            if variable.statsTuple.is_null() {
                return common;
            }
            let kind = pg_sys::STATISTIC_KIND_MCV as i32;
            let parts = (pg_sys::ATTSTATSSLOT_VALUES | pg_sys::ATTSTATSSLOT_NUMBERS) as i32;
            if pg_sys::get_attstatsslot(
                &mut slot,
                variable.statsTuple,
                kind,
                pg_sys::Oid::INVALID,
                parts,
            ) {
                for place in 0..slot.nvalues.min(slot.nnumbers) as usize {
                    let rows = f64::from(*slot.numbers.add(place)) * self.stored_rows();
                    if rows < least_rows {
                        break;
                    }
                    let value = variable.acl_ok.then(|| convert(*slot.values.add(place)));
                    common.push(CommonValue { value, rows });
                }
                pg_sys::free_attstatsslot(&mut slot);
            }
            if let Some(release) = variable.freefunc {
                pg_sys::ffi::pg_guard_ffi_boundary(|| release(variable.statsTuple));
            }
        }
        common
    }
}
