//! VACUUM: remove dead rows' entries, finish the sweep, and note the free pages.

use std::ffi::c_void;

use mlr::paged::{self, Store};
use pgrx::pg_sys::{self, IndexBulkDeleteResult, IndexVacuumInfo};

use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::nodes::list::allocate;
use crate::storage::{Index, options, table};

/// # Safety
/// The arguments are those of a call in progress; `totals` is null in the first of a VACUUM.
unsafe fn open<'a>(
    info: *mut IndexVacuumInfo,
    totals: *mut IndexBulkDeleteResult,
) -> (Index<'a>, &'a mut IndexBulkDeleteResult) {
    let totals = if totals.is_null() { allocate(IndexBulkDeleteResult::default()) } else { totals };
    // SAFETY: the caller's promise.
    unsafe {
        (Index::for_vacuum(Relation::from_raw((*info).index), (*info).strategy), &mut *totals)
    }
}

pub unsafe extern "C-unwind" fn bulk_delete(
    info: *mut IndexVacuumInfo,
    totals: *mut IndexBulkDeleteResult,
    is_dead: pg_sys::IndexBulkDeleteCallback,
    state: *mut c_void,
) -> *mut IndexBulkDeleteResult {
    let work = || {
        // SAFETY: these are the call's arguments.
        let (index, totals) = unsafe { open(info, totals) };
        let is_dead = is_dead.expect("a bulk delete has a callback");
        index.relation().with_table(|table| {
            index.run(|store| {
                let done = paged::vacuum(store, options::settings(store.relation()), &mut |tid| {
                    let mut pointer = table::to_pointer(store, table, tid);
                    // SAFETY: the callback gets its own state and a valid pointer.
                    unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| is_dead(&mut pointer, state)) }
                })?;
                totals.tuples_removed += done.removed as f64;
                totals.num_index_tuples = done.kept as f64;
                Ok(&raw mut *totals)
            })
        })
    };
    // SAFETY: PostgreSQL calls this function, which owns nothing else.
    unsafe { enter(work) }
}

pub unsafe extern "C-unwind" fn cleanup(
    info: *mut IndexVacuumInfo,
    totals: *mut IndexBulkDeleteResult,
) -> *mut IndexBulkDeleteResult {
    // SAFETY: `info` is live during the call.
    if unsafe { (*info).analyze_only } {
        return totals;
    }
    let work = || {
        let has_counted = !totals.is_null();
        // SAFETY: these are the call's arguments.
        let (index, totals) = unsafe { open(info, totals) };
        index.run(|store| {
            paged::finish_epoch(store, options::settings(store.relation()))?;
            let stats = paged::stats(store, |block| store.record_free_page(block))?;
            store.publish_free_pages();
            if !has_counted {
                totals.num_index_tuples = stats.entries as f64;
                totals.estimated_count = true;
            }
            totals.num_pages = store.blocks();
            (totals.pages_deleted, totals.pages_free) = (stats.free_pages, stats.free_pages);
            Ok(&raw mut *totals)
        })
    };
    // SAFETY: PostgreSQL calls this function, which owns nothing else.
    unsafe { enter(work) }
}
