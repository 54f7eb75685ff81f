//! The order of entries, and ranges in that order.

use super::form::EntryForm;
use super::shape::Keys;
use crate::key::group::GroupKey;

/// A row's place in its table: a block number above 16 bits of offset.
pub type Tid = u64;

const LAST_TID: Tid = (1 << 48) - 1;

/// Which of x and y are not NULL. Each class is one stretch of its group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
// As wide as the other fields of a position, so that copies move whole words.
#[repr(u64)]
pub enum Class {
    Neither,
    OnlyY,
    OnlyX,
    Point,
}

impl Class {
    pub const ALL: [Self; 4] = [Self::Neither, Self::OnlyY, Self::OnlyX, Self::Point];

    /// Bit 1 says that x is present, bit 0 that y is. Other bits are ignored.
    #[inline]
    pub fn from_bits(bits: u8) -> Self {
        Self::ALL[usize::from(bits & 3)]
    }

    /// From a bit for each column that is NULL, x's lowest.
    #[inline]
    pub fn with_nulls(nulls: u8) -> Self {
        Self::from_bits(!(nulls << 1 & 2 | nulls >> 1 & 1))
    }

    #[inline]
    pub fn nulls(self) -> u8 {
        u8::from(!self.has_x()) | u8::from(!self.has_y()) << 1
    }

    #[inline]
    pub fn has_x(self) -> bool {
        self as u8 & 2 != 0
    }

    #[inline]
    pub fn has_y(self) -> bool {
        self as u8 & 1 != 0
    }
}

/// An entry's place in the order: its group and class, x rising, y falling, then TID. A walk from the
/// right meets each x's lowest y first, and twins are neighbours. A NULL's key is 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position<F: EntryForm> {
    pub group: F::Group,
    pub class: Class,
    /// On a curve, the entry's code.
    pub x: u64,
    /// The complement of y.
    pub not_y: u64,
    pub tid: Tid,
}

impl<F: EntryForm> Position<F> {
    pub const FIRST: Self = Self::first_of(F::FIRST_GROUP);
    pub const LAST: Self = Self::last_of(F::LAST_GROUP);

    pub const fn first_of(group: F::Group) -> Self {
        Self { group, class: Class::Neither, x: 0, not_y: 0, tid: 0 }
    }

    pub const fn last_of(group: F::Group) -> Self {
        Self { group, class: Class::Point, x: !0, not_y: !0, tid: LAST_TID }
    }

    /// The same position in another form, which must have room for its group.
    pub fn convert<T: EntryForm>(self) -> Position<T> {
        let Self { group, class, x, not_y, tid } = self;
        Position { group: T::group(group.as_ref().iter().copied()), class, x, not_y, tid }
    }

    #[inline]
    pub fn y(&self) -> u64 {
        !self.not_y
    }

    #[inline]
    pub fn next(self) -> Option<Self> {
        let Self { group, class, x, not_y, tid } = self;
        Some(if tid < LAST_TID {
            Self { tid: tid + 1, ..self }
        } else if not_y < u64::MAX {
            Self { not_y: not_y + 1, tid: 0, ..self }
        } else if x < u64::MAX {
            Self { x: x + 1, not_y: 0, tid: 0, ..self }
        } else if class < Class::Point {
            Self { class: Class::from_bits(class as u8 + 1), ..Self::first_of(group) }
        } else {
            Self::first_of(Self::neighbour(group, u128::overflowing_add)?)
        })
    }

    #[inline]
    pub fn previous(self) -> Option<Self> {
        let Self { group, class, x, not_y, tid } = self;
        Some(if tid > 0 {
            Self { tid: tid - 1, ..self }
        } else if not_y > 0 {
            Self { not_y: not_y - 1, tid: LAST_TID, ..self }
        } else if x > 0 {
            Self { x: x - 1, not_y: !0, tid: LAST_TID, ..self }
        } else if class > Class::Neither {
            Self { class: Class::from_bits(class as u8 - 1), ..Self::last_of(group) }
        } else {
            Self::last_of(Self::neighbour(group, u128::overflowing_sub)?)
        })
    }

