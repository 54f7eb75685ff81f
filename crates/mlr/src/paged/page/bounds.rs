//! What a slot says of the entries under it.

use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::position::Class;
use crate::paged::shape::{Keys, Shape, X, Y};

/// Every bound may be loose, so the highest key is a valid minimum of no entries, and there is no
/// need for a flag. Apart from the late minima, a slot's bounds hold those of every slot under it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds<F: EntryForm> {
    /// Its low end is the paper's representative. A pair counts only its points.
    pub ys: Keys,
    /// The lowest y of the entries that are not marked dead.
    pub live_y: u64,
    /// The lowest y inserted in the page's epoch, and in the one before.
    pub late: [u64; 2],
    /// With `ys`, the slot's box.
    pub ranges: F::Ranges,
    /// A bit for each column that may be NULL. A pair keeps none.
    pub nulls: u8,
    /// Whether y may be NaN, in a tree that [sets that apart](Shape::with_nan_apart) from the other bounds.
    pub has_nan: bool,
}

pub const NOT_LATE: [u64; 2] = [u64::MAX; 2];

/// The column that an element of [`Bounds::ranges`] is for.
pub fn range_column(index: usize) -> usize {
    if index == 0 { X } else { index + 1 }
}

impl<F: EntryForm> Bounds<F> {
    pub const EMPTY: Self = Self {
        ys: Keys::NONE,
        live_y: u64::MAX,
        late: NOT_LATE,
        ranges: F::NO_RANGES,
        nulls: 0,
        has_nan: false,
    };

    /// Of entries of which none is late.
    #[inline]
    pub fn of(entries: &[Entry<F>], shape: &Shape) -> Self {
        let (width, bounded_ys) = (shape.width(), shape.bounded_ys());
        let mut all = Self::EMPTY;
        for entry in entries {
            let counts = !F::IS_PAIR || entry.position.class == Class::Point;
            match entry.get(Y).filter(|_| counts) {
                Some(y) if bounded_ys.contains(y) => {
                    all.ys = all.ys.join(Keys::only(y));
                    all.live_y = all.live_y.min(if entry.dead { u64::MAX } else { y });
                }
                Some(_) => all.has_nan = true,
                None => {}
            }
            for (index, range) in all.ranges.as_mut().iter_mut().take(width - 1).enumerate() {
                *range = range.join(entry.get(range_column(index)).map_or(Keys::NONE, Keys::only));
            }
            all.nulls |= if F::IS_PAIR { 0 } else { entry.nulls };
        }
        all
    }

    #[inline]
    pub fn join(mut self, other: &Self) -> Self {
        self.ys = self.ys.join(other.ys);
        self.live_y = self.live_y.min(other.live_y);
        self.late = [0, 1].map(|age| self.late[age].min(other.late[age]));
        for (own, other) in self.ranges.as_mut().iter_mut().zip(other.ranges.as_ref()) {
            *own = own.join(*other);
        }
        self.nulls |= other.nulls;
        self.has_nan |= other.has_nan;
        self
    }

    /// Whether these allow for all that `other` does. Late minima do not count.
    #[inline]
    pub fn holds(&self, other: &Self) -> bool {
        let holds = |(own, other): (&Keys, &Keys)| own.low <= other.low && other.high <= own.high;
        holds((&self.ys, &other.ys))
            && self.live_y <= other.live_y
            && other.nulls & !self.nulls == 0
            && (self.has_nan || !other.has_nan)
            && self.ranges.as_ref().iter().zip(other.ranges.as_ref()).all(holds)
    }

    /// A pair has only y's.
    pub fn range_mut(&mut self, column: usize) -> Option<&mut Keys> {
        match column {
            Y => Some(&mut self.ys),
            _ => self.ranges.as_mut().get_mut(column.saturating_sub(1)),
        }
    }
}

/// A lower bound on the y of the points inserted in epoch `since` or later, for a slot of a page of
/// `page_epoch`. `None` if there can be none.
#[inline]
pub fn late_minimum(min_y: u64, late: [u64; 2], page_epoch: u64, since: u64) -> Option<u64> {
    let late = match page_epoch.checked_sub(since)? {
        0 => late[0],
        1 => late[0].min(late[1]),
        _ => 0,
    };
    Some(late.max(min_y))
}
