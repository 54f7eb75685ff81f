//! A directory: the header, then one slot a child, as columns.
//!
//! The columns are the fence's x, `min_y`, `max_y`, the late minima of even epochs and of odd ones,
//! and the rest of the fence with the child's block.

use std::mem::offset_of;

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{HEADER_SIZE, Header, Link, ROOT, Row, array, fill, kind};
use crate::paged::position::{Class, Entry, Position, Span};
use crate::paged::shape::Keys;
use crate::paged::store::{Block, Damage, Patch, Result, Store};
use crate::pam::{self, Method, Pam};

const X: usize = 0;
const MIN_Y: usize = 1;
const MAX_Y: usize = 2;
const LATE: usize = 3;
const REST: usize = 5;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
struct Rest {
    y: U64,
    row: Row,
    child: U32,
}

const SLOT_SIZE: usize = REST * size_of::<U64>() + size_of::<Rest>();
const _: () = assert!(SLOT_SIZE == 59);

/// The most slots in a page.
pub fn capacity(page_size: usize) -> usize {
    (page_size - HEADER_SIZE) / SLOT_SIZE
}

/// The slots that a build or a sweep puts in a page.
pub fn target(page_size: usize) -> usize {
    (capacity(page_size) * 9 / 10).min(capacity(page_size) - 2)
}

fn offset(page_size: usize, column: usize) -> usize {
    HEADER_SIZE + column * capacity(page_size) * size_of::<U64>()
}

fn late_column(epoch: u64) -> usize {
    LATE + (epoch % 2) as usize
}

/// Bounds on the y of the points under a slot. They may be loose, so the highest key is a valid
/// minimum of no points, and there is no need for a flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    /// The paper's representative.
    pub min_y: u64,
    pub max_y: u64,
    /// The lowest y inserted in the page's epoch, and in the one before.
    pub late: [u64; 2],
}

impl Bounds {
    pub const EMPTY: Self = Self { min_y: u64::MAX, max_y: 0, late: [u64::MAX; 2] };

    pub fn of(entries: &[Entry]) -> Self {
        let points = entries.iter().filter(|entry| entry.position.class == Class::Point);
        points
            .map(|entry| entry.position.y())
            .fold(Self::EMPTY, |all, y| all.join(Self { min_y: y, max_y: y, ..Self::EMPTY }))
    }

    pub fn join(self, other: Self) -> Self {
        Self {
            min_y: self.min_y.min(other.min_y),
            max_y: self.max_y.max(other.max_y),
            late: [0, 1].map(|age| self.late[age].min(other.late[age])),
        }
    }

    /// A lower bound on the y of the points inserted in epoch `since` or later, for a slot of a page
    /// of `page_epoch`. `None` if there can be none.
    pub fn late_minimum(self, page_epoch: u64, since: u64) -> Option<u64> {
        let late = match page_epoch.checked_sub(since)? {
            0 => self.late[0],
            1 => self.late[0].min(self.late[1]),
            _ => 0,
        };
        Some(late.max(self.min_y))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    /// The child's lower fence.
    pub low: Position,
    pub child: Block,
    pub bounds: Bounds,
}

/// A directory, read in place.
pub struct DirectoryPage<'a> {
    pub header: &'a Header,
    block: Block,
    page_size: usize,
    columns: [&'a [U64]; REST],
    rest: &'a [Rest],
}

impl<'a> DirectoryPage<'a> {
    #[inline]
    pub fn new(page: &'a [u8], block: Block) -> Result<Self> {
        let (header, page_size) = (Header::of(page), page.len());
        let count = usize::from(header.count.get());
        let fits = (1..=capacity(page_size)).contains(&count);
        Damage::unless(fits, block, "its counts do not fit the page")?;
        let columns = std::array::from_fn(|column| array(page, offset(page_size, column), count));
        let rest = array(page, offset(page_size, REST), count);
        Ok(Self { header, block, page_size, columns, rest })
    }

