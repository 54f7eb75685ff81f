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
//!
//! A statement that has been prepared but never planned has not called this library, so no one watches its
//! type. It does depend on the function that it calls. So an event trigger tells every connection that
//! functions have changed, whenever a relation gets another name.

use std::cell::RefCell;
use std::collections::BTreeSet;

use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use crate::pg::catalog;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, sql_function};
use crate::pg::nodes::list;

sql_function!(mlr_follow_renames, before_alter);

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

/// The event trigger, for a statement that is about to alter a relation.
fn before_alter(call: Call) -> Option<Datum> {
    // SAFETY: the record is live, and each node is read as the type of its tag. The message is sent at commit.
    unsafe {
        let context = (*call.raw()).context;
        let Some(event) =
            list::downcast::<pg_sys::EventTriggerData, _>(context, NodeTag::T_EventTriggerData)
        else {
            Error::new(
                Code::ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED,
                "not fired by an event trigger",
            )
            .raise()
        };
        let rename =
            list::downcast::<pg_sys::RenameStmt, _>(event.parsetree, NodeTag::T_RenameStmt);
        // A statement that renames a column or a constraint has that one's name here.
        let renames_relation = rename.is_some_and(|rename| rename.subname.is_null());
        if renames_relation || pgrx::is_a(event.parsetree, NodeTag::T_AlterObjectSchemaStmt) {
            pg_sys::CacheInvalidateCatalog(pg_sys::ProcedureRelationId);
        }
    }
    Some(Datum::null())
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
