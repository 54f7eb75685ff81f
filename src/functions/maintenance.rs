//! `mlr_stats`, `mlr_layout`, `mlr_rebuild` and `mlr_check`.

use std::ptr;

use mlr::paged::{self, Meta};
use pgrx::pg_sys::{self, Datum, Oid};

use crate::am;
use crate::pg::access::relation::{self, Relation};
use crate::pg::compat;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, sql_function};
use crate::pg::utils::text;
use crate::storage::{Index, options};

sql_function!(mlr_stats, stats);
sql_function!(mlr_layout, layout);
sql_function!(mlr_rebuild, rebuild);
sql_function!(mlr_check, check);

fn stats(call: Call) -> Option<Datum> {
    let (stats, threshold) = with_index(call, Right::Read, pg_sys::AccessShareLock, |_, index| {
        let stats = Index::new(index).run(|store| paged::stats(store, |_| {}));
        (stats, options::settings(index).threshold(&stats.meta))
    });
    let values: [Datum; 10] = [
        stats.meta.format.into(),
        stats.meta.epoch.into(),
        stats.entries.into(),
        stats.meta.updates.into(),
        threshold.into(),
        stats.meta.sweep.is_some().into(),
        stats.height.into(),
        stats.leaf_pages.into(),
        stats.free_pages.into(),
        stats.directory_pages.into(),
    ];
    // SAFETY: the install script declares these columns.
    unsafe { row(call, values) }
}

/// Searches enter each generation, and are slower once this share of the entries is outside the largest.
const SCATTERED: f64 = 0.1;

fn layout(call: Call) -> Option<Datum> {
    let (is_curve, wants_curve, counts) =
        with_index(call, Right::Read, pg_sys::AccessShareLock, |_, index| {
            Index::new(index).run(|store| {
                Ok((
                    Meta::read(store)?.shape.is_curve(),
                    options::wants_curve(index),
                    paged::generations(store)?,
                ))
            })
        });
    let (all, largest) = (counts.iter().sum::<u64>(), counts.iter().copied().max().unwrap_or(0));
    let scattered = (all - largest) as f64 / all.max(1) as f64;
    // SAFETY: the name is terminated, and the install script declares these columns.
    unsafe {
        let name = pg_sys::cstring_to_text(options::LAYOUTS[usize::from(is_curve)].as_ptr());
        let pays = is_curve != wants_curve || scattered > SCATTERED;
        row(call, [name.into(), counts.len().into(), scattered.to_bits().into(), pays.into()])
    }
}

/// # Safety
/// The values begin with one for each column of the function's result, of that column's type.
unsafe fn row<const N: usize>(call: Call, mut values: [Datum; N]) -> Option<Datum> {
    // SAFETY: the caller's promise.
    unsafe {
        let (mut desc, mut nulls) = (ptr::null_mut(), values.map(|_| false));
        pg_sys::get_call_result_type(call.raw(), ptr::null_mut(), &mut desc);
        assert!(desc.as_ref().is_some_and(|desc| desc.natts as usize <= values.len()));
        let desc = pg_sys::BlessTupleDesc(desc);
        let row = pg_sys::heap_form_tuple(desc, values.as_mut_ptr(), nulls.as_mut_ptr());
        Some(pg_sys::HeapTupleHeaderGetDatum((*row).t_data))
    }
}

fn rebuild(call: Call) -> Option<Datum> {
    // SAFETY: this only raises an error or returns. A standby's transactions are read-only too.
    unsafe { pg_sys::PreventCommandIfReadOnly(c"mlr_rebuild()".as_ptr()) };
    with_index(call, Right::Own, pg_sys::RowExclusiveLock, |_, index| {
        Index::new(index).run(|store| paged::rebuild(store, options::settings(index)));
    });
    Some(Datum::null())
}

fn check(call: Call) -> Option<Datum> {
    let with_table = call.required(1, "heapallindexed").value() != 0;
    // No lock stops replay, so there the user must.
    let is_standby = in_recovery();
    // SAFETY: this reads shared state under its own lock.
    let pause = unsafe { pg_sys::GetRecoveryPauseState() };
    if is_standby && pause != pg_sys::RecoveryPauseState::RECOVERY_PAUSED {
        Error::new(
            Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            "mlr_check() needs replay to be paused",
        )
        .hint("Call pg_wal_replay_pause() first, or check the index on the primary.")
        .raise();
    }
    let lock = if is_standby { pg_sys::AccessShareLock } else { pg_sys::ShareLock };
    with_index(call, Right::Own, lock, |table, index| am::check::check(table, index, with_table));
    Some(Datum::null())
}

