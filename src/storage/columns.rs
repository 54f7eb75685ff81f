//! The two columns of an index, as the catalog declares them.

use std::ffi::{CStr, c_void};

use mlr::key::Goal;
use mlr::paged::{Axis, Shape, Tid};
use pgrx::pg_sys::{self, Datum, SysCacheIdentifier};

use super::table;
use crate::key::group::GroupKind;
use crate::key::{Kind, SUPPORTED_TYPES};
use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::utils::text;

#[derive(Clone, Copy)]
pub struct Columns(pub [Kind; 2]);

impl Columns {
    /// Refuses an index that has not two columns of types with keys.
    pub fn of(index: Relation) -> Self {
        let width = index.desc().width();
        if width != 2 {
            let message = format!("an mlr index has exactly two columns, not {width}");
            Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message)
                .hint("skyline_of() takes any number of terms, with no index.")
                .raise();
        }
        Self([0, 1].map(|column| {
            let type_oid = index.desc().column(column).type_oid;
            Kind::of(type_oid).unwrap_or_else(|| {
                let message =
                    format!("an mlr index cannot hold type {}", text::type_name(type_oid));
                Error::new(Code::ERRCODE_DATATYPE_MISMATCH, message)
                    .hint(format!("It takes {SUPPORTED_TYPES}, and domains over them."))
                    .raise()
            })
        }))
    }

    /// The kinds of the leading `diff` columns.
    #[allow(dead_code)]
    pub fn groups(&self) -> &[GroupKind] {
        &[]
    }

    /// The kinds of the columns after those.
    #[allow(dead_code)]
    pub fn ordered(&self) -> &[Kind] {
        &self.0
    }

    /// The declared or default direction of each ordered column.
    #[allow(dead_code)]
    pub fn goals(&self, index: Relation) -> Vec<Goal> {
        let shape = self.shape(index);
        vec![shape.x.goal, shape.y.goal]
    }

    /// The shape for a new tree. The operator classes `min` and `max` declare a column's goal.
    pub fn shape(self, index: Relation) -> Shape {
        let axis = |column: usize, default: Goal| Axis {
            domain: self.0[column].domain(),
            goal: declared_goal(index, column).unwrap_or(default),
        };
        Shape { x: axis(0, Goal::Max), y: axis(1, Goal::Min) }
    }

    /// # Safety
    /// The arrays hold the values of one row for this index.
    #[inline]
    pub unsafe fn keys(self, values: *const Datum, nulls: *const bool) -> [Option<u64>; 2] {
        // SAFETY: the caller's promise.
        [0, 1].map(|n| unsafe { (!*nulls.add(n)).then(|| self.0[n].key(*values.add(n))) })
    }

    /// Calls `each` with every row of `table` that belongs in the index, and counts the table's rows.
    /// A build passes no `scan`, and gets the rows that any transaction may still need.
    ///
    /// # Safety
    /// `info` describes `index`. `scan` is null, or a scan of `table` that this call may end.
    pub unsafe fn each_row<F: FnMut([Option<u64>; 2], Tid)>(
        self,
        [table, index]: [Relation; 2],
        info: *mut pg_sys::IndexInfo,
        scan: pg_sys::TableScanDesc,
        each: F,
    ) -> f64 {
        unsafe extern "C-unwind" fn on_row<F: FnMut([Option<u64>; 2], Tid)>(
            _index: pg_sys::Relation,
            tid: pg_sys::ItemPointer,
            values: *mut Datum,
            nulls: *mut bool,
            _is_alive: bool,
            state: *mut c_void,
        ) {
            // SAFETY: `state` is the pair below, and the rest is one row of the scan.
            enter(|| unsafe {
                let (columns, each) = &mut *state.cast::<(Columns, F)>();
                each(columns.keys(values, nulls), table::to_tid(*tid));
            });
        }
        let mut state = (self, each);
        let (state, shows_progress) = ((&raw mut state).cast(), scan.is_null());
        // SAFETY: the caller's promise, and `state` outlives the scan.
        unsafe {
            let run = (*(*table.raw()).rd_tableam)
                .index_build_range_scan
                .expect("a table can be scanned");
            let (table, index, all) = (table.raw(), index.raw(), pg_sys::InvalidBlockNumber);
            pg_sys::ffi::pg_guard_ffi_boundary(|| {
                run(
                    table,
                    index,
                    info,
                    true,
                    false,
                    shows_progress,
                    0,
                    all,
                    Some(on_row::<F>),
                    state,
                    scan,
                )
            })
        }
    }
}

fn declared_goal(index: Relation, column: usize) -> Option<Goal> {
    // SAFETY: the index is open and has that column, and the class's row is released after use.
    unsafe {
        let class = pg_sys::get_index_column_opclass(index.oid(), column as i32 + 1);
        let row = pg_sys::SearchSysCache1(SysCacheIdentifier::CLAOID as i32, class.into());
        let form = pg_sys::GETSTRUCT(row.as_mut()?).cast::<pg_sys::FormData_pg_opclass>();
        let goal = match CStr::from_ptr((*form).opcname.data.as_ptr()).to_bytes() {
            b"min" => Some(Goal::Min),
            b"max" => Some(Goal::Max),
            _ => None,
        };
        pg_sys::ReleaseSysCache(row);
        goal
    }
}
