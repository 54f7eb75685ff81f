//! Verifies an index: the tree's own invariants, and that it agrees with its table.

use std::ptr;

use mlr::paged::{self, Meta, Tid, Values};
use pgrx::pg_sys;

use crate::pg::access::relation::Relation;
use crate::pg::compat;
use crate::pg::error::{Code, Error};
use crate::pg::executor::numbers::{NumberSort, maintenance_kilobytes};
use crate::storage::columns::Columns;
use crate::storage::{Index, table};

/// The bit below a TID in the sort that compares the index with its table.
const ENTRY: u64 = 0;
const ROW: u64 = 1;

fn show(tid: Tid) -> String {
    format!("({},{})", tid >> 16, tid as u16)
}

/// No one may be writing to the index. `with_table` also checks that each row has exactly one entry.
pub fn check(table: Relation, index: Relation, with_table: bool) {
    Index::new(index).run(|store| {
        let shape = Meta::read(store)?.shape;
        if !shape.has_columns_of(&Columns::of(index).shape(index)) {
            store.corrupted("at block 0: its columns are not those of the catalog");
        }
        // SAFETY: it ends with this check.
        let mut sort = with_table.then(|| unsafe { NumberSort::begin(2, maintenance_kilobytes()) });
        paged::check(store, &mut |tid, digest| {
            table::to_pointer(store, table, tid);
            sort.iter_mut().for_each(|sort| sort.put(&[tid << 1 | ENTRY, digest]));
        })?;
        if let Some(mut sort) = sort {
            let add = |values: Values<'_>, tid: Tid| {
                sort.put(&[tid << 1 | ROW, paged::digest(&shape, values)])
            };
            as_owner(table, || each_visible_row(table, index, add));
            compare(store, sort);
        }
        Ok(())
    });
}

/// In this order each row comes right after its entry. A row cannot be looked up instead, since on a
/// curve its place depends on when it came.
fn compare(store: &Index, mut sort: NumberSort) {
    sort.perform();
    let mut last_entry = None;
    while let Some(&[word, digest]) = sort.next() {
        let tid = word >> 1;
        let fault = match word & 1 {
            ROW if last_entry != Some((tid, digest)) => "no entry",
            ENTRY if last_entry.replace((tid, digest)).is_some_and(|last| last.0 == tid) => {
                "two entries"
            }
            _ => continue,
        };
        store.corrupted(&format!("for row {}: it has {fault}", show(tid)));
    }
    sort.end();
}

fn each_visible_row(table: Relation, index: Relation, each: impl FnMut(Values<'_>, Tid)) {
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
        Columns::of(index).each_row([table, index], info, scan, each);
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
