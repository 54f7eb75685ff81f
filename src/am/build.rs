//! CREATE INDEX: scan the table, sort its entries, and load the tree.

use std::ffi::c_char;
use std::ptr;

use mlr::paged::{self, Curve, Meta, Shape, Survey, Values};
use pgrx::pg_sys::{self, ForkNumber};

use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::executor::numbers::{NumberSort, maintenance_kilobytes};
use crate::pg::nodes::list::allocate;
use crate::storage::columns::Columns;
use crate::storage::{BODY_SIZE, Index, options};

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

/// The option `layout` counts only here. Afterwards the metapage says which an index has.
fn new_shape(index: Relation) -> Shape {
    let columns = Columns::of(index);
    let y_has_nan = columns.ordered()[1].has_nan();
    columns.shape(index).with_curve(options::wants_curve(index)).with_nan_apart(y_has_nan)
}

fn load(
    store: &Index,
    shape: Shape,
    curve: Option<&Curve>,
    next: &mut dyn FnMut(&mut [u64]) -> bool,
) {
    let settings = options::settings(store.relation());
    match curve {
        Some(curve) => paged::build_on_curve(store, curve, settings, next),
        None => paged::build(store, (shape, Meta::format_for(&shape)), settings, next),
    }
}

pub unsafe extern "C-unwind" fn build(
    table: pg_sys::Relation,
    index: pg_sys::Relation,
    info: *mut pg_sys::IndexInfo,
) -> *mut pg_sys::IndexBuildResult {
    let work = || {
        // SAFETY: PostgreSQL keeps both open during the call.
        let [table, index] = [table, index].map(|relation| unsafe { Relation::from_raw(relation) });
        // SAFETY: `info` is live during the call.
        if unsafe { !(*info).ii_ExclusionOps.is_null() } {
            // PostgreSQL could not show the values of a violation, since the classes take any type.
            let message = "access method \"mlr\" does not support exclusion constraints";
            Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message).raise();
        }
        let columns = Columns::of(index);
        let shape = new_shape(index);

        let mut key = vec![0; paged::sort_key_words(&shape)];
        // A curve is fitted to all rows, and only then gives them their places.
        let mut survey = shape.is_curve().then(|| Survey::new(shape));
        let begin =
            if shape.is_curve() { NumberSort::begin_with_drafts } else { NumberSort::begin };
        // SAFETY: it ends with this build.
        let mut sort = unsafe { begin(key.len(), maintenance_kilobytes()) };
        let mut entries = 0;
        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SCANNING);
        let add = |values: Values<'_>, tid| {
            entries += 1;
            paged::sort_key(&shape, values, tid, &mut key);
            sort.put(&key);
            survey.iter_mut().for_each(|survey| survey.add(&key));
        };
        // SAFETY: `info` describes the index.
        let rows = unsafe { columns.each_row([table, index], info, ptr::null_mut(), add) };

        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, SORTING);
        report(pg_sys::PROGRESS_CREATEIDX_TUPLES_TOTAL, entries);
        let curve = survey.map(|survey| survey.curve(BODY_SIZE));
        curve.iter().for_each(|curve| sort.revise(|key| curve.place(key)));
        sort.perform();

        report(pg_sys::PROGRESS_CREATEIDX_SUBPHASE, LOADING);
        Index::build(index, ForkNumber::MAIN_FORKNUM, |store| {
            let mut done = 0;
            load(store, shape, curve.as_ref(), &mut |key| {
                if done % 1024 == 0 || done == entries {
                    report(pg_sys::PROGRESS_CREATEIDX_TUPLES_DONE, done);
                }
                done += 1;
                sort.next().map(|next| key.copy_from_slice(next)).is_some()
            });
        });
        sort.end();
        allocate(pg_sys::IndexBuildResult { heap_tuples: rows, index_tuples: entries as f64 })
    };
    // SAFETY: PostgreSQL calls this function, which owns nothing else.
    unsafe { enter(work) }
}

/// Writes the empty tree that an unlogged index goes back to after a crash.
pub unsafe extern "C-unwind" fn build_empty(index: pg_sys::Relation) {
    let work = || {
        // SAFETY: PostgreSQL keeps it open during the call.
        let index = unsafe { Relation::from_raw(index) };
        Index::build(index, ForkNumber::INIT_FORKNUM, |store| {
            let shape = new_shape(index);
            let curve = shape.is_curve().then(|| Survey::new(shape).curve(BODY_SIZE));
            load(store, shape, curve.as_ref(), &mut |_| false);
        });
    };
    // SAFETY: PostgreSQL calls this function, which owns nothing else.
    unsafe { enter(work) };
}
