//! Bounds on expressions: from the keys that each column may have, those that a result may have.
//! `docs/bounds.md` says why they hold.
//!
//! A [`Builder`] makes a [`Program`], and the values of its operands make that a [`Formula`]. Each
//! step takes ranges of keys and gives one, which holds every value that PostgreSQL can compute
//! there. Where PostgreSQL raises an error there is no value, so any range is right.

mod casts;
mod curves;
mod decimals;
mod formula;
mod globe;
mod integers;
mod logic;
pub mod outline;
mod program;
mod reals;
mod step;
mod vector;

pub use formula::Formula;
pub use logic::{FALSE, TRUE};
pub use program::{Builder, Comparison, Op, Program, Rounding, Type, Value};
pub use step::Register;

use crate::paged::Keys;

/// The least range that holds both. An empty one must be [`Keys::NONE`].
#[inline]
fn hull(a: Keys, b: Keys) -> Keys {
    Keys { low: a.low.min(b.low), high: a.high.max(b.high) }
}

/// The range of a function that is monotone in each argument while the other stands still.
#[inline(always)]
fn corners(a: Keys, b: Keys, function: impl Fn(u64, u64) -> Keys) -> Keys {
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
fn rising(a: Keys, function: impl Fn(u64) -> Keys) -> Keys {
    let first = function(a.low);
    if a.low == a.high { first } else { Keys { low: first.low, high: function(a.high).high } }
}

/// These two give their second argument if either is NaN, which takes one instruction.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}

#[inline(always)]
fn smaller(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}
