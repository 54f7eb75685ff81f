//! Verifies an index: the tree's own invariants, and that it agrees with its table.

use std::ptr;

use mlr::paged::{self, Meta, Tid, Values, Walker};
use pgrx::pg_sys;

use crate::pg::access::relation::Relation;
use crate::pg::compat;
use crate::pg::error::{Code, Error};
use crate::pg::executor::numbers::{NumberSort, maintenance_kilobytes};
use crate::storage::columns::Columns;
use crate::storage::{Index, options, table};

fn show(tid: Tid) -> String {
    format!("({},{})", tid >> 16, tid as u16)
}

/// No one may be writing to the index. `with_table` also checks that each row has exactly one entry.
pub fn check(table: Relation, index: Relation, with_table: bool) {
    Index::new(index).run(|store| {
        if Meta::read(store)?.shape != Columns::of(index).shape(index) {
            store.corrupted("at block 0: its columns are not those of the catalog");
        }
        let mut tids = with_table.then(|| NumberSort::begin(1, maintenance_kilobytes()));
        paged::check(store, &mut |tid| {
            table::to_pointer(store, table, tid);
            tids.iter_mut().for_each(|tids| tids.put(&[tid]));
        })?;
        if let Some(mut tids) = tids {
            tids.perform();
            let mut previous = None;
            while let Some(&[tid]) = tids.next() {
                if previous.replace(tid) == Some(tid) {
                    store.corrupted(&format!("for row {}: it has two entries", show(tid)));
                }
            }
            tids.end();
            as_owner(table, || find_rows(table, store));
        }
        Ok(())
    });
}

/// Looks up the entry of every row that a snapshot sees.
fn find_rows(table: Relation, store: &Index) {
    let index = store.relation();
    let walker = store.sound(Walker::open(store, options::method(), true));
    let find = |values: Values<'_>, tid| {
        if !store.sound(walker.contains(store, values, tid)) {
            store.corrupted(&format!("for row {}: it has no entry", show(tid)));
        }
    };
    // SAFETY: both relations are open, and the snapshot is registered while the scan uses it.
    unsafe {
        let snapshot = pg_sys::RegisterSnapshot(pg_sys::GetTransactionSnapshot());
        let created = pg_sys::htup::HeapTupleHeaderGetXmin((*(*index.raw()).rd_indextuple).t_data);
        if (*(*index.raw()).rd_index).indcheckxmin
            && pg_sys::XactIsoLevel >= pg_sys::XACT_REPEATABLE_READ as i32
            && !pg_sys::TransactionIdPrecedes(created, (*snapshot).xmin)
        {
            let message =
                format!("index \"{}\" is newer than this transaction's snapshot", index.name());
            Error::new(Code::ERRCODE_T_R_SERIALIZATION_FAILURE, message).raise();
        }
        let info = pg_sys::BuildIndexInfo(index.raw());
        // This makes the scan go by the snapshot.
        (*info).ii_Concurrent = true;
        let scan =
            pg_sys::table_beginscan_strat(table.raw(), snapshot, 0, ptr::null_mut(), true, true);
        Columns::of(index).each_row([table, index], info, scan, find);
        pg_sys::UnregisterSnapshot(snapshot);
    }
}

/// Index expressions are the table owner's code, so they run with that role's rights and no more.
fn as_owner(table: Relation, work: impl FnOnce()) {
    let (mut user, mut context) = (pg_sys::Oid::INVALID, 0);
    // SAFETY: the role and the settings are restored here, or by the abort.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut context);
        let restricted = context | pg_sys::SECURITY_RESTRICTED_OPERATION as i32;
        pg_sys::SetUserIdAndSecContext(table.class().relowner, restricted);
        let level = pg_sys::NewGUCNestLevel();
        compat::restrict_search_path();
        work();
        pg_sys::AtEOXact_GUC(false, level);
        pg_sys::SetUserIdAndSecContext(user, context);
    }
}