    fn neighbour(mut group: F::Group, step: fn(u128, u128) -> (u128, bool)) -> Option<F::Group> {
        let carries = |key: &mut GroupKey| {
            let (stepped, carry) = step(key.0, 1);
            *key = GroupKey(stepped);
            carry
        };
        (!group.as_mut().iter_mut().rev().all(carries)).then_some(group)
    }

    /// The roundest fence above `left` and not above `right`. It keeps runs and twins in one leaf.
    pub fn fence_between(left: Self, right: Self) -> Self {
        if left.group != right.group {
            Self::first_of(right.group)
        } else if (left.class, left.x) != (right.class, right.x) {
            Self { not_y: 0, tid: 0, ..right }
        } else if left.not_y != right.not_y {
            Self { tid: 0, ..right }
        } else {
            right
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Left,
    Right,
}

/// The positions from `low` to `high`, both included. Never empty: that is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span<F: EntryForm> {
    pub low: Position<F>,
    pub high: Position<F>,
}

impl<F: EntryForm> Span<F> {
    pub const ALL: Self = Self { low: Position::FIRST, high: Position::LAST };

    #[inline]
    pub fn new(low: Position<F>, high: Position<F>) -> Option<Self> {
        (low <= high).then_some(Self { low, high })
    }

    /// `xs` is not empty.
    #[inline]
    pub fn of_x(group: F::Group, class: Class, xs: Keys) -> Self {
        Self {
            low: Position { class, x: xs.low, ..Position::first_of(group) },
            high: Position { class, x: xs.high, ..Position::last_of(group) },
        }
    }

    /// The points of `fence`'s group that lie left of it.
    pub fn points_left_of(fence: Position<F>) -> Option<Self> {
        Self::of_x(fence.group, Class::Point, Keys::ALL).beyond(Self::at(fence), Direction::Left)
    }

    /// The points with that x, in the group in which this span begins.
    #[inline]
    pub fn run(&self, x: u64) -> Self {
        Self::of_x(self.low.group, Class::Point, Keys::only(x))
    }

    #[inline]
    pub const fn at(position: Position<F>) -> Self {
        Self { low: position, high: position }
    }

    #[inline]
    pub fn contains(&self, position: Position<F>) -> bool {
        self.low <= position && position <= self.high
    }

    #[inline]
    pub fn meet(self, other: Self) -> Option<Self> {
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// Without the ends that can hold no y of `ys`, if all of it has one x. It is within one class
    /// of one group.
    #[inline]
    pub fn narrowed(self, ys: Keys) -> Option<Self> {
        if self.low.x != self.high.x {
            return Some(self);
        }
        self.meet(Self {
            low: Position { not_y: !ys.high, tid: 0, ..self.low },
            high: Position { not_y: !ys.low, tid: LAST_TID, ..self.high },
        })
    }

    /// Where a walk in `direction` begins.
    #[inline]
    pub fn start(&self, direction: Direction) -> Position<F> {
        match direction {
            Direction::Left => self.high,
            Direction::Right => self.low,
        }
    }

    /// What is left for a walk in `direction` that has reached `other`.
    #[inline]
    pub fn from(self, other: Self, direction: Direction) -> Option<Self> {
        match direction {
            Direction::Left => Self::new(self.low, self.high.min(other.high)),
            Direction::Right => Self::new(self.low.max(other.low), self.high),
        }
    }

    /// What is left for a walk in `direction` that has passed `other`.
    #[inline]
    pub fn beyond(self, other: Self, direction: Direction) -> Option<Self> {
        match direction {
            Direction::Left => Self::new(self.low, self.high.min(other.low.previous()?)),
            Direction::Right => Self::new(self.low.max(other.high.next()?), self.high),
        }
    }
}
