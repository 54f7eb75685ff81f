//! The labels of an enum.

use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

/// The values of an enum type, from the least to the greatest. `None` for any other type.
pub fn in_order(type_oid: Oid) -> Option<Vec<Oid>> {
    // SAFETY: the list's rows are of pg_enum, and it is released after use, or else at the abort.
    unsafe {
        if !pg_sys::type_is_enum(type_oid) {
            return None;
        }
        let (cache, none) = (SysCacheIdentifier::ENUMTYPOIDNAME as i32, Datum::null());
        let list = pg_sys::SearchSysCacheList(cache, 1, type_oid.into(), none, none);
        let members = (*list).members.as_slice((*list).n_members as usize);
        let mut labels = mlr::fallible::collect(members.iter().map(|&member| {
            let label =
                &*pg_sys::GETSTRUCT(&raw mut (*member).tuple).cast::<pg_sys::FormData_pg_enum>();
            (label.enumsortorder, label.oid)
        }));
        pg_sys::ReleaseCatCacheList(list);
        labels.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        Some(mlr::fallible::collect(labels.iter().map(|label| label.1)))
    }
}