    pub fn count(&self) -> usize {
        self.rest.len()
    }

    fn fence(&self, slot: usize) -> Position {
        let rest = self.rest[slot];
        rest.row.position(self.columns[X][slot].get(), rest.y.get())
    }

    pub fn bounds(&self, slot: usize) -> Bounds {
        let epoch = self.header.epoch.get();
        let get = |column: usize| self.columns[column][slot].get();
        let late = [get(late_column(epoch)), get(late_column(!epoch))];
        Bounds { min_y: get(MIN_Y), max_y: get(MAX_Y), late }
    }

    /// Whether the child may hold a point with its y in `ys`.
    #[inline]
    pub fn may_hold(&self, slot: usize, ys: Keys) -> bool {
        self.columns[MIN_Y][slot].get() <= ys.high && self.columns[MAX_Y][slot].get() >= ys.low
    }

    /// The slot whose child covers `position`. Fences are already an array, so the predecessor
    /// structures that need a table of their own give way to binary search.
    pub fn slot_of(&self, position: Position, method: Method) -> usize {
        let class = |rest: &Rest| rest.row.class();
        // Without NULLs, only the first fence can be of another class.
        let (first, end) = match self.rest.get(1) {
            Some(second) if class(second).min(position.class) == Class::Point => (1, self.count()),
            _ => (
                self.rest.partition_point(|rest| class(rest) < position.class),
                self.rest.partition_point(|rest| class(rest) <= position.class),
            ),
        };
        let xs = &self.columns[X][first..end.max(first)];
        let rank = match method {
            Method::Interpolation => pam::Interpolation::new(xs).rank(position.x),
            _ => pam::Binary::new(xs).rank(position.x),
        };
        let (mut low, mut high) = (first, first + rank);
        if rank > 0 && self.fence(high - 1) > position {
            while low < high {
                let middle = (low + high) / 2;
                if self.fence(middle) <= position { low = middle + 1 } else { high = middle }
            }
        }
        high.saturating_sub(1)
    }

    pub fn link(&self, slot: usize) -> Result<Link> {
        let own = self.header.span();
        let high =
            if slot + 1 < self.count() { self.fence(slot + 1).previous() } else { Some(own.high) };
        let block = self.rest[slot].child.get();
        match high.and_then(|high| Span::new(self.fence(slot), high)) {
            _ if block <= ROOT => Damage::at(self.block, "a slot leads to a reserved block"),
            Some(span) if own.meet(span) == Some(span) => {
                Ok(Link { block, level: Some(self.header.level - 1), span })
            }
            _ => Damage::at(self.block, "its fences are out of order"),
        }
    }

    /// Whether the slot already allows for a point inserted in `epoch`.
    pub fn covers(&self, slot: usize, y: u64, epoch: u64) -> bool {
        let bounds = self.bounds(slot);
        self.header.epoch.get() == epoch
            && bounds.min_y.max(bounds.late[0]) <= y
            && y <= bounds.max_y
    }

    /// Loosens a slot for a point inserted in `epoch`, first ageing out the page's old late minima.
    pub fn cover(&self, slot: usize, y: u64, epoch: u64, patch: &mut Patch) {
        let age = epoch.saturating_sub(self.header.epoch.get());
        if age > 0 {
            let none = vec![0xFF; self.count() * size_of::<U64>()];
            for stale in [epoch, !epoch].into_iter().take(age.min(2) as usize) {
                patch.put(offset(self.page_size, late_column(stale)), &none);
            }
            patch.put(offset_of!(Header, epoch), &epoch.to_le_bytes());
        }
        let bounds = self.bounds(slot);
        let changes = [
            (MIN_Y, y < bounds.min_y),
            (MAX_Y, y > bounds.max_y),
            (late_column(epoch), age > 0 || y < bounds.late[0]),
        ];
        for (column, _) in changes.into_iter().filter(|&(_, needed)| needed) {
            patch.put(offset(self.page_size, column) + slot * size_of::<U64>(), &y.to_le_bytes());
        }
    }
}

/// A directory taken apart, to be changed and written whole.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Directory {
    pub block: Block,
    pub level: u8,
    pub epoch: u64,
    pub high: Position,
    /// Never empty when written. The first slot's fence is the page's.
    pub slots: Vec<Slot>,
}

