//! Functions of doubles. Those of the C library are good to a few doubles, but need not be monotone.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::program::Rounding;
use super::ranges::{Ends, corners, hull, larger, rising, smaller};
use super::reals::{self, Double, Real, is_finite, keeping_nan, mirror, widened};
use crate::key::range::Keys;

/// More doubles than the library, or a short series here, can be off by.
const ERROR: u64 = 16;
/// Up to here, two terms of a series are close to an arc sine or an arc tangent.
pub const SMALL: f64 = 0.03;
const NOT_NEGATIVE: Keys = Keys { low: Double::ZERO, high: Double::NAN };

#[inline]
pub fn ends(a: Keys) -> (f64, f64) {
    (Double::value(a.low), Double::value(a.high))
}

#[inline]
pub fn keys((low, high): Ends) -> Keys {
    Keys { low: Double::key(low), high: Double::key(high) }
}

#[inline]
fn around(value: f64) -> Keys {
    widened(value, value, ERROR)
}

/// A function that never falls from `least` to `most`, and raises an error elsewhere.
#[inline(always)]
fn monotone(a: Keys, (least, most): (f64, f64), function: impl Fn(f64) -> Keys) -> Keys {
    keeping_nan::<Double, Double>(a, |a| {
        let a = a.meet(Keys { low: Double::key(least), high: Double::key(most) });
        if a.is_empty() { Double::ALL } else { rising(a, |a| function(Double::value(a))) }
    })
}

const EVERYWHERE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
const FROM_ZERO: (f64, f64) = (0.0, f64::INFINITY);

pub fn round(a: Keys, rounding: Rounding) -> Keys {
    monotone(a, EVERYWHERE, |a| {
        Keys::only(Double::key(match rounding {
            Rounding::Nearest => a.round_ties_even(),
            Rounding::Down => a.floor(),
            Rounding::Up => a.ceil(),
            Rounding::TowardZero => a.trunc(),
        }))
    })
}

#[inline]
pub fn sqrt(a: Keys) -> Keys {
    monotone(a, FROM_ZERO, |a| Keys::only(Double::key(a.sqrt())))
}

pub fn ln(a: Keys) -> Keys {
    monotone(a, FROM_ZERO, |a| around(a.ln()))
}

pub fn log10(a: Keys) -> Keys {
    monotone(a, FROM_ZERO, |a| around(a.log10()))
}

pub fn exp(a: Keys) -> Keys {
    monotone(a, EVERYWHERE, |a| around(a.exp())).meet(NOT_NEGATIVE)
}

/// A value to the power of 2. The library is exact where the square is a double.
#[inline]
pub fn second_power(a: Keys) -> Keys {
    const LOW_HALF: u64 = (1 << 27) - 1;
    let square = |key: u64| {
        let (value, square) = (Double::value(key), Double::product(key, key));
        let is_exact = key & LOW_HALF == 0 && (value == 0.0 || (1e-140..1e140).contains(&value));
        let steps = if is_exact { 0 } else { 2 };
        Keys {
            low: (square - steps).max(Double::ZERO),
            high: (square + steps).min(Double::INFINITY),
        }
    };
    keeping_nan::<Double, Double>(reals::abs::<Double>(a), |a| rising(a, square))
}

pub fn power(a: Keys, b: Keys) -> Keys {
    let numbers = Keys::up_to(Double::INFINITY);
    let (bases, exponents) = (a.meet(numbers), b.meet(numbers));
    if bases.is_empty() || exponents.is_empty() {
        return Double::ALL;
    }
    let of_sizes = |sizes: Keys| {
        let power = |a, b| around(Double::value(a).powf(Double::value(b)));
        corners(sizes, exponents, power).meet(NOT_NEGATIVE)
    };
    let [positive, negative] = [bases, mirror::<Double>(bases)].map(|it| it.meet(NOT_NEGATIVE));
    let mut found = if positive.is_empty() { Keys::NONE } else { of_sizes(positive) };
    if bases.low < Double::ZERO {
        // A negative base needs a whole exponent.
        let (exponent, highest) = ends(exponents);
        found = match (exponent % 2.0).abs() {
            _ if exponent != highest || exponent.is_infinite() => return Double::ALL,
            0.0 => hull(found, of_sizes(negative)),
            1.0 => hull(found, mirror::<Double>(of_sizes(negative))),
            _ if found.is_empty() => return Double::ALL,
            _ => found,
        };
    }
    // NaN to the power of 0 is 1, as is 1 to the power of NaN. The corners have that already.
    if (bases, exponents) == (a, b) { found } else { Keys { high: Double::NAN, ..found } }
}

pub fn wave(a: Keys, is_cosine: bool, in_degrees: bool) -> Keys {
    let whole = Keys { low: Double::key(-1.0), high: Double::key(1.0) };
    keeping_nan::<Double, Double>(a, |a| {
        let (low, high) = ends(a);
        let (low, high) =
            if in_degrees { (low.to_radians(), high.to_radians()) } else { (low, high) };
        let size = low.abs().max(high.abs());
        if size > 1e9 {
            return whole;
        }
        let error = 4.0 * f64::EPSILON * (1.0 + size);
        let at = |angle: f64| if is_cosine { angle.cos() } else { angle.sin() };
        let (first, last) = (at(low), at(high));
        let passes = |angle: f64| {
            let turns = |end: f64| (end - angle) / TAU;
            (turns(low) - error).ceil() <= turns(high) + error
        };
        let crest = if is_cosine { 0.0 } else { FRAC_PI_2 };
        let least = if passes(crest + PI) { -1.0 } else { first.min(last) - error };
        let most = if passes(crest) { 1.0 } else { first.max(last) + error };
        widened(least, most, 0).meet(whole)
    })
}

