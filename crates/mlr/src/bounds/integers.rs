//! Arithmetic on what is counted in whole units: integers, dates, times and intervals.

use super::decimals::{Numeric, key_of};
use super::program::Type;
use super::ranges::{corners, hull, rising};
use super::reals::Real;
use crate::key::range::Keys;
use crate::key::{self, Domain, duration};

/// Stands for an infinite date, and for a bound that an interval's key does not give.
const INFINITE: i128 = 1 << 100;
/// From here on, intervals share keys.
const LONG_INTERVAL: i128 = 1 << 61;
const DAY: i128 = 86_400_000_000;

/// The least and the greatest of some counts.
pub type Ends = (i128, i128);

#[inline]
pub fn count(of: Type, key: u64) -> i64 {
    match of {
        Type::Bool | Type::Int2 | Type::Int4 | Type::Date => key::to_i32(key).into(),
        _ => key::to_i64(key),
    }
}

#[inline]
pub fn ends(of: Type, a: Keys) -> Ends {
    let end = |key: u64, beyond: i128| match of {
        Type::Date | Type::Timestamp if key == of.keys().low => -INFINITE,
        Type::Date | Type::Timestamp if key == of.keys().high => INFINITE,
        Type::Interval => {
            let length = i128::from(duration::value(key));
            let is_long = !Domain::Gapped.is_exact(key) || length.abs() >= LONG_INTERVAL - 1;
            if is_long && (length > 0) == (beyond > 0) { beyond } else { length }
        }
        _ => count(of, key).into(),
    };
    (end(a.low, -INFINITE), end(a.high, INFINITE))
}

/// The keys of those counts that the type has. Beyond a date's are its infinities.
#[inline]
pub fn keys(of: Type, (low, high): Ends) -> Keys {
    let all = of.keys();
    if of == Type::Interval {
        let (low, high) = (low.min(LONG_INTERVAL), high.max(-LONG_INTERVAL));
        return Keys { low: duration::key(low), high: duration::key(high) };
    }
    let (least, most) = (i128::from(count(of, all.low)), i128::from(count(of, all.high)));
    if of.is_integer() && (low > most || high < least) {
        return all;
    }
    let key = |count: i128| all.low + (count.clamp(least, most) - least) as u64;
    Keys { low: key(low), high: key(high) }
}

#[inline]
pub fn add(types: [Type; 2], a: Keys, b: Keys, result: Type) -> Keys {
    let (a, b) = (ends(types[0], a), ends(types[1], b));
    keys(result, (a.0 + b.0, a.1 + b.1))
}

#[inline]
pub fn subtract(types: [Type; 2], a: Keys, b: Keys, result: Type) -> Keys {
    let (a, b) = (ends(types[0], a), ends(types[1], b));
    if types == [Type::Timestamp; 2] && may_wrap(a, b) {
        return result.keys();
    }
    keys(result, (a.0 - b.1, a.1 - b.0))
}

/// PostgreSQL 15 lets a difference of timestamps overflow.
fn may_wrap(a: Ends, b: Ends) -> bool {
    let finite = |end: i128| end.clamp(-211_813_488_000_000_000, 9_223_371_331_200_000_000);
    (finite(a.1) - finite(b.0)).max(finite(b.1) - finite(a.0)) > i64::MAX.into()
}

#[inline]
pub fn negate(of: Type, a: Keys) -> Keys {
    let (low, high) = ends(of, a);
    keys(of, (-high, -low))
}

#[inline]
pub fn abs(of: Type, a: Keys) -> Keys {
    let (low, high) = ends(of, a);
    keys(of, (low.max(-high).max(0), high.max(-low)))
}

/// The keys of a function's results, for one that is monotone in each argument.
#[inline(always)]
fn by_corners(of: Type, a: Keys, b: Keys, function: impl Fn(i64, i64) -> i64) -> Keys {
    let corner = |a, b| Keys::only(key::from_i64(function(count(of, a), count(of, b))));
    keys(of, ends(Type::Int8, corners(a, b, corner)))
}

#[inline]
pub fn multiply(of: Type, a: Keys, b: Keys) -> Keys {
    by_corners(of, a, b, i64::saturating_mul)
}

#[inline]
pub fn divide(of: Type, a: Keys, b: Keys) -> Keys {
    let zero = keys(of, (0, 0)).low;
    let sides = [Keys::up_to(zero - 1), Keys { low: zero + 1, high: u64::MAX }];
    let divisors = sides.into_iter().map(|side| b.meet(side)).filter(|side| !side.is_empty());
    let quotients = divisors.map(|b| by_corners(of, a, b, i64::saturating_div));
    quotients.reduce(hull).unwrap_or(of.keys())
}

/// A date that is too late for a timestamp compares as later than all but the infinite one.
pub fn date_to_timestamp(a: Keys) -> Keys {
    let (low, high) = ends(Type::Date, a);
    let micros = |days: i128| match days.abs() {
        INFINITE => days,
        _ => (days * DAY).clamp((i64::MIN + 1).into(), (i64::MAX - 1).into()),
    };
    keys(Type::Timestamp, (micros(low), micros(high)))
}

pub fn timestamp_to_date(a: Keys) -> Keys {
    let (low, high) = ends(Type::Timestamp, a);
    keys(Type::Date, (low.div_euclid(DAY), high.div_euclid(DAY)))
}

pub fn epoch(of: Type, a: Keys) -> Keys {
    /// From 1970 to 2000, where PostgreSQL counts from.
    const START: i128 = 10_957 * DAY;
    let seconds = |count: i128| match (count, of) {
        (INFINITE, _) => Numeric::INFINITY,
        _ if count == -INFINITE => Numeric::NEGATIVE_INFINITY,
        (_, Type::Date) => key_of(count * DAY + START, -6),
        (_, Type::Timestamp) => key_of(count + START, -6),
        _ => key_of(count, -6),
    };
    let (low, high) = ends(of, a);
    // The latest timestamps go through a division, which rounds.
    Numeric::outward(Keys { low: seconds(low), high: seconds(high) })
}

/// An integer's keys in a type that holds every integer, or rounds it.
#[inline(always)]
pub fn convert(of: Type, a: Keys, key: impl Fn(i64) -> u64) -> Keys {
    rising(a, |a| Keys::only(key(count(of, a))))
}
