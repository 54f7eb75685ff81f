//! The start of every page but the metapage, and the small pieces that pages are made of.

use zerocopy::little_endian::{U16, U64, U128};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::key::group::GroupKey;
use crate::paged::form::EntryForm;
use crate::paged::position::{Class, Position, Span, Tid};

/// The values of [`Header::kind`].
pub mod kind {
    /// Added to the file, and not yet written.
    pub const BLANK: u8 = 0;
    pub const LEAF: u8 = 1;
    pub const DIRECTORY: u8 = 2;
    pub const FREE: u8 = 3;
}

/// An entry's TID, class and dead mark.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Row {
    tid: [u8; 6],
    pub(super) flags: u8,
}

impl Row {
    const DEAD: u8 = 4;
    /// Only in the fence of a directory's slot: a y under the slot may be NaN.
    pub(super) const HAS_NAN: u8 = 8;

    #[inline]
    pub fn flags(class: Class, dead: bool) -> u8 {
        class as u8 | if dead { Self::DEAD } else { 0 }
    }

    /// Where the flags of one row are, in an array of rows that begins at `first`.
    #[inline]
    pub fn flags_offset(first: usize, index: usize) -> u16 {
        (first + index * ROW_SIZE + std::mem::offset_of!(Self, flags)) as u16
    }

    #[inline]
    pub(super) fn new<F: EntryForm>(position: &Position<F>, dead: bool) -> Self {
        let [tid @ .., _, _] = position.tid.to_le_bytes();
        Self { tid, flags: Self::flags(position.class, dead) }
    }

    #[inline]
    pub fn class(self) -> Class {
        Class::from_bits(self.flags)
    }

    #[inline]
    pub fn is_dead(self) -> bool {
        self.flags & Self::DEAD != 0
    }

    #[inline]
    pub(super) fn position<F: EntryForm>(self, group: F::Group, x: u64, y: u64) -> Position<F> {
        Position { group, class: self.class(), x, not_y: !y, tid: self.tid() }
    }

    #[inline]
    pub fn tid(self) -> Tid {
        let [a, b, c, d, e, f] = self.tid;
        Tid::from_le_bytes([a, b, c, d, e, f, 0, 0])
    }
}

/// A position without its group: a fence, or the start of a list's copy.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Record {
    x: U64,
    y: U64,
    pub(super) row: Row,
}

impl Record {
    pub(super) fn new<F: EntryForm>(position: &Position<F>, dead: bool) -> Self {
        Self { x: position.x.into(), y: position.y().into(), row: Row::new(position, dead) }
    }

    #[inline]
    pub(super) fn position<F: EntryForm>(&self, group: F::Group) -> Position<F> {
        self.row.position(group, self.x.get(), self.y.get())
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Header {
    pub kind: u8,
    /// 0 for a leaf.
    pub level: u8,
    /// Entries or slots.
    pub count: U16,
    /// How many of a leaf's entries come before its unsorted tail, or how many of a directory's
    /// places before its first slot.
    pub(super) front: U16,
    pub(super) list_length: u8,
    pub(super) list_complete: u8,
    /// A record that rewrites pages gives them all one count, above that of any of them, and it
    /// survives reuse. Patches leave it alone: they add entries, loosen bounds and set marks.
    pub changes: U64,
    /// For a leaf, the epoch of its list. For a directory, that of its newer late minima.
    pub epoch: U64,
    low: Record,
    high: Record,
    /// The length of a leaf's arrays. Zero for a pair, whose leaves all have the same.
    pub(super) capacity: U16,
}

pub const ROW_SIZE: usize = size_of::<Row>();
pub const RECORD_SIZE: usize = size_of::<Record>();
pub const HEADER_SIZE: usize = size_of::<Header>();
const _: () = assert!(ROW_SIZE == 7 && RECORD_SIZE == 23 && HEADER_SIZE == 72);

/// Unless the shape is a pair, the header goes on: how many groups a leaf has, then the groups of
/// the two fences.
pub(super) const GROUP_COUNT_OFFSET: usize = HEADER_SIZE;
const FENCE_GROUPS_OFFSET: usize = HEADER_SIZE + 2;

impl Header {
    #[inline]
    pub fn of(page: &[u8]) -> &Self {
        Self::ref_from_prefix(page).expect("a page is larger than its header").0
    }

    pub fn of_mut(page: &mut [u8]) -> &mut Self {
        Self::mut_from_prefix(page).expect("a page is larger than its header").0
    }

    pub fn is_unused(&self) -> bool {
        matches!(self.kind, kind::BLANK | kind::FREE)
    }

    /// The fences of a page of a tree with so many `diff` columns.
    #[inline]
    pub fn span<F: EntryForm>(page: &[u8], groups: usize) -> Span<F> {
        let header = Self::of(page);
        if F::IS_PAIR {
            let [low, high] = [&header.low, &header.high].map(|at| at.position(F::FIRST_GROUP));
            return Span { low, high };
        }
        let (low, high) = array::<U128>(page, FENCE_GROUPS_OFFSET, 2 * groups).split_at(groups);
        let is_last_group = high.iter().all(|key| key.get() == u128::MAX);
        let high = header.high.position(read_group::<F>(high));
        // The last position has the last key in the unused columns too, which are not stored.
        let is_last = is_last_group && high == Position::last_of(high.group);
        Span {
            low: header.low.position(read_group::<F>(low)),
            high: if is_last { Position::LAST } else { high },
        }
    }

    /// Starts a new header over the page's old one.
    pub(super) fn renew<F: EntryForm>(
        page: &mut [u8],
        kind: u8,
        span: Span<F>,
        groups: usize,
    ) -> &mut Self {
        if !F::IS_PAIR {
            page[GROUP_COUNT_OFFSET..FENCE_GROUPS_OFFSET].fill(0);
            let keys = [&span.low.group, &span.high.group].map(|at| stored_group::<F>(at, groups));
            fill(page, FENCE_GROUPS_OFFSET, keys.into_iter().flatten());
        }
        let header = Self::of_mut(page);
        *header = Self {
            kind,
            changes: header.changes,
            low: Record::new(&span.low, false),
            high: Record::new(&span.high, false),
            ..zerocopy::FromZeros::new_zeroed()
        };
        header
    }

    pub fn free(page: &mut [u8]) {
        Self::of_mut(page).kind = kind::FREE;
    }
}

#[inline]
pub(super) fn read_group<F: EntryForm>(keys: &[U128]) -> F::Group {
    F::group(keys.iter().map(|key| GroupKey(key.get())))
}

pub(super) fn stored_group<F: EntryForm>(
    group: &F::Group,
    count: usize,
) -> impl Iterator<Item = U128> {
    F::keys(group, count).iter().map(|key| U128::new(key.0))
}

/// `count` values at `offset`. Layouts are computed from the page size, so they fit.
#[inline]
pub(super) fn array<T>(page: &[u8], offset: usize, count: usize) -> &[T]
where
    T: FromBytes + Immutable + Unaligned,
{
    <[T]>::ref_from_prefix_with_elems(&page[offset..], count).expect("the layout fits the page").0
}

pub(super) fn fill<T>(page: &mut [u8], offset: usize, values: impl Iterator<Item = T>)
where
    T: IntoBytes + Immutable,
{
    for (place, value) in page[offset..].chunks_exact_mut(size_of::<T>()).zip(values) {
        place.copy_from_slice(value.as_bytes());
    }
}
