//! Ranges of keys: what a search wants of a column, and what a box or a formula may hold.

use super::Domain;

/// The most ordered columns of a tree. A set of them is a byte, with a bit for each.
pub const MOST_COLUMNS: usize = 8;

/// The keys from `low` to `high`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Keys {
    pub low: u64,
    pub high: u64,
}

impl Keys {
    pub const ALL: Self = Self { low: 0, high: u64::MAX };
    pub const NONE: Self = Self { low: u64::MAX, high: 0 };

    #[inline]
    pub fn up_to(high: u64) -> Self {
        Self { low: 0, high }
    }

    #[inline]
    pub fn only(key: u64) -> Self {
        Self { low: key, high: key }
    }

    /// The keys of a column of floats or decimals that are not NaN.
    #[inline]
    pub fn numbers(domain: Domain) -> Self {
        Self::up_to(domain.nan() - 1)
    }

    /// The other keys of such a column. No value has any but the first, though a loose bound may.
    #[inline]
    pub fn nans(domain: Domain) -> Self {
        Self { low: domain.nan(), high: domain.top() }
    }

    #[inline]
    pub fn contains(self, key: u64) -> bool {
        self.low <= key && key <= self.high
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    #[inline]
    pub fn meet(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), high: self.high.min(other.high) }
    }

    /// The least range that holds both. An empty one must be [`Self::NONE`].
    #[inline]
    pub fn join(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    /// Those in the domain, under [`Domain::flip`] if `flips`.
    #[inline]
    pub(crate) fn turned(self, domain: Domain, flips: bool) -> Self {
        match self.meet(Self::up_to(domain.top())) {
            keys if keys.is_empty() => Self::NONE,
            keys if flips => Self { low: domain.flip(keys.high), high: domain.flip(keys.low) },
            keys => keys,
        }
    }
}

/// Some values of one column: a range of its keys, and perhaps NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ValueRange {
    pub keys: Keys,
    pub null: bool,
}

impl ValueRange {
    pub const ANY: Self = Self { keys: Keys::ALL, null: true };

    /// Just one value, or NULL.
    pub fn only(key: Option<u64>) -> Self {
        Self { keys: key.map_or(Keys::NONE, Keys::only), null: key.is_none() }
    }

    /// The values that are in both.
    #[inline]
    pub fn meet(self, other: Self) -> Self {
        Self { keys: self.keys.meet(other.keys), null: self.null && other.null }
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.keys.is_empty() && !self.null
    }
}
