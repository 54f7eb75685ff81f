//! Casts from floats and numerics. Each never falls, so its ends give its range.

use super::decimals::{self, Numeric, key_of};
use super::integers;
use super::program::{Rounding, Type};
use super::ranges::rising;
use super::reals::{Double, Real, Single, keeping_nan, widened};
use crate::key::decimal::POWERS;
use crate::key::range::Keys;

/// The powers of ten that are exact doubles.
const EXACT_POWERS: [f64; 23] = {
    let (mut powers, mut at) = ([0.0; 23], 0);
    while at < powers.len() {
        powers[at] = POWERS[at] as f64;
        at += 1;
    }
    powers
};
/// More doubles than any other power of ten, and a product with it, can be off by.
const POWER_ERROR: u64 = 128;

/// `value * 10^exponent`, and whether that was rounded only once.
#[inline]
fn shifted(value: f64, exponent: i32) -> (f64, bool) {
    let exact = EXACT_POWERS.get(exponent.unsigned_abs() as usize);
    let power = exact.copied().unwrap_or_else(|| 10_f64.powi(exponent.abs()));
    (if exponent < 0 { value / power } else { value * power }, exact.is_some())
}

/// The double that is nearest to the value of an even key, or a few round it.
#[inline]
fn nearest_double(key: u64) -> Keys {
    match decimals::parts(key) {
        Some((digits, exponent)) => match shifted(digits as f64, exponent) {
            (value, true) if digits as f64 as i64 == digits => Keys::only(Double::key(value)),
            (value, _) => widened(value, value, POWER_ERROR),
        },
        None if key < Numeric::ZERO => Keys::only(Double::NEGATIVE_INFINITY),
        None => Keys::only(Double::INFINITY),
    }
}

#[inline]
pub fn numeric_to_double(a: Keys) -> Keys {
    keeping_nan::<Numeric, Double>(a, |a| rising(Numeric::outward(a), nearest_double))
}

/// The doubles on either side of a numeric. A small integer is its own, as an exponent must be.
pub fn enclose(a: Keys) -> Keys {
    let enclose = |key| {
        let Keys { low, high } = nearest_double(key);
        let is_whole = |parts| {
            let units = |rounding| decimals::in_units(parts, 0, rounding);
            units(Rounding::Down)
                .is_some_and(|down| down.abs() < 1 << 53 && Some(down) == units(Rounding::Up))
        };
        let steps = u64::from(!decimals::parts(key).is_some_and(is_whole));
        widened(Double::value(low), Double::value(high), steps)
    };
    keeping_nan::<Numeric, Double>(a, |a| rising(Numeric::outward(a), enclose))
}

/// Not through the nearest double, which could be rounded a second time.
pub fn numeric_to_single(a: Keys) -> Keys {
    double_to_single(enclose(a))
}

#[inline]
pub fn double_to_single(a: Keys) -> Keys {
    rising(a, |a| Keys::only(Single::key(Double::value(a) as f32)))
}

#[inline]
pub fn single_to_double(a: Keys) -> Keys {
    rising(a, |a| Keys::only(Double::key(Single::value(a).into())))
}

pub fn double_to_integer(a: Keys, result: Type) -> Keys {
    let count = |key: u64| Double::value(key.min(Double::INFINITY)).round_ties_even() as i128;
    integers::keys(result, (count(a.low), count(a.high)))
}

pub fn numeric_to_integer(a: Keys, result: Type) -> Keys {
    const TOO_LARGE: i128 = 1 << 64;
    let count = |key: u64| match decimals::parts(key) {
        Some(parts @ (digits, exponent)) => decimals::in_units(parts, 0, Rounding::Nearest)
            .map_or_else(
                || i128::from(digits) * POWERS[exponent.min(5) as usize] as i128,
                i128::from,
            ),
        None if key < Numeric::ZERO => -TOO_LARGE,
        None => TOO_LARGE,
    };
    let Keys { low, high } = Numeric::outward(a);
    integers::keys(result, (count(low), count(high)))
}

/// The numeric that a double prints as with so many digits, or a few round it.
fn printed(value: f64, digits: i32) -> Keys {
    /// Between these and zero or infinity, numerics have one key.
    const SMALL: f64 = 1e-260;
    const LARGE: f64 = 1e260;
    let size = value.abs();
    if size == 0.0 || size == f64::INFINITY {
        let positive = if size == 0.0 { Numeric::ZERO } else { Numeric::INFINITY };
        return Keys::only(if value < 0.0 { Numeric::NEGATIVE_INFINITY } else { positive });
    }
    let size = size.clamp(SMALL, LARGE);
    // From the binary exponent, the decade or the one below it.
    let binary = (size.to_bits() >> 52) as i32 - 1023;
    let mut shift = digits - 1 - ((binary * 78_913) >> 18);
    shift -= i32::from(shifted(size, shift).0 >= EXACT_POWERS[digits as usize]);
    let (scaled, is_close) = shifted(size, shift);
    let error = if is_close {
        scaled * f64::EPSILON
    } else {
        1.0 + scaled * POWER_ERROR as f64 * f64::EPSILON
    };
    let key = |error: f64| {
        let units = (scaled + error * value.signum() + 0.5) as i64;
        key_of((if value < 0.0 { -units } else { units }).into(), -shift)
    };
    Keys { low: key(-error), high: key(error) }
}

/// PostgreSQL keeps so many `digits`: 15 of a double, and 6 of a single.
pub fn double_to_numeric(a: Keys, digits: i32) -> Keys {
    keeping_nan::<Double, Numeric>(a, |a| rising(a, |a| printed(Double::value(a), digits)))
}

/// The functions of numerics are good to about 16 digits, or to as many places. Their results can be
/// finite where a double is not.
pub fn loosen(a: Keys) -> Keys {
    let loose = |key: u64, side: f64| {
        let value = Double::value(key);
        let finite = value.clamp(-1e300, 1e300);
        let is_beyond = value * side == f64::INFINITY;
        printed(if is_beyond { value } else { finite + side * (finite.abs() * 1e-12 + 1e-15) }, 15)
    };
    keeping_nan::<Double, Numeric>(a, |a| Keys {
        low: loose(a.low, -1.0).low,
        high: loose(a.high, 1.0).high,
    })
}
