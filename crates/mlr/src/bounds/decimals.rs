//! Arithmetic on the keys of numerics.

use super::program::Rounding;
use super::ranges::rising;
use super::reals::{Real, keeping_nan};
use crate::key;
use crate::key::decimal::{self, DIGITS, Decimal, POWERS};
use crate::key::range::Keys;

pub struct Numeric;

/// The digits and the exponent of an even key, if it is finite. The digits of all but zero are
/// [`DIGITS`] long.
#[inline]
pub fn parts(key: u64) -> Option<(i64, i32)> {
    match decimal::value(key) {
        Decimal::Finite { digits, exponent } => Some((digits as i64, exponent)),
        _ => None,
    }
}

#[inline]
pub fn key_of(digits: i128, exponent: i32) -> u64 {
    decimal::key(digits < 0, digits.unsigned_abs(), exponent, false)
}

/// The infinity that has the sign of a product of these.
fn infinite_product(a: u64, b: u64) -> u64 {
    let is_negative = (a < Numeric::ZERO) != (b < Numeric::ZERO);
    if is_negative { Numeric::NEGATIVE_INFINITY } else { Numeric::INFINITY }
}

impl Real for Numeric {
    const ZERO: u64 = decimal::ZERO;
    const INFINITY: u64 = decimal::INFINITY;
    const NAN: u64 = decimal::NAN;

    #[inline]
    fn outward(keys: Keys) -> Keys {
        Keys { low: keys.low & !1, high: keys.high + (keys.high & 1) }
    }

    #[inline]
    fn sum(a: u64, b: u64) -> u64 {
        /// A term that is this many digits below the other only says which gap the sum is in.
        const MOST_SHIFT: i32 = DIGITS as i32 + 2;
        let (large, small) =
            if a.abs_diff(Self::ZERO) >= b.abs_diff(Self::ZERO) { (a, b) } else { (b, a) };
        match (parts(large), parts(small)) {
            (Some(_), Some((0, _))) | (None, Some(_)) => large,
            (Some((large, exponent)), Some((small, lower))) => {
                let shift = (exponent - lower).min(MOST_SHIFT);
                let power = POWERS[shift as usize] as i64;
                key_of(i128::from(large) * i128::from(power) + i128::from(small), exponent - shift)
            }
            _ if a == b => a,
            _ => Self::NAN,
        }
    }

    #[inline]
    fn product(a: u64, b: u64) -> u64 {
        match (parts(a), parts(b)) {
            (Some(a), Some(b)) => key_of(i128::from(a.0) * i128::from(b.0), a.1 + b.1),
            _ if a == Self::ZERO || b == Self::ZERO => Self::NAN,
            _ => infinite_product(a, b),
        }
    }

    /// PostgreSQL rounds a quotient to more digits than a key has. So one that fits a key is exact,
    /// and any other lies between the two that do, or is one of them.
    #[inline]
    fn quotient(a: u64, b: u64) -> Keys {
        Self::outward(Keys::only(match (parts(a), parts(b)) {
            (Some((0, _)), _) | (_, None) => Self::ZERO,
            (None, _) | (_, Some((0, _))) => infinite_product(a, b),
            (Some((above, high)), Some((below, low))) => {
                let scaled = u128::from(above.unsigned_abs()) * POWERS[DIGITS as usize];
                let divisor = u128::from(below.unsigned_abs());
                let (digits, exponent) = (scaled / divisor, high - low - DIGITS as i32);
                decimal::key(
                    (above < 0) != (below < 0),
                    digits,
                    exponent,
                    digits * divisor != scaled,
                )
            }
        }))
    }
}

/// A finite value in whole units of `10^-scale`, or `None` if it has no digits below those.
#[inline]
pub fn in_units((digits, exponent): (i64, i32), scale: i32, rounding: Rounding) -> Option<i64> {
    let dropped = usize::try_from(-scale - exponent).ok()?;
    let unit = POWERS[dropped.min(DIGITS as usize + 1)] as i64;
    Some(match rounding {
        Rounding::Nearest => (digits + digits.signum() * (unit / 2)) / unit,
        Rounding::Down => digits.div_euclid(unit),
        Rounding::Up => -(-digits).div_euclid(unit),
        Rounding::TowardZero => digits / unit,
    })
}

pub fn round(a: Keys, scale: Keys, rounding: Rounding) -> Keys {
    /// Versions of PostgreSQL limit a scale differently, but none to less than this.
    const MOST_SCALE: u32 = 1000;
    let digits = key::to_i32(scale.low);
    if scale.low != scale.high || digits.unsigned_abs() > MOST_SCALE {
        return Numeric::ALL;
    }
    let round = |key| {
        let units = parts(key).and_then(|parts| in_units(parts, digits, rounding));
        Keys::only(units.map_or(key, |units| key_of(units.into(), -digits)))
    };
    keeping_nan::<Numeric, Numeric>(a, |a| rising(Numeric::outward(a), round))
}
