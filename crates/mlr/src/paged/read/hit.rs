//! What a scan gives.

use crate::key::group::GroupKey;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::header::Row;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::Origin;
use crate::paged::position::{Class, Tid};
use crate::paged::shape::{MOST_COLUMNS, Shape, X};
use crate::paged::store::Store;

#[derive(Clone, Copy, Debug)]
pub enum Step<T = Hit> {
    Candidate(T),
    /// Some pages had no candidate. The caller may give up, or ask again.
    Searching,
    Done,
}

/// An entry that a scan found, and the page that gave it.
#[derive(Clone, Copy, Debug)]
pub struct Hit {
    tid: Tid,
    /// As they are stored.
    pub(super) keys: [u64; MOST_COLUMNS],
    nulls: u8,
    flags_offset: u16,
    origin: Origin,
}

/// The entries that a plain scan found in one leaf.
#[derive(Default)]
pub struct LeafHits {
    pub hits: Vec<Hit>,
    /// For each hit, the index of its entry.
    pub(super) indexes: Vec<usize>,
    /// For each hit, where the keys of its group begin in `group_keys`.
    group_starts: Vec<u16>,
    pub(super) group_keys: Vec<GroupKey>,
}

impl LeafHits {
    pub(super) fn clear(&mut self) {
        self.hits.clear();
        self.group_starts.clear();
        self.group_keys.clear();
    }

    /// Makes a hit of each entry in `indexes`. It reads a column at a time.
    pub(super) fn read<F: EntryForm>(
        &mut self,
        page: &LeafPage<'_, F>,
        shape: &Shape,
        origin: Origin,
    ) {
        self.hits.extend(self.indexes.iter().map(|&index| Hit {
            nulls: page.nulls(index),
            ..Hit::without_keys(page.rows()[index], page.flags_offset(index), origin)
        }));
        for column in 0..shape.width().min(MOST_COLUMNS) {
            let keys = page.column(column);
            for (hit, &index) in self.hits.iter_mut().zip(&self.indexes) {
                hit.keys[column] = keys.get(index);
            }
        }
        let start = |&index: &usize| match shape.groups() {
            0 => 0,
            groups => (page.group_number(index) * groups) as u16,
        };
        self.group_starts.extend(self.indexes.iter().map(start));
    }

    /// The key of a `diff` column, for the hit with that index.
    #[inline]
    pub fn group_key(&self, hit: usize, column: usize) -> GroupKey {
        let at = usize::from(self.group_starts[hit]) + column;
        self.group_keys.get(at).copied().unwrap_or(GroupKey::NULL)
    }
}

impl Hit {
    #[inline]
    pub(super) fn new<F: EntryForm>(entry: &Entry<F>, origin: Origin) -> Self {
        let mut keys = [entry.key(X), entry.position.y(), 0, 0, 0, 0, 0, 0];
        keys[2..][..entry.further.as_ref().len()].copy_from_slice(entry.further.as_ref());
        let Entry { nulls, flags_offset, .. } = *entry;
        Self { tid: entry.position.tid, keys, nulls, flags_offset, origin }
    }

    /// It knows of its entry only the row, and which of x and y are NULL.
    #[inline]
    pub(super) fn without_keys(row: Row, flags_offset: u16, origin: Origin) -> Self {
        let (tid, nulls) = (row.tid(), row.class().nulls());
        Self { tid, keys: [0; MOST_COLUMNS], nulls, flags_offset, origin }
    }

    #[inline]
    pub fn tid(&self) -> Tid {
        self.tid
    }

    #[inline]
    pub(super) fn get(&self, column: usize) -> Option<u64> {
        (self.nulls >> column & 1 == 0).then_some(self.keys[column])
    }

    /// Whether the page still holds the entry, so that its TID has not been given up.
    #[inline]
    pub fn is_current(&self, store: &impl Store) -> bool {
        self.origin.is_current(store)
    }

    /// Tells later scans that the row is dead to everyone. False if its page has changed, and it cannot.
    pub fn mark_dead(&self, store: &impl Store) -> bool {
        store.edit(self.origin.block, |page, patch| {
            let is_current = Origin::of(self.origin.block, page) == self.origin;
            if is_current {
                let flags = Row::flags(Class::with_nulls(self.nulls), true);
                patch.put(self.flags_offset.into(), &[flags]);
            }
            is_current
        })
    }
}
