//! A directory, read in place: the header, then one slot a child, as arrays.

use std::mem::offset_of;

use zerocopy::little_endian::{U32, U64, U128};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::bounds::{Bounds, late_minimum};
use super::header::{Header, Row, array, read_group};
use super::layout::Layout;
use super::link::{Link, ROOT};
use crate::paged::form::EntryForm;
use crate::paged::position::{Class, Position, Span};
use crate::paged::shape::{Keys, Y};
use crate::paged::store::{Block, Patch, Result, damage, require};
use crate::pam::{self, Method, Pam};

// The arrays of keys. The late minima of even epochs come before those of odd ones.
pub(super) const FENCE_X: usize = 0;
pub(super) const MIN_Y: usize = 1;
pub(super) const MAX_Y: usize = 2;
const LATE: usize = 3;
const KEY_ARRAYS: usize = 5;

/// The rest of the fence, and the child.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Rest {
    pub y: U64,
    pub row: Row,
    pub child: U32,
}

/// Where the first slot is in each of a directory's arrays, in their order on the page, if so many
/// places before it are unused.
#[derive(Clone, Copy)]
pub(super) struct Offsets {
    first: usize,
    stride: usize,
    pub rest: usize,
    pub live: usize,
    pub groups: usize,
    /// A box is the low and the high end of x and of each further column, then the NULL bits.
    pub boxes: usize,
}

impl Offsets {
    #[inline]
    pub fn new(layout: &Layout, unused: usize) -> Self {
        let (first, capacity) = (layout.header_size, layout.slot_capacity);
        let stride = capacity * size_of::<U64>();
        let rest = first + if layout.has_lists { KEY_ARRAYS } else { LATE } * stride;
        let live = rest + capacity * size_of::<Rest>();
        let groups = live + usize::from(layout.has_live) * stride;
        Self {
            first: first + unused * size_of::<U64>(),
            stride,
            rest: rest + unused * size_of::<Rest>(),
            live: live + unused * size_of::<U64>(),
            groups: groups + unused * layout.group_size,
            boxes: groups + capacity * layout.group_size + unused * layout.box_size,
        }
    }

    #[inline]
    pub fn keys(&self, array: usize) -> usize {
        self.first + array * self.stride
    }
}

pub(super) fn late_array(epoch: u64) -> usize {
    LATE + (epoch % 2) as usize
}

pub struct DirectoryPage<'a, F: EntryForm> {
    pub header: &'a Header,
    pub span: Span<F>,
    block: Block,
    layout: &'a Layout,
    keys: [&'a [U64]; KEY_ARRAYS],
    rest: &'a [Rest],
    /// In format 1, `min_y` stands in.
    live: &'a [U64],
    groups: &'a [U128],
    boxes: &'a [u8],
}

impl<'a, F: EntryForm> DirectoryPage<'a, F> {
    /// The page matches the link.
    #[inline]
    pub fn new(page: &'a [u8], link: &Link<F>, layout: &'a Layout) -> Result<Self> {
        let header = Header::of(page);
        let (count, unused) = (usize::from(header.count), usize::from(header.front));
        let fits = count > 0 && unused + count <= layout.slot_capacity;
        require(fits, link.block, "its counts do not fit the page")?;
        let offsets = Offsets::new(layout, unused);
        // Without late minima, `min_y` stands in.
        let stored =
            |number| if number < LATE || F::IS_PAIR || layout.has_lists { number } else { MIN_Y };
        let keys: [&[U64]; KEY_ARRAYS] =
            std::array::from_fn(|number| array(page, offsets.keys(stored(number)), count));
        let (groups, boxes): (&[U128], &[u8]) = if F::IS_PAIR {
            (&[], &[])
        } else {
            let groups = array(page, offsets.groups, count * layout.shape.groups());
            (groups, array(page, offsets.boxes, count * layout.box_size))
        };
        Ok(Self {
            header,
            span: link.span,
            block: link.block,
            layout,
            keys,
            rest: array(page, offsets.rest, count),
            live: if layout.has_live { array(page, offsets.live, count) } else { keys[MIN_Y] },
            groups,
            boxes,
        })
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.rest.len()
    }