/// Below and above the arc sine, but for rounding.
#[inline]
pub fn arc_sine(sine: f64) -> (f64, f64) {
    if sine.abs() > SMALL { (sine.asin(), sine.asin()) } else { series_of_arc_sine(sine) }
}

#[inline(always)]
pub fn series_of_arc_sine(sine: f64) -> (f64, f64) {
    let square = sine * sine;
    let (near, rest) = (sine + sine * square * (1.0 / 6.0), 0.08 * square * square * sine.abs());
    (near - rest, near + rest)
}

#[inline]
pub fn asin(a: Keys) -> Keys {
    monotone(a, (-1.0, 1.0), |sine| {
        let (low, high) = arc_sine(sine);
        widened(low, high, ERROR)
    })
}

#[inline]
pub fn acos(a: Keys) -> Keys {
    let of_opposite = |opposite: f64| {
        if opposite > -0.99 {
            return around((-opposite).acos());
        }
        let (low, high) = arc_sine((0.5 + 0.5 * opposite).sqrt());
        widened(2.0 * low, 2.0 * high, ERROR)
    };
    monotone(reals::negate::<Double>(a), (-1.0, 1.0), of_opposite).meet(NOT_NEGATIVE)
}

#[inline]
pub fn atan2(y: Keys, x: Keys) -> Keys {
    // A key does not tell 0 from -0, which is half a turn away.
    let is_right = x.low > Double::ZERO || x.low == Double::ZERO && y.low > Double::ZERO;
    if !(is_right && is_finite::<Double>(x) && is_finite::<Double>(y)) {
        let turn = widened(-PI, PI, ERROR);
        return if x.high.max(y.high) == Double::NAN {
            Keys { high: Double::NAN, ..turn }
        } else {
            turn
        };
    }
    let (y, x) = (ends(y), ends(x));
    let angle = |slope: f64, side: f64| {
        let square = slope * slope;
        match slope.abs() {
            size @ ..=SMALL => {
                slope - slope * square * (1.0 / 3.0) + side * 0.2 * square * square * size
            }
            _ => slope.atan(),
        }
    };
    let least = y.0 / if y.0 < 0.0 { x.0 } else { x.1 };
    let most = y.1 / if y.1 < 0.0 { x.1 } else { x.0 };
    widened(angle(least, -1.0), angle(most, 1.0), ERROR)
}

#[inline]
pub fn hypot(x: Keys, y: Keys) -> Keys {
    /// Between this and its inverse, no square overflows or loses digits.
    const LARGE: f64 = 1e150;
    let (x, y) = (reals::abs::<Double>(x), reals::abs::<Double>(y));
    let length = |x: u64, y: u64| {
        let (x, y) = (Double::value(x), Double::value(y));
        (x * x + y * y).sqrt()
    };
    let least = length(x.low, y.low);
    let most = if (x.low, y.low) == (x.high, y.high) { least } else { length(x.high, y.high) };
    let found =
        widened(least.min(LARGE) - 1.0 / LARGE, most + 1.0 / LARGE, ERROR).meet(NOT_NEGATIVE);
    if most.is_nan() { Keys { high: Double::NAN, ..found } } else { found }
}

pub fn arc(haversine: Keys, radius: Keys) -> Keys {
    if radius.low < Double::ZERO || radius.high >= Double::INFINITY {
        return Double::ALL;
    }
    if is_finite::<Double>(haversine) {
        keys(length_of_arc(ends(haversine), ends(radius), arc_sine))
    } else {
        NOT_NEGATIVE
    }
}

/// From the ends of a haversine, and of a radius that is finite and not negative.
#[inline(always)]
pub fn length_of_arc(
    (low, high): Ends,
    (shortest, longest): Ends,
    arc_sine: impl Fn(f64) -> Ends,
) -> Ends {
    /// For the sine of half the angle. It counts near the antipode.
    const SHARE: f64 = 1e-11;
    /// For the angle: 20 cm on the earth.
    const ANGLE: f64 = 3e-8;
    let sine = |haversine: f64| smaller(larger(haversine, 0.0), 1.0).sqrt();
    let least = larger(2.0 * arc_sine(sine(low) * (1.0 - SHARE)).0 - ANGLE, 0.0);
    let most = 2.0 * arc_sine(smaller(sine(high) * (1.0 + SHARE), 1.0)).1 + ANGLE;
    (least * shortest, most * longest)
}

pub fn blur(a: Keys, share: Keys, amount: Keys) -> Keys {
    let most = |slack: Keys| Double::value(reals::abs::<Double>(slack).high);
    let error = |value: f64| value.abs() * most(share) + most(amount);
    keeping_nan::<Double, Double>(a, |a| {
        let (low, high) = ends(a);
        let (low, high) = (low - error(low), high + error(high));
        if low <= high && most(share) < 1.0 { widened(low, high, 1) } else { Double::ALL }
    })
}
