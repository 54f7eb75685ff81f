//! The two columns of a tree, and the flips between callers' keys and stored ones.

use super::position::{Class, Position, Tid};
use crate::key::{Domain, Goal};

/// The keys from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Keys {
    pub low: u64,
    pub high: u64,
}

impl Keys {
    pub const ALL: Self = Self { low: 0, high: u64::MAX };
    pub const NONE: Self = Self { low: 1, high: 0 };

    pub fn up_to(high: u64) -> Self {
        Self { low: 0, high }
    }

    pub fn contains(self, key: u64) -> bool {
        self.low <= key && key <= self.high
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    pub fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    /// The same values under [`Domain::flip`]. The keys must be in the domain.
    pub(super) fn flipped(self, domain: Domain) -> Self {
        Self { low: domain.flip(self.high), high: domain.flip(self.low) }
    }
}

/// One column, with the goal that the index declares for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Axis {
    pub domain: Domain,
    pub goal: Goal,
}

impl Axis {
    /// Flips a key unless the declared goal is `stored`. It is its own inverse.
    fn turn(self, key: u64, stored: Goal) -> u64 {
        if self.goal == stored { key } else { self.domain.flip(key) }
    }

    /// `keys`, cut to the domain, in an order in which `wanted` is the declared end.
    pub(super) fn turn_all(self, keys: Keys, wanted: Goal) -> Option<Keys> {
        let keys = keys.meet(Keys::up_to(self.domain.top()));
        (!keys.is_empty())
            .then(|| if self.goal == wanted { keys } else { keys.flipped(self.domain) })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub struct Shape {
    pub x: Axis,
    pub y: Axis,
}

impl Shape {
    /// Where a row belongs. `None` is NULL.
    pub fn position(self, x: Option<u64>, y: Option<u64>, tid: Tid) -> Position {
        Position {
            class: Class::from_bits(u8::from(x.is_some()) << 1 | u8::from(y.is_some())),
            x: x.map_or(0, |key| self.x.turn(key, Goal::Max)),
            not_y: !y.map_or(0, |key| self.y.turn(key, Goal::Min)),
            tid,
        }
    }

    /// The caller's keys of a point.
    pub fn keys(self, point: Position) -> [u64; 2] {
        [self.x.turn(point.x, Goal::Max), self.y.turn(point.y(), Goal::Min)]
    }
}