fn in_recovery() -> bool {
    // SAFETY: callable at any time.
    unsafe { pg_sys::RecoveryInProgress() }
}

#[derive(Clone, Copy)]
enum Right {
    /// SELECT on every row of the table, or membership of `pg_stat_scan_tables`.
    Read,
    Own,
}

impl Right {
    fn require(self, table: Oid, name: &str) {
        match self {
            Self::Read => require_all_rows(table, name),
            Self::Own if compat::owns_relation(table) => {}
            Self::Own => denied(format!("must be owner of index {name}")).raise(),
        }
    }
}

fn denied(message: String) -> Error {
    Error::new(Code::ERRCODE_INSUFFICIENT_PRIVILEGE, message)
}

/// The figures of an index count all its entries, so they would tell of rows that a policy hides.
fn require_all_rows(table: Oid, index_name: &str) {
    let refusal = denied(format!("permission denied for index {index_name}"));
    // SAFETY: catalog look-ups, which raise an error for an unknown table.
    unsafe {
        let user = pg_sys::GetUserId();
        if pg_sys::has_privs_of_role(user, pg_sys::ROLE_PG_STAT_SCAN_TABLES.into()) {
            return;
        }
        let select = pg_sys::pg_class_aclcheck(table, user, pg_sys::ACL_SELECT as _);
        if select != pg_sys::AclResult::ACLCHECK_OK {
            refusal.raise();
        }
        let row_security = pg_sys::check_enable_rls(table, user, true);
        if row_security == pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32 {
            refusal
                .detail("Its figures count the rows that row-level security hides from this role.")
                .hint("Use a role that has the privileges of pg_stat_scan_tables.")
                .raise();
        }
    }
}

/// Locks the table, then its index, as every command does, for the time of `work`.
fn with_index<R>(
    call: Call,
    right: Right,
    lock: u32,
    work: impl FnOnce(Relation, Relation) -> R,
) -> R {
    let oid = Oid::from(call.required(0, "index").value() as u32);
    let name = text::relation_name(oid);
    let wrong =
        |what: &str| Error::new(Code::ERRCODE_WRONG_OBJECT_TYPE, format!("\"{name}\" is {what}"));
    // SAFETY: catalog look-ups, which tolerate an unknown relation.
    let (kind, table, method) = unsafe {
        let method = pg_sys::get_index_am_oid(c"mlr".as_ptr(), false);
        (pg_sys::get_rel_relkind(oid) as u8, pg_sys::IndexGetRelation(oid, true), method)
    };
    match kind {
        0 => relation::missing(oid).raise(),
        pg_sys::RELKIND_INDEX => right.require(table, &name),
        pg_sys::RELKIND_PARTITIONED_INDEX => wrong("a partitioned index")
            .hint("Pass the index of each partition: pg_partition_tree() lists them.")
            .raise(),
        _ => wrong("not an index").raise(),
    }
    Relation::with(table, lock, true, |table| {
        Relation::with(oid, lock, true, |index| {
            if index.class().relam != method {
                wrong("not an mlr index").raise();
            }
            require_pages(index);
            work(table, index)
        })
    })
}

fn require_pages(index: Relation) {
    // SAFETY: the relation is an open index.
    let (is_valid, is_ours) =
        unsafe { ((*(*index.raw()).rd_index).indisvalid, (*index.raw()).rd_islocaltemp) };
    let why = match index.class().relpersistence as u8 {
        _ if !is_valid => "is not valid",
        pg_sys::RELPERSISTENCE_TEMP if !is_ours => "belongs to another connection",
        pg_sys::RELPERSISTENCE_UNLOGGED if in_recovery() => {
            "is unlogged, and has no pages on a standby"
        }
        _ => return,
    };
    let message = format!("index \"{}\" {why}", index.name());
    Error::new(Code::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message).raise()
}
