//! Adds the entry of one new row.

use mlr::paged::Inserter;
use pgrx::pg_sys::{self, Datum};

use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::nodes::list::allocate;
use crate::pg::utils::memory::Context;
use crate::storage::columns::Columns;
use crate::storage::{Index, group_locks, options, table};

pub unsafe extern "C-unwind" fn insert(
    index: pg_sys::Relation,
    values: *mut Datum,
    nulls: *mut bool,
    pointer: pg_sys::ItemPointer,
    _table: pg_sys::Relation,
    _unique: pg_sys::IndexUniqueCheck::Type,
    _unchanged: bool,
    info: *mut pg_sys::IndexInfo,
) -> bool {
    let work = || {
        // SAFETY: PostgreSQL passes an open index, and the values and place of one of its rows.
        let (index, row, tid) = unsafe {
            let index = Relation::from_raw(index);
            (index, Columns::of(index).row(values, nulls), table::to_tid(*pointer))
        };
        // SAFETY: `info` lasts for the statement, in which the index cannot be built anew. Its cache
        // is ours, in its own context, and holds nothing to be dropped.
        let inserter = unsafe {
            if (*info).ii_AmCache.is_null() {
                let cache =
                    Context::from_raw((*info).ii_Context).run(|| allocate(Inserter::default()));
                (*info).ii_AmCache = cache.cast();
            }
            &mut *(*info).ii_AmCache.cast::<Inserter>()
        };
        let settings = options::settings(index);
        Index::new(index).run(|store| inserter.insert(store, settings, row.values(), tid));
        // A check before the insert would miss a reader that comes and goes in between.
        group_locks::note_write(index, row.values().groups);
    };
    // SAFETY: PostgreSQL calls this function, which owns nothing else.
    unsafe { enter(work) };
    // The result matters only to unique indexes.
    false
}