impl Directory {
    /// Reads and checks the page. The caller holds the writers' lock.
    pub fn load(store: &impl Store, link: Link) -> Result<Self> {
        link.read(store, |page| {
            let page = DirectoryPage::new(page, link.block)?;
            let slot = |slot| Slot {
                low: page.fence(slot),
                child: page.rest[slot].child.get(),
                bounds: page.bounds(slot),
            };
            let slots: Vec<_> = (0..page.count()).map(slot).collect();
            let in_order = slots[0].low == link.span.low
                && slots.is_sorted_by(|a, b| a.low < b.low)
                && slots[slots.len() - 1].low <= link.span.high;
            Damage::unless(in_order, link.block, "its fences are out of order")?;
            let linked = slots.iter().all(|slot| slot.child > ROOT);
            Damage::unless(linked, link.block, "a slot leads to a reserved block")?;
            let (level, epoch) = (page.header.level, page.header.epoch.get());
            Ok(Self { block: link.block, level, epoch, high: link.span.high, slots })
        })
    }

    pub fn slot_of(&self, position: Position) -> usize {
        self.slots.partition_point(|slot| slot.low <= position).saturating_sub(1)
    }

    pub fn link(&self, slot: usize) -> Link {
        let high = self.slots.get(slot + 1).and_then(|next| next.low.previous());
        let span = Span { low: self.slots[slot].low, high: high.unwrap_or(self.high) };
        Link { block: self.slots[slot].child, level: Some(self.level - 1), span }
    }

    /// A parent's slot for this page, with the late minima that the parent hands down.
    pub fn slot(&self, late: [u64; 2]) -> Slot {
        let bounds = self.slots.iter().fold(Bounds::EMPTY, |all, slot| all.join(slot.bounds));
        Slot { low: self.slots[0].low, child: self.block, bounds: Bounds { late, ..bounds } }
    }

    /// Moves the slots from `at` on to a new page.
    pub fn split_off(&mut self, at: usize, block: Block) -> Self {
        let high = self.link(at - 1).span.high;
        let slots = self.slots.split_off(at);
        Self { block, slots, high: std::mem::replace(&mut self.high, high), ..*self }
    }

    /// Brings the late minima forward to `epoch`, if that is later.
    pub fn age_to(&mut self, epoch: u64) {
        for _ in 0..epoch.saturating_sub(self.epoch).min(2) {
            for slot in &mut self.slots {
                slot.bounds.late = [u64::MAX, slot.bounds.late[0]];
            }
        }
        self.epoch = self.epoch.max(epoch);
    }

    pub(super) fn paint(&self, page: &mut [u8]) {
        let span = Span { low: self.slots[0].low, high: self.high };
        let header = Header::renew(page, kind::DIRECTORY, span);
        header.level = self.level;
        header.count = (self.slots.len() as u16).into();
        header.epoch = self.epoch.into();

        let page_size = page.len();
        let mut column = |column: usize, key: fn(&Slot) -> u64| {
            fill(page, offset(page_size, column), self.slots.iter().map(key).map(U64::new));
        };
        column(X, |slot| slot.low.x);
        column(MIN_Y, |slot| slot.bounds.min_y);
        column(MAX_Y, |slot| slot.bounds.max_y);
        column(late_column(self.epoch), |slot| slot.bounds.late[0]);
        column(late_column(!self.epoch), |slot| slot.bounds.late[1]);
        let rest = |slot: &Slot| Rest {
            y: slot.low.y().into(),
            row: Row::new(slot.low, false),
            child: slot.child.into(),
        };
        fill(page, offset(page_size, REST), self.slots.iter().map(rest));
    }
}
