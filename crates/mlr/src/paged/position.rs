//! The order of entries, and ranges in that order.

use super::shape::Keys;

/// A row's place in its table: a block number above 16 bits of offset.
pub type Tid = u64;

const LAST_TID: Tid = (1 << 48) - 1;

/// Which of an entry's values are not NULL. Each class is one stretch of the tree.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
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
    pub fn from_bits(bits: u8) -> Self {
        Self::ALL[usize::from(bits & 3)]
    }

    pub fn has_x(self) -> bool {
        self >= Self::OnlyX
    }

    pub fn has_y(self) -> bool {
        matches!(self, Self::OnlyY | Self::Point)
    }
}

/// An entry's sort key: x rising, y falling, then TID. A walk from the right meets each x's lowest y
/// first, and twins are neighbours. A NULL's key is 0.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, serde::Serialize, serde::Deserialize,
)]
pub struct Position {
    pub class: Class,
    pub x: u64,
    /// The complement of y.
    pub not_y: u64,
    pub tid: Tid,
}

impl Position {
    pub const FIRST: Self = Self { class: Class::Neither, x: 0, not_y: 0, tid: 0 };
    pub const LAST: Self = Self { class: Class::Point, x: !0, not_y: !0, tid: LAST_TID };

    pub fn y(self) -> u64 {
        !self.not_y
    }

    pub fn next(self) -> Option<Self> {
        let Self { class, x, not_y, tid } = self;
        Some(if tid < LAST_TID {
            Self { tid: tid + 1, ..self }
        } else if not_y < u64::MAX {
            Self { not_y: not_y + 1, tid: 0, ..self }
        } else if x < u64::MAX {
            Self { class, x: x + 1, ..Self::FIRST }
        } else {
            Self { class: *Class::ALL.get(class as usize + 1)?, ..Self::FIRST }
        })
    }

    pub fn previous(self) -> Option<Self> {
        let Self { class, x, not_y, tid } = self;
        Some(if tid > 0 {
            Self { tid: tid - 1, ..self }
        } else if not_y > 0 {
            Self { not_y: not_y - 1, tid: LAST_TID, ..self }
        } else if x > 0 {
            Self { class, x: x - 1, ..Self::LAST }
        } else {
            Self { class: Class::ALL[(class as usize).checked_sub(1)?], ..Self::LAST }
        })
    }

    /// The roundest fence above `left` and not above `right`. It keeps runs and twins in one leaf.
    pub fn fence_between(left: Self, right: Self) -> Self {
        if (left.class, left.x) != (right.class, right.x) {
            Self { not_y: 0, tid: 0, ..right }
        } else if left.not_y != right.not_y {
            Self { tid: 0, ..right }
        } else {
            right
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Entry {
    pub position: Position,
    /// Its row is dead to everyone on this server.
    pub dead: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Left,
    Right,
}

/// The positions from `low` to `high`, both included. Never empty: that is `None`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub low: Position,
    pub high: Position,
}

impl Span {
    pub const ALL: Self = Self { low: Position::FIRST, high: Position::LAST };
    pub const POINTS: Self = Self::of_x(Class::Point, 0, u64::MAX);

    pub fn new(low: Position, high: Position) -> Option<Self> {
        (low <= high).then_some(Self { low, high })
    }

    pub const fn of_x(class: Class, low: u64, high: u64) -> Self {
        Self {
            low: Position { class, x: low, ..Position::FIRST },
            high: Position { class, x: high, ..Position::LAST },
        }
    }

    /// The points that share an x.
    pub const fn run(x: u64) -> Self {
        Self::of_x(Class::Point, x, x)
    }

    pub const fn at(position: Position) -> Self {
        Self { low: position, high: position }
    }

    pub fn contains(self, position: Position) -> bool {
        self.low <= position && position <= self.high
    }

    pub fn meet(self, other: Self) -> Option<Self> {
        Self::new(self.low.max(other.low), self.high.min(other.high))
    }

    /// Without the ends that can hold no y of `ys`, if all of it has one x.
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
    pub fn start(self, direction: Direction) -> Position {
        match direction {
            Direction::Left => self.high,
            Direction::Right => self.low,
        }
    }

    /// What is left for a walk in `direction` that has reached `other`.
    pub fn from(self, other: Self, direction: Direction) -> Option<Self> {
        match direction {
            Direction::Left => Self::new(self.low, self.high.min(other.high)),
            Direction::Right => Self::new(self.low.max(other.low), self.high),
        }
    }

    /// What is left for a walk in `direction` that has passed `other`.
    pub fn beyond(self, other: Self, direction: Direction) -> Option<Self> {
        match direction {
            Direction::Left => Self::new(self.low, self.high.min(other.low.previous()?)),
            Direction::Right => Self::new(self.low.max(other.high.next()?), self.high),
        }
    }
}