    #[inline]
    pub fn fence_x(&self, slot: usize) -> u64 {
        self.keys[FENCE_X][slot].get()
    }

    #[inline]
    pub fn fence_group(&self, slot: usize) -> F::Group {
        let count = if F::IS_PAIR { 0 } else { self.layout.shape.groups() };
        read_group::<F>(&self.groups[slot * count..][..count])
    }

    /// The child's lower fence.
    #[inline]
    pub fn fence(&self, slot: usize) -> Position<F> {
        let rest = self.rest[slot];
        rest.row.position(self.fence_group(slot), self.fence_x(slot), rest.y.get())
    }

    pub fn child(&self, slot: usize) -> Block {
        self.rest[slot].child.get()
    }

    #[inline]
    fn late(&self, slot: usize) -> [u64; 2] {
        let epoch = self.header.epoch.get();
        [epoch, !epoch].map(|epoch| self.keys[late_array(epoch)][slot].get())
    }

    /// Bounds on y, for a reader that keeps or skips the entries marked dead.
    #[inline]
    pub fn ys(&self, slot: usize, with_dead: bool) -> Keys {
        let lows = if with_dead { self.keys[MIN_Y] } else { self.live };
        Keys { low: lows[slot].get(), high: self.keys[MAX_Y][slot].get() }
    }

    /// Whether a y under the slot may be a NaN that [`Self::ys`] leaves out.
    #[inline]
    pub fn has_nan(&self, slot: usize) -> bool {
        self.rest[slot].row.flags & Row::HAS_NAN != 0
    }

    /// Bounds on a column other than y. Not for a pair.
    #[inline]
    pub fn range(&self, slot: usize, column: usize) -> Keys {
        debug_assert_ne!(column, Y);
        let offset = slot * self.layout.box_size + 16 * column.saturating_sub(1);
        let ends: &[U64] = array(self.boxes, offset, 2);
        Keys { low: ends[0].get(), high: ends[1].get() }
    }

    /// A bit for each column that may be NULL. Not for a pair.
    #[inline]
    pub fn nulls(&self, slot: usize) -> u8 {
        self.boxes[(slot + 1) * self.layout.box_size - 1]
    }

    #[inline]
    pub fn bounds(&self, slot: usize) -> Bounds<F> {
        let (ys, live_y) = (self.ys(slot, true), self.live[slot].get());
        let mut bounds = Bounds {
            ys,
            live_y,
            late: self.late(slot),
            has_nan: self.has_nan(slot),
            ..Bounds::<F>::EMPTY
        };
        if !F::IS_PAIR {
            let count = self.layout.shape.width() - 1;
            let ends: &[[U64; 2]] = array(self.boxes, slot * self.layout.box_size, count);
            for (range, [low, high]) in bounds.ranges.as_mut().iter_mut().zip(ends) {
                *range = Keys { low: low.get(), high: high.get() };
            }
            bounds.nulls = self.nulls(slot);
        }
        bounds
    }

    /// See [`late_minimum`].
    #[inline]
    pub fn late_minimum(&self, slot: usize, since: u64) -> Option<u64> {
        late_minimum(self.keys[MIN_Y][slot].get(), self.late(slot), self.header.epoch.get(), since)
    }

    /// The slot whose child covers `position`. Fences are already an array, so the predecessor
    /// structures that need a table of their own give way to binary search.
    #[inline]
    pub fn slot_of(&self, position: Position<F>, method: Method) -> usize {
        // Under rising keys it is the last.
        if self.fence(self.count() - 1) <= position {
            return self.count() - 1;
        }
        let (first, end) = self.stretch_of(position);
        let xs = &self.keys[FENCE_X][first..end.max(first)];
        let rank = match method {
            Method::Interpolation => pam::Interpolation::new(xs).rank(position.x),
            _ => pam::Binary::new(xs).rank(position.x),
        };
        let mut end = first + rank;
        if rank > 0 && self.fence(end - 1) > position {
            end = partition_point(first..end, |slot| self.fence(slot) <= position);
        }
        end.saturating_sub(1)
    }

