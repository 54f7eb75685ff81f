//! What can be known of CREATE INDEX before PostgreSQL asks for the build.

use std::ffi::{CStr, c_void};
use std::sync::OnceLock;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::nodes::list;

struct Watcher {
    method: &'static CStr,
    on_index: fn(Relation),
    next: pg_sys::object_access_hook_type,
}

static WATCHER: OnceLock<Watcher> = OnceLock::new();

/// Calls `on_index` with each new index of that access method, in the transaction that enters it in
/// the catalog. A concurrent build begins only after that has committed, and a partitioned index has
/// none. Called once, when the library loads, which CREATE INDEX has it do in time.
pub fn watch(method: &'static CStr, on_index: fn(Relation)) {
    WATCHER.get_or_init(|| {
        // SAFETY: hooks are set on the backend's only thread, and the library is never unloaded.
        let next = unsafe { (&raw mut pg_sys::object_access_hook).replace(Some(on_access)) };
        Watcher { method, on_index, next }
    });
}

unsafe extern "C-unwind" fn on_access(
    access: pg_sys::ObjectAccessType::Type,
    catalog: Oid,
    object: Oid,
    column: i32,
    argument: *mut c_void,
) {
    let Some(watcher) = WATCHER.get() else { return };
    if let Some(next) = watcher.next {
        // SAFETY: these are the hook's arguments, and this frame owns nothing if the other fails.
        unsafe { next(access, catalog, object, column, argument) };
    }
    let is_created = access == pg_sys::ObjectAccessType::OAT_POST_CREATE;
    if !is_created || catalog != pg_sys::RelationRelationId || column != 0 {
        return;
    }
    // SAFETY: its creator has the new relation open and locked, so the cache has it, though the
    // catalog does not show it yet. For an index, that is what its creator would see to next.
    unsafe {
        enter(|| {
            let relation = pg_sys::RelationIdGetRelation(object);
            let Some(class) = relation.as_ref().map(|it| *it.rd_rel) else { return };
            let kinds = [pg_sys::RELKIND_INDEX, pg_sys::RELKIND_PARTITIONED_INDEX];
            if kinds.contains(&(class.relkind as u8))
                && class.relam == pg_sys::get_am_oid(watcher.method.as_ptr(), true)
            {
                pg_sys::CommandCounterIncrement();
                (watcher.on_index)(Relation::from_raw(relation));
            }
            pg_sys::RelationClose(relation);
        });
    }
}

/// Whether the client's statement creates an index of that access method with a column that `is_such`.
pub fn statement_has_column(method: &CStr, is_such: fn(&pg_sys::IndexElem) -> bool) -> bool {
    // SAFETY: the active portal's statements are planned ones, and live while it runs.
    unsafe {
        let Some(portal) = pg_sys::ActivePortal.as_ref() else { return false };
        list::items::<pg_sys::PlannedStmt>(portal.stmts).any(|planned| {
            let node = (*planned).utilityStmt;
            list::downcast::<pg_sys::IndexStmt, _>(node, NodeTag::T_IndexStmt).is_some_and(
                |index| {
                    CStr::from_ptr(index.accessMethod) == method
                        && list::items::<pg_sys::IndexElem>(index.indexParams)
                            .any(|column| is_such(&*column))
                },
            )
        })
    }
}
