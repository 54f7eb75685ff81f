//! Makes prepared statements follow the name in `NULL::t`, as they follow the name in `FROM t`.
//!
//! ```sql
//! PREPARE best AS SELECT id FROM skyline_of(NULL::t, 'x MAX, y MIN');
//! ALTER TABLE t RENAME TO t_old;
//! ALTER TABLE t_new RENAME TO t;
//! ```
//!
//! PostgreSQL analyses a prepared statement again when a table in its FROM changes, but not when a
//! type that it names does. There is no way to add a dependency to another's statement, or to find the
//! statements that name a type. So all of them are analysed again when such a type changes, as
//! PostgreSQL has them be when a schema does. ANALYZE, VACUUM and changes of columns leave the type alone.

use std::cell::RefCell;
use std::collections::BTreeSet;

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::catalog;
use crate::pg::error::boundary::enter;

const TYPE_CACHE: i32 = pg_sys::SysCacheIdentifier::TYPEOID as i32;

thread_local! {
    /// The row types that calls have named, by their hash values in the catalog cache.
    static WATCHED: RefCell<BTreeSet<u32>> = const { RefCell::new(BTreeSet::new()) };
}

/// Called once, when the library loads.
pub fn install() {
    // SAFETY: the library is never unloaded.
    unsafe { pg_sys::CacheRegisterSyscacheCallback(TYPE_CACHE, Some(type_changed), Datum::null()) };
}

/// The relation whose row type a call has named, or `None` if the type is of another kind.
pub fn relation(row_type: Oid) -> Option<Oid> {
    let unused = Datum::null();
    // SAFETY: the cache has one key, which is an OID.
    let hash = unsafe {
        pg_sys::GetSysCacheHashValue(TYPE_CACHE, row_type.into(), unused, unused, unused)
    };
    // A statement may have been prepared, and the type renamed or dropped, before anyone watched it.
    if WATCHED.with_borrow_mut(|watched| watched.insert(hash)) {
        // SAFETY: this only marks statements, as an invalidation may at any time.
        unsafe { pg_sys::ResetPlanCache() };
    }
    catalog::relation_of_type(row_type)
}

/// A hash of 0 stands for all types. PostgreSQL then marks every statement itself.
unsafe extern "C-unwind" fn type_changed(_: Datum, _cache: i32, hash: u32) {
    // The set may be gone already, if the process is ending.
    let forget = || WATCHED.try_with(|watched| watched.borrow_mut().remove(&hash));
    // SAFETY: PostgreSQL calls this function, which owns nothing else. The plan cache's own
    // invalidation callbacks call `ResetPlanCache` too.
    unsafe {
        enter(|| {
            if forget() == Ok(true) {
                pg_sys::ResetPlanCache();
            }
        });
    }
}