    /// The fences that have the group and the class of `position`.
    #[inline]
    fn stretch_of(&self, position: Position<F>) -> (usize, usize) {
        let stretch = |slot: usize| (self.fence_group(slot), self.rest[slot].row.class());
        let own = (position.group, position.class);
        // With one group and no NULLs, only the first fence can be of another class.
        let has_one_group = F::IS_PAIR || self.groups.is_empty();
        if has_one_group && self.count() > 1 && own.1 == Class::Point && stretch(1) == own {
            return (1, self.count());
        }
        let first = partition_point(0..self.count(), |slot| stretch(slot) < own);
        (first, partition_point(first..self.count(), |slot| stretch(slot) <= own))
    }

    #[inline]
    pub fn link(&self, slot: usize) -> Result<Link<F>> {
        let (own, block) = (self.span, self.child(slot));
        let high =
            if slot + 1 < self.count() { self.fence(slot + 1).previous() } else { Some(own.high) };
        match high.and_then(|high| Span::new(self.fence(slot), high)) {
            _ if block <= ROOT => damage(self.block, "a slot leads to a reserved block"),
            Some(span) if own.low <= span.low && span.high <= own.high => {
                Ok(Link { block, level: Some(self.header.level - 1), span })
            }
            _ => damage(self.block, "its fences are out of order"),
        }
    }

    /// Loosens a slot to hold `more`, whose newer late minimum is of `epoch` or the page's own, if
    /// that is later. The page's old late minima are aged out first. Returns the new bounds.
    pub fn loosen(
        &self,
        slot: usize,
        more: &Bounds<F>,
        epoch: u64,
        patch: &mut Patch,
    ) -> Bounds<F> {
        let (offsets, own_epoch) =
            (Offsets::new(self.layout, self.header.front.into()), self.header.epoch.get());
        let mut old = self.bounds(slot);
        if epoch > own_epoch && self.layout.has_lists {
            let none = vec![0xFF; self.count() * size_of::<U64>()];
            for stale in [epoch, !epoch].into_iter().take((epoch - own_epoch).min(2) as usize) {
                patch.put(offsets.keys(late_array(stale)), &none);
            }
            patch.put(offset_of!(Header, epoch), &epoch.to_le_bytes());
            old.late[0] = u64::MAX;
        }
        let new = old.join(more);
        let mut put = |offset: usize, old: u64, new: u64| {
            if old != new {
                patch.put(offset, &new.to_le_bytes());
            }
        };
        let at = slot * size_of::<U64>();
        put(offsets.keys(MIN_Y) + at, old.ys.low, new.ys.low);
        put(offsets.keys(MAX_Y) + at, old.ys.high, new.ys.high);
        if self.layout.has_lists {
            put(offsets.keys(late_array(epoch.max(own_epoch))) + at, old.late[0], new.late[0]);
        }
        if self.layout.has_live {
            put(offsets.live + at, old.live_y, new.live_y);
        }
        let at = offsets.boxes + slot * self.layout.box_size;
        for (index, (old, new)) in old.ranges.as_ref().iter().zip(new.ranges.as_ref()).enumerate() {
            put(at + 16 * index, old.low, new.low);
            put(at + 16 * index + 8, old.high, new.high);
        }
        if old.nulls != new.nulls {
            patch.put(at + self.layout.box_size - 1, &[new.nulls]);
        }
        if old.has_nan != new.has_nan {
            let flags = offset_of!(Rest, row) + offset_of!(Row, flags);
            let at = offsets.rest + slot * size_of::<Rest>() + flags;
            patch.put(at, &[self.rest[slot].row.flags | Row::HAS_NAN]);
        }
        new
    }
}

/// The first index of `within` that is not `before` something.
#[inline]
pub fn partition_point(within: std::ops::Range<usize>, before: impl Fn(usize) -> bool) -> usize {
    let (mut low, mut high) = (within.start, within.end);
    while low < high {
        let middle = (low + high) / 2;
        if before(middle) { low = middle + 1 } else { high = middle }
    }
    low
}
