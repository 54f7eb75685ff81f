//! SERIALIZABLE's predicate locks on the groups of an index.
//!
//! A B-tree locks the leaves that it reads. That will not do here: a walk answers for leaves that it
//! never reads, and entries move between leaves. So a reader locks the *values* that it asks for in the
//! `diff` columns. The lock is on a made-up page of the index, whose number is a hash of those values.
//! PostgreSQL never looks at the page behind a predicate lock, and two groups that share a number only
//! conflict needlessly.
//!
//! With an index on `(city diff, kind diff, ...)`:
//!
//! | The search | Locks |
//! |---|---|
//! | `city = 'Oslo' AND kind = 1` | (Oslo, 1) |
//! | `city IN ('Oslo', 'Rome')` | (Oslo, any) and (Rome, any) |
//! | neither column | the whole index |
//!
//! An insert of (Oslo, 1) checks (Oslo, 1), (Oslo, any), (any, 1) and the whole index. A reader locks
//! before it reads, and an insert checks after its entry is in place, so one always sees the other.

use std::hash::{Hash, Hasher};

use mlr::paged::{GroupKey, MOST_GROUPS};
use pgrx::pg_sys::{self, BlockNumber, Snapshot};

use crate::pg::access::predicate;
use crate::pg::access::relation::Relation;

/// The groups that one lock stands for: a key for each `diff` column, or `None` for any key.
#[derive(Clone, Copy, Default)]
struct Pattern([Option<GroupKey>; MOST_GROUPS]);

impl Pattern {
    fn with(mut self, column: usize, key: GroupKey) -> Self {
        self.0[column] = Some(key);
        self
    }

    fn page(self) -> BlockNumber {
        let mut hasher = Fnv::default();
        for key in self.0 {
            hasher.write_u8(key.is_some().into());
            key.unwrap_or(GroupKey::NULL).hash(&mut hasher);
        }
        (hasher.finish() % u64::from(pg_sys::InvalidBlockNumber)) as BlockNumber
    }
}

/// The FNV-1a hash. Every backend must get the same number for a group, whichever compiler built its
/// library, and the standard library's hashers do not promise that.
struct Fnv(u64);

impl Default for Fnv {
    fn default() -> Self {
        Self(0xcbf2_9ce4_8422_2325)
    }
}

impl Hasher for Fnv {
    fn write(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.0 = (self.0 ^ u64::from(byte)).wrapping_mul(0x0100_0000_01b3);
        }
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// Locks what a search reads. `groups` has the wanted keys of each `diff` column, or `None` for all.
///
/// # Safety
/// `snapshot` is live.
#[inline]
pub unsafe fn note_read(index: Relation, groups: &[Option<Vec<GroupKey>>], snapshot: Snapshot) {
    if !predicate::is_serializable() {
        return;
    }
    let Some(patterns) = covering(groups, predicate::most_page_locks()) else {
        // SAFETY: the caller's promise.
        return unsafe { predicate::note_read(index, None, snapshot) };
    };
    for pattern in patterns {
        // SAFETY: the caller's promise.
        unsafe { predicate::note_read(index, Some(pattern.page()), snapshot) };
    }
}

/// At most `most` patterns that cover the wanted groups, or `None` if only the whole index does. Where
/// the combinations of keys would be too many, the columns with the longest lists count as not given.
fn covering(groups: &[Option<Vec<GroupKey>>], most: usize) -> Option<Vec<Pattern>> {
    let mut given: Vec<(usize, &Vec<GroupKey>)> =
        (0..).zip(groups).filter_map(|(column, keys)| Some((column, keys.as_ref()?))).collect();
    given.sort_by_key(|(_, keys)| keys.len());

    let mut patterns = vec![Pattern::default()];
    let mut is_narrowed = false;
    for (column, keys) in given {
        if patterns.len().saturating_mul(keys.len()) > most {
            break;
        }
        let narrowed = |pattern: Pattern| keys.iter().map(move |&key| pattern.with(column, key));
        patterns = mlr::fallible::collect(patterns.into_iter().flat_map(narrowed));
        is_narrowed = true;
    }
    is_narrowed.then_some(patterns)
}

/// Checks for readers of a new entry's group, which has these keys. The entry must be in place.
#[inline]
pub fn note_write(index: Relation, keys: &[GroupKey]) {
    if !predicate::is_serializable() {
        return;
    }
    if keys.is_empty() {
        return predicate::note_write(index, None);
    }
    // Each bit of `given` says whether a reader has given that column.
    for given in 1..1_usize << keys.len() {
        let columns = (0..keys.len()).filter(|column| given >> column & 1 == 1);
        let pattern =
            columns.fold(Pattern::default(), |all, column| all.with(column, keys[column]));
        predicate::note_write(index, Some(pattern.page()));
    }
}
