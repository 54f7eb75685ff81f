//! What all the bounds do with ranges.

use crate::key::range::Keys;

/// [`Keys::join`], for formulas that read better with a function.
#[inline]
pub fn hull(a: Keys, b: Keys) -> Keys {
    a.join(b)
}

/// The range of a function that is monotone in each argument while the other stands still.
#[inline(always)]
pub fn corners(a: Keys, b: Keys, function: impl Fn(u64, u64) -> Keys) -> Keys {
    let mut found = function(a.low, b.low);
    if a.low != a.high {
        found = hull(found, function(a.high, b.low));
    }
    if b.low != b.high {
        found = hull(found, hull(function(a.low, b.high), function(a.high, b.high)));
    }
    found
}

/// The range of a function that never falls.
#[inline(always)]
pub fn rising(a: Keys, function: impl Fn(u64) -> Keys) -> Keys {
    let first = function(a.low);
    if a.low == a.high { first } else { Keys { low: first.low, high: function(a.high).high } }
}

/// These two give their second argument if either is NaN, which takes one instruction.
#[inline(always)]
pub fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
pub fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// Below and above a value.
pub type Ends = (f64, f64);
/// What a step on doubles gives if it leaves a lane to the usual steps.
pub const DECLINED: Ends = (f64::NAN, f64::NAN);
