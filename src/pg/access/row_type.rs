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
//! those functions have changed, whenever a relation gives up its name.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use crate::pg::catalog;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, sql_function};
use crate::pg::nodes::list;

sql_function!(mlr_follow_renames, before_command);

const TYPE_CACHE: i32 = pg_sys::SysCacheIdentifier::TYPEOID as i32;
const FUNCTIONS_OF_ROW_TYPES: [&CStr; 3] = [c"skyline_of", c"skyline_3sided", c"skyline_explain"];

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
    // SAFETY: the function takes any OID.
    if unsafe { pg_sys::get_typtype(row_type) } == 0 {
        Error::new(
            Code::ERRCODE_UNDEFINED_TABLE,
            "the table was dropped after the statement was prepared",
        )
        .hint("Run the statement again, and it will look the name up anew.")
        .raise()
    }
    catalog::relation_of_type(row_type)
}

/// The event trigger, for a statement that is about to alter or drop relations.
fn before_command(call: Call) -> Option<Datum> {
    // SAFETY: the record is live, and its context is read as the type of its tag.
    let event = unsafe {
        list::downcast::<pg_sys::EventTriggerData, _>(
            (*call.raw()).context,
            NodeTag::T_EventTriggerData,
        )
    };
    let Some(event) = event else {
        let code = Code::ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED;
        Error::new(code, "not fired by an event trigger").raise()
    };
    // Temporary tables come and go all the time, and no other connection can have named them.
    // SAFETY: each name is live. The statement will look it up again, and fail if it may not change it.
    let is_shared = |name: *mut pg_sys::RangeVar| unsafe {
        let (lock, options) = (pg_sys::NoLock as i32, pg_sys::RVROption::RVR_MISSING_OK);
        let relation = pg_sys::RangeVarGetRelidExtended(name, lock, options, None, ptr::null_mut());
        relation != Oid::INVALID && !pg_sys::isAnyTempNamespace(pg_sys::get_rel_namespace(relation))
    };
    // SAFETY: the event has its statement.
    if unsafe { names_given_up(event.parsetree) }.into_iter().any(is_shared) {
        FUNCTIONS_OF_ROW_TYPES.into_iter().for_each(announce_change_of);
    }
    Some(Datum::null())
}

/// # Safety
/// `statement` is one that alters or drops relations.
unsafe fn names_given_up(statement: *mut pg_sys::Node) -> Vec<*mut pg_sys::RangeVar> {
    // SAFETY: each node is read as the type of its tag, and a DROP of relations lists their names.
    let names = unsafe {
        match (*statement).type_ {
            NodeTag::T_RenameStmt => {
                let rename = &*statement.cast::<pg_sys::RenameStmt>();
                // A statement that renames a column or a constraint has that one's name here.
                Vec::from_iter(rename.subname.is_null().then_some(rename.relation))
            }
            NodeTag::T_AlterObjectSchemaStmt => {
                vec![(*statement.cast::<pg_sys::AlterObjectSchemaStmt>()).relation]
            }
            NodeTag::T_DropStmt => {
                list::items::<pg_sys::List>((*statement.cast::<pg_sys::DropStmt>()).objects)
                    .map(|name| pg_sys::makeRangeVarFromNameList(name))
                    .collect()
            }
            _ => Vec::new(),
        }
    };
    names.into_iter().filter(|name| !name.is_null()).collect()
}

/// When the transaction commits, every connection takes the functions of that name to have changed.
fn announce_change_of(function: &CStr) {
    let (mut key, lock) = (pg_sys::ScanKeyData::default(), pg_sys::AccessShareLock as i32);
    let (column, equal) =
        (pg_sys::Anum_pg_proc_proname as i16, pg_sys::BTEqualStrategyNumber as u16);
    // SAFETY: the scan is of pg_proc by its index on the name, and ends here or else at the abort.
    unsafe {
        pg_sys::ScanKeyInit(
            &raw mut key,
            column,
            equal,
            pg_sys::F_NAMEEQ.into(),
            function.as_ptr().into(),
        );
        let catalog = pg_sys::table_open(pg_sys::ProcedureRelationId, lock);
        let index = Oid::from(pg_sys::ProcedureNameArgsNspIndexId);
        let scan =
            pg_sys::systable_beginscan(catalog, index, true, ptr::null_mut(), 1, &raw mut key);
        while let Some(row) = pg_sys::systable_getnext(scan).as_mut() {
            pg_sys::CacheInvalidateHeapTuple(catalog, row, ptr::null_mut());
        }
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(catalog, lock);
    }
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
