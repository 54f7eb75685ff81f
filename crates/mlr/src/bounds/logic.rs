//! Comparisons, truth values, and the operations that choose among their arguments. They need only
//! the order of keys.

use serde::{Deserialize, Serialize};

use super::ranges::hull;
use crate::key;
use crate::key::range::{Keys, ValueRange};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
}

/// The keys of a boolean.
pub const FALSE: u64 = key::from_i32(0);
pub const TRUE: u64 = key::from_i32(1);

#[inline]
fn only_if(is_possible: bool, keys: Keys) -> Keys {
    if is_possible { keys } else { Keys::NONE }
}

#[inline]
fn truths(may_be_false: bool, may_be_true: bool) -> Keys {
    hull(only_if(may_be_false, Keys::only(FALSE)), only_if(may_be_true, Keys::only(TRUE)))
}

/// With `has_gaps`, two values that share an odd key can be in any order.
#[inline]
pub fn compare(comparison: Comparison, a: Keys, b: Keys, has_gaps: bool) -> Keys {
    let may_be_less =
        |a: Keys, b: Keys| a.low < b.high || a.low == b.high && has_gaps && a.low & 1 == 1;
    let (less, greater, equal) = (may_be_less(a, b), may_be_less(b, a), !a.meet(b).is_empty());
    match comparison {
        Comparison::Less => truths(equal || greater, less),
        Comparison::AtMost => truths(greater, less || equal),
        Comparison::Equal => truths(less || greater, equal),
    }
}

#[inline]
pub fn not(a: Keys) -> Keys {
    truths(a.contains(TRUE), a.contains(FALSE))
}

/// AND, whose `decisive` value is false, or OR.
#[inline]
pub fn connect(decisive: u64, a: ValueRange, b: ValueRange) -> ValueRange {
    let other = FALSE + TRUE - decisive;
    let may_pass = |it: ValueRange| it.null || it.keys.contains(other);
    let decides = a.keys.contains(decisive) || b.keys.contains(decisive);
    let both_pass = a.keys.contains(other) && b.keys.contains(other);
    ValueRange {
        keys: hull(only_if(decides, Keys::only(decisive)), only_if(both_pass, Keys::only(other))),
        null: a.null && may_pass(b) || b.null && may_pass(a),
    }
}

#[inline]
pub fn is_null(a: ValueRange) -> ValueRange {
    ValueRange { keys: truths(!a.keys.is_empty(), a.null), null: false }
}

#[inline]
pub fn coalesce(a: ValueRange, b: ValueRange) -> ValueRange {
    ValueRange { keys: hull(a.keys, only_if(a.null, b.keys)), null: a.null && b.null }
}

/// `least` or `greatest`, which pass over a NULL.
#[inline]
pub fn extreme(a: ValueRange, b: ValueRange, pick: impl Fn(u64, u64) -> u64) -> ValueRange {
    let both = Keys { low: pick(a.keys.low, b.keys.low), high: pick(a.keys.high, b.keys.high) };
    let alone = hull(only_if(b.null, a.keys), only_if(a.null, b.keys));
    let keys = hull(only_if(!a.keys.is_empty() && !b.keys.is_empty(), both), alone);
    ValueRange { keys, null: a.null && b.null }
}

#[inline]
pub fn choose(test: ValueRange, a: ValueRange, b: ValueRange) -> ValueRange {
    let (first, second) = (test.keys.contains(TRUE), test.null || test.keys.contains(FALSE));
    ValueRange {
        keys: hull(only_if(first, a.keys), only_if(second, b.keys)),
        null: first && a.null || second && b.null,
    }
}
