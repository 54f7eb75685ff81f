//! The keys of a plain scan, as a search of the tree.

use mlr::key::Domain;
use mlr::paged::{GroupKey, Keys, Search, ValueRange};
use pgrx::pg_sys::{self, IndexScanDesc, Oid, ScanKeyData};

use crate::key::Kind;
use crate::key::bound::{Bound, Comparison};
use crate::key::group::GroupKind;
use crate::pg::access::relation::Relation;
use crate::pg::error::{Code, Error};
use crate::storage::columns::{self, Columns};

pub struct ScanKeys {
    pub search: Search,
    /// The search may find more than the keys' matches.
    is_loose: bool,
    /// The ordered columns that are compared, and have keys that several values share.
    gapped: Vec<usize>,
}

fn has(key: &ScanKeyData, flag: u32) -> bool {
    key.sk_flags as u32 & flag != 0
}

impl ScanKeys {
    /// # Safety
    /// `scan` has its keys and its snapshot.
    pub unsafe fn of(scan: IndexScanDesc) -> Self {
        // SAFETY: the caller's promise. Each key's value is of the key's subtype.
        unsafe {
            let scan = &*scan;
            let index = Relation::from_raw(scan.indexRelation);
            let columns = Columns::of(index);
            let (groups, ordered) = (columns.groups(), columns.ordered());
            let mut keys = Self {
                search: Search::plain(
                    vec![None; groups.len()],
                    vec![ValueRange::ANY; ordered.len()],
                ),
                // Without an MVCC snapshot, a TID that was copied may since have gone to another row.
                is_loose: (*scan.xs_snapshot).snapshot_type != pg_sys::SnapshotType::SNAPSHOT_MVCC,
                gapped: Vec::new(),
            };
            for key in (0..scan.numberOfKeys as usize).map(|n| &*scan.keyData.add(n)) {
                let column = key.sk_attno as usize - 1;
                match column.checked_sub(groups.len()) {
                    Some(column) => keys.add_condition(column, ordered[column], key),
                    None => keys.add_group(
                        column,
                        groups[column],
                        columns::collation(index, column),
                        key,
                    ),
                }
            }
            keys
        }
    }

    /// # Safety
    /// The key's value is of its subtype.
    unsafe fn add_condition(&mut self, column: usize, kind: Kind, key: &ScanKeyData) {
        let keys = if has(key, pg_sys::SK_SEARCHNOTNULL) {
            Keys::ALL
        } else if has(key, pg_sys::SK_ISNULL) {
            Keys::NONE
        } else {
            let bound = bound(kind, key);
            self.is_loose |= !bound.is_exact();
            self.gapped.extend((kind.domain() == Domain::Gapped).then_some(column));
            // SAFETY: the caller's promise.
            unsafe { bound.keys(key.sk_argument) }
        };
        let condition = &mut self.search.conditions[column];
        condition.keys = condition.keys.meet(keys);
        condition.null &= has(key, pg_sys::SK_SEARCHNULL);
    }

    /// IS NOT NULL is left to the executor, and so is a `varchar` compared as `char`.
    ///
    /// # Safety
    /// The key's value is of its subtype.
    unsafe fn add_group(
        &mut self,
        column: usize,
        kind: GroupKind,
        collation: Oid,
        key: &ScanKeyData,
    ) {
        let equality = || {
            let is_own = key.sk_subtype == Oid::INVALID;
            let value = if is_own { kind } else { GroupKind::of(key.sk_subtype, collation)? };
            let is_equal =
                Comparison::from_strategy(key.sk_strategy.into()) == Some(Comparison::Equal);
            kind.equality_with(value).filter(|_| is_equal)
        };
        let wanted = if has(key, pg_sys::SK_SEARCHNULL) {
            Some(GroupKey::NULL)
        } else if has(key, pg_sys::SK_ISNULL) && !has(key, pg_sys::SK_SEARCHNOTNULL) {
            None
        } else if let Some(equality) = equality() {
            // SAFETY: the caller's promise.
            unsafe { equality.key(key.sk_argument) }
        } else {
            self.is_loose = true;
            return;
        };
        let keys = self.search.groups[column].get_or_insert_with(|| Vec::from_iter(wanted));
        keys.retain(|&key| Some(key) == wanted);
    }

    /// Whether the executor must check the row of an entry with these keys.
    pub fn need_recheck(&self, key: impl Fn(usize) -> Option<u64>) -> bool {
        let is_shared =
            |&column: &usize| key(column).is_some_and(|key| !Domain::Gapped.is_exact(key));
        self.is_loose || self.gapped.iter().any(is_shared)
    }
}

fn bound(column: Kind, key: &ScanKeyData) -> Bound {
    let value =
        if key.sk_subtype == Oid::INVALID { Some(column) } else { Kind::of(key.sk_subtype) };
    let parts = Comparison::from_strategy(key.sk_strategy.into()).zip(value);
    let bound = parts.and_then(|(comparison, value)| Bound::new(column, None, comparison, value));
    bound.unwrap_or_else(|| {
        let message = "an mlr index knows only built-in comparisons";
        Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message).raise()
    })
}
