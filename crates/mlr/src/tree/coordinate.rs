//! The types that a [`Tree`](crate::Tree)'s points can have.

use std::ops::{Bound, RangeBounds};

use crate::key::range::Keys;
use crate::key::{self, Domain};

/// Cannot be named outside the crate, so no other type is a coordinate.
pub trait Keyed: Copy + PartialOrd {
    const DOMAIN: Domain;

    fn key(self) -> u64;

    /// `None` for NaN, which is a missing value.
    fn known_key(self) -> Option<u64> {
        // Only NaN has no order with itself.
        self.partial_cmp(&self).map(|_| self.key())
    }
}

/// A type for x or y: an integer or a float of 32 or 64 bits. The two zeros of a float are equal.
///
/// NaN is a missing value: a point that has one is in no skyline, and dominates nothing. As the end of a
/// range, NaN is above every number.
pub trait Coordinate: Keyed {}

macro_rules! coordinates {
    ($($type:ty: $domain:ident, $key:expr;)*) => {$(
        impl Coordinate for $type {}

        impl Keyed for $type {
            const DOMAIN: Domain = Domain::$domain;

            fn key(self) -> u64 {
                $key(self)
            }
        }
    )*};
}

coordinates! {
    i32: Narrow, key::from_i32;
    u32: Narrow, u64::from;
    f32: Narrow, key::from_f32;
    i64: Wide, key::from_i64;
    u64: Wide, u64::from;
    f64: Wide, key::from_f64;
}

pub fn keys<T: Coordinate>(range: &impl RangeBounds<T>) -> Keys {
    let end = |bound: Bound<&T>, open: u64, inward: i64| match bound {
        Bound::Included(value) => Some(value.key()),
        Bound::Excluded(value) => value.key().checked_add_signed(inward),
        Bound::Unbounded => Some(open),
    };
    let ends = end(range.start_bound(), 0, 1).zip(end(range.end_bound(), u64::MAX, -1));
    ends.map_or(Keys::NONE, |(low, high)| Keys { low, high })
}
