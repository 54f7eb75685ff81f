//! CREATE INDEX: scan the table, sort its entries, and load the tree.

use std::ffi::c_char;
use std::ptr;

use mlr::paged::{Builder, Class, Position};
use pgrx::pg_sys::{self, ForkNumber};

use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::executor::numbers::{NumberSort, maintenance_kilobytes};
use crate::pg::nodes::list::allocate;
use crate::storage::columns::Columns;
use crate::storage::{Index, options};

const INITIALIZING: i64 = pg_sys::PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE as i64;
const SCANNING: i64 = 2;
const SORTING: i64 = 3;
const LOADING: i64 = 4;

pub unsafe extern "C-unwind" fn phase_name(phase: i64) -> *mut c_char {
    let name = match phase {
        INITIALIZING => c"initializing",
        SCANNING => c"scanning table",
        SORTING => c"sorting entries",
        LOADING => c"loading tree",
        _ => return ptr::null_mut(),
    };
    name.as_ptr().cast_mut()
}

fn report(column: u32, value: i64) {
    // SAFETY: this does nothing unless a command is showing its progress.
    unsafe { pg_sys::pgstat_progress_update_param(column as i32, value) };
}

pub unsafe extern "C-unwind" fn build(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    enter(|| {
        // SAFETY: PostgreSQL keeps both open during the call.
        let [table, index] = [table, index].map(|relation| unsafe { Relation::from_raw(relation) });
        // SAFETY: `info` is live during the call.
        if unsafe { !(*info).ii_ExclusionOps.is_null() } {
            // PostgreSQL could not show the values of a violation, since the classes take any type.
            let message = "access method \"mlr\" does not support exclusion constraints";
            Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message).raise();
        }
        let columns = Columns::of(index);
        let shape = columns.shape(index);

        // Entries with a NULL sort apart, so that the points' sort has x as its leading key.
        let memory = maintenance_kilobytes();
        let mut points = NumberSort::<3>::begin(memory - memory / 16);
        let mut others = NumberSort::<4>::begin(memory / 16);
        let mut entries = 0;
        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
        let add = |[x, y]: [Option<u64>; 2], tid| {
            entries += 1;
            match shape.position(x, y, tid) {
                Position { class: Class::Point, x, not_y, tid } => points.put([x, not_y, tid]),
                Position { class, x, not_y, tid } => others.put([class as u64, x, not_y, tid]),
            }
        };
        // SAFETY: `info` describes the index.
        let rows = unsafe { columns.each_row([table, index], info, ptr::null_mut(), add) };

        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SORTING);
        report(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, entries);
        others.perform();
        points.perform();

        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, LOADING);
        Index::build(index, ForkNumber::MAIN_FORKNUM, |store| {
            let mut builder = Builder::new(store, shape, options::settings(index));
            let mut done = 0;
            let mut push = |class, [x, not_y, tid]: [u64; 3]| {
                builder.push(Position { class, x, not_y, tid });
                done += 1;
                if done % 1024 == 0 || done == entries {
                    report(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, done);
                }
            };
            others.drain(|[class, rest @ ..]| push(Class::from_bits(class as u8), rest));
            points.drain(|point| push(Class::Point, point));
            builder.finish();
        });
        allocate(pg_sys::IndexBuildResult { heap_tuples: rows, index_tuples: entries as f64 })
    })
}

/// Writes the empty tree that an unlogged index goes back to after a crash.
pub unsafe extern "C-unwind" fn build_empty(index: pg_sys::Relation) {
    enter(|| {
        // SAFETY: PostgreSQL keeps it open during the call.
        let index = unsafe { Relation::from_raw(index) };
        Index::build(index, ForkNumber::INIT_FORKNUM, |store| {
            Builder::new(store, Columns::of(index).shape(index), options::settings(index)).finish();
        });
    });
}
