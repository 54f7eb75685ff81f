//! The labels of an enum.

use pgrx::pg_sys::{self, Oid, SysCacheIdentifier};

use crate::pg::error::{Code, Error};

/// Tells a snapshot from any that sees other rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SnapshotId {
    xmin: pg_sys::TransactionId,
    xmax: pg_sys::TransactionId,
    /// While `xmax` stands still, transactions only leave these lists, so their lengths say what is in them.
    running: u32,
    running_subtransactions: i32,
    command: pg_sys::CommandId,
}

impl SnapshotId {
    /// `None` if no snapshot is active.
    #[inline]
    pub fn active() -> Option<Self> {
        // Neither function raises an error, so they need no guard, which would cost more than they do.
        unsafe extern "C-unwind" {
            fn ActiveSnapshotSet() -> bool;
            fn GetActiveSnapshot() -> pg_sys::Snapshot;
        }
        // SAFETY: the active snapshot is live, and is read at once.
        let snapshot = unsafe { ActiveSnapshotSet().then(|| &*GetActiveSnapshot()) }?;
        Some(Self {
            xmin: snapshot.xmin,
            xmax: snapshot.xmax,
            running: snapshot.xcnt,
            running_subtransactions: snapshot.subxcnt,
            command: snapshot.curcid,
        })
    }
}

/// The labels of an enum type from the least to the greatest, as the active snapshot sees them. With no
/// snapshot, as the catalog has them now.
pub fn in_active_snapshot(type_oid: Oid) -> Vec<Oid> {
    // SAFETY: the active snapshot is live.
    unsafe {
        if pg_sys::ActiveSnapshotSet() {
            in_snapshot(type_oid, pg_sys::GetActiveSnapshot())
        } else {
            in_catalog(type_oid)
        }
    }
}

/// The same, as the catalog has them now. That is where the input of a label looks.
pub fn in_catalog(type_oid: Oid) -> Vec<Oid> {
    // SAFETY: null stands for the catalog's snapshot.
    unsafe { in_snapshot(type_oid, std::ptr::null_mut()) }
}

/// # Safety
/// `snapshot` is null or live.
unsafe fn in_snapshot(type_oid: Oid, snapshot: pg_sys::Snapshot) -> Vec<Oid> {
    let (mut labels, mut key) = (Vec::new(), pg_sys::ScanKeyData::default());
    let lock = pg_sys::AccessShareLock as i32;
    // SAFETY: the scan is of pg_enum by its index on the type, and ends here or else at the abort.
    unsafe {
        let (column, equal) =
            (pg_sys::Anum_pg_enum_enumtypid as i16, pg_sys::BTEqualStrategyNumber as u16);
        pg_sys::ScanKeyInit(&raw mut key, column, equal, pg_sys::F_OIDEQ.into(), type_oid.into());
        let catalog = pg_sys::table_open(pg_sys::EnumRelationId, lock);
        let index = Oid::from(pg_sys::EnumTypIdLabelIndexId);
        let scan = pg_sys::systable_beginscan(catalog, index, true, snapshot, 1, &raw mut key);
        while let Some(row) = pg_sys::systable_getnext(scan).as_mut() {
            let label = &*pg_sys::GETSTRUCT(row).cast::<pg_sys::FormData_pg_enum>();
            mlr::fallible::push(&mut labels, (label.enumsortorder, label.oid));
        }
        pg_sys::systable_endscan(scan);
        pg_sys::table_close(catalog, lock);
    }
    labels.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    mlr::fallible::collect(labels.into_iter().map(|(_, oid)| oid))
}

/// What the catalog says of a label now.
pub struct Label {
    pub type_oid: Oid,
    pub sort_order: f32,
}

pub fn describe(label: Oid) -> Label {
    // SAFETY: the row is of pg_enum, and is released after use.
    unsafe {
        let row = pg_sys::SearchSysCache1(SysCacheIdentifier::ENUMOID as i32, label.into());
        if row.is_null() {
            let message = format!("invalid internal value for enum: {}", label.to_u32());
            Error::new(Code::ERRCODE_INVALID_BINARY_REPRESENTATION, message).raise()
        }
        let form = &*pg_sys::GETSTRUCT(row).cast::<pg_sys::FormData_pg_enum>();
        let label = Label { type_oid: form.enumtypid, sort_order: form.enumsortorder };
        pg_sys::ReleaseSysCache(row);
        label
    }
}
