//! Arithmetic on floats and numerics, which have infinities, and NaN above those.

use super::ranges::{corners, hull, rising};
use crate::key;
use crate::key::range::Keys;

/// A type whose keys mirror each other about that of zero.
pub trait Real {
    const ZERO: u64;
    const INFINITY: u64;
    const NAN: u64;
    const NEGATIVE_INFINITY: u64 = Self::ZERO - (Self::INFINITY - Self::ZERO);
    const ALL: Keys = Keys { low: Self::NEGATIVE_INFINITY, high: Self::NAN };

    /// The least range round `keys` whose ends are each one value.
    #[inline]
    fn outward(keys: Keys) -> Keys {
        keys
    }

    /// These three take keys of one value each, and none of NaN. Zero divides as if just above it.
    fn sum(a: u64, b: u64) -> u64;
    fn product(a: u64, b: u64) -> u64;
    fn quotient(a: u64, b: u64) -> Keys;
}

macro_rules! float {
    ($name:ident, $float:ty, $bits:ty, $decode:path) => {
        pub struct $name;

        impl $name {
            /// The key of a value. That of NaN is not the usual one, but is beyond the infinities.
            #[inline]
            pub fn raw_key(value: $float) -> u64 {
                let magnitude = u64::from(value.abs().to_bits());
                if value < 0.0 { Self::ZERO - magnitude } else { Self::ZERO + magnitude }
            }

            #[inline]
            pub fn key(value: $float) -> u64 {
                Self::raw_key(value).min(Self::NAN)
            }

            #[inline]
            pub fn value(key: u64) -> $float {
                $decode(key)
            }
        }

        impl Real for $name {
            const ZERO: u64 = 1 << (<$bits>::BITS - 1);
            const INFINITY: u64 = Self::ZERO + <$float>::INFINITY.to_bits() as u64;
            const NAN: u64 = Self::INFINITY + 1;

            #[inline]
            fn sum(a: u64, b: u64) -> u64 {
                Self::key(Self::value(a) + Self::value(b))
            }

            #[inline]
            fn product(a: u64, b: u64) -> u64 {
                Self::key(Self::value(a) * Self::value(b))
            }

            #[inline]
            fn quotient(a: u64, b: u64) -> Keys {
                Keys::only(Self::key(Self::value(a) / Self::value(b)))
            }
        }
    };
}

float!(Single, f32, u32, key::to_f32);
float!(Double, f64, u64, key::to_f64);

/// The opposites of a range without NaN.
#[inline]
pub fn mirror<R: Real>(a: Keys) -> Keys {
    let opposite = |key: u64| R::ZERO.wrapping_mul(2).wrapping_sub(key);
    Keys { low: opposite(a.high), high: opposite(a.low) }
}

#[inline]
pub fn is_finite<R: Real>(a: Keys) -> bool {
    a.low > R::NEGATIVE_INFINITY && a.high < R::INFINITY
}

/// A function that gives NaN for NaN, and is shown only the other values.
#[inline(always)]
pub fn keeping_nan<R: Real, S: Real>(a: Keys, function: impl FnOnce(Keys) -> Keys) -> Keys {
    if a.low > R::INFINITY {
        return Keys::only(S::NAN);
    }
    let found = function(Keys { low: a.low, high: a.high.min(R::INFINITY) });
    Keys { low: found.low, high: if a.high > R::INFINITY { S::NAN } else { found.high } }
}

/// The same for two arguments, where an infinity may make NaN too.
#[inline(always)]
fn arithmetic<R: Real>(a: Keys, b: Keys, function: impl Fn(Keys, Keys) -> Keys) -> Keys {
    let (a, b) = (R::outward(a), R::outward(b));
    if is_finite::<R>(a) && is_finite::<R>(b) {
        function(a, b)
    } else {
        beyond_finite::<R>(a, b, &function)
    }
}

#[cold]
fn beyond_finite<R: Real>(a: Keys, b: Keys, function: &dyn Fn(Keys, Keys) -> Keys) -> Keys {
    if a.low.max(b.low) > R::INFINITY {
        return Keys::only(R::NAN);
    }
    let numbers = Keys::up_to(R::INFINITY);
    Keys { low: function(a.meet(numbers), b.meet(numbers)).low.min(R::INFINITY), high: R::NAN }
}

/// A corner such as zero times infinity is NaN. Beside it lies zero, or what another corner has.
#[inline]
fn nan_as_zero<R: Real>(corner: Keys) -> Keys {
    if corner.low > R::INFINITY { Keys::only(R::ZERO) } else { corner }
}

#[inline]
pub fn negate<R: Real>(a: Keys) -> Keys {
    keeping_nan::<R, R>(a, mirror::<R>)
}

#[inline]
pub fn abs<R: Real>(a: Keys) -> Keys {
    keeping_nan::<R, R>(a, |a| {
        let opposites = mirror::<R>(a);
        Keys { low: a.low.max(opposites.low).max(R::ZERO), high: a.high.max(opposites.high) }
    })
}

#[inline(always)]
fn sums<R: Real>(a: Keys, b: Keys) -> Keys {
    let low = R::sum(a.low, b.low);
    let is_point = a.low == a.high && b.low == b.high;
    Keys { low, high: if is_point { low } else { R::sum(a.high, b.high) } }
}

#[inline(always)]
pub fn add<R: Real>(a: Keys, b: Keys) -> Keys {
    arithmetic::<R>(a, b, sums::<R>)
}

#[inline(always)]
pub fn subtract<R: Real>(a: Keys, b: Keys) -> Keys {
    arithmetic::<R>(a, b, |a, b| sums::<R>(a, mirror::<R>(b)))
}

#[inline(always)]
pub fn multiply<R: Real>(a: Keys, b: Keys) -> Keys {
    arithmetic::<R>(a, b, |a, b| {
        corners(a, b, |a, b| nan_as_zero::<R>(Keys::only(R::product(a, b))))
    })
}

/// A value times itself, which is never negative.
#[inline(always)]
pub fn square<R: Real>(a: Keys) -> Keys {
    keeping_nan::<R, R>(abs::<R>(a), |a| rising(R::outward(a), |a| Keys::only(R::product(a, a))))
}

#[inline(always)]
pub fn divide<R: Real>(a: Keys, b: Keys) -> Keys {
    arithmetic::<R>(a, b, |a, b| {
        let (a, b) = match (b.low < R::ZERO, b.high > R::ZERO) {
            (false, true) => (a, b),
            (true, false) => (mirror::<R>(a), mirror::<R>(b)),
            _ => return R::ALL,
        };
        corners(a, b, |a, b| nan_as_zero::<R>(R::quotient(a, b)))
    })
}

/// The keys of these doubles, and of so many more on either side. NaN is infinity.
#[inline]
pub fn widened(low: f64, high: f64, steps: u64) -> Keys {
    let keys = Keys { low: Double::key(low) - steps, high: Double::key(high) + steps };
    let within = |key: u64| key.clamp(Double::NEGATIVE_INFINITY, Double::INFINITY);
    hull(Keys::only(within(keys.low)), Keys::only(within(keys.high)))
}
