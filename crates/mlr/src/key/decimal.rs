//! Keys for decimals of any length, in [`Domain::Gapped`](super::Domain::Gapped).
//!
//! A decimal of at most [`DIGITS`] significant digits, from 1e-250 up to but not including 1e250, has
//! an even key of its own. So have zero, the infinities and NaN. Any other has the odd key between
//! its two exact neighbours.

/// The significant digits that a key holds.
pub const DIGITS: u32 = 16;
/// A key holds magnitudes from `10^-DECADES` up to `10^DECADES`.
pub const DECADES: i32 = 250;

const LEAST_DIGITS: u64 = 10_u64.pow(DIGITS - 1);
const PER_DECADE: u64 = 9 * LEAST_DIGITS;
pub const ZERO: u64 = 1 << 63;
/// The distance from zero's key to an infinity's.
const INFINITE: u64 = 2 * (2 * DECADES as u64 * PER_DECADE + 1);

pub const NEGATIVE_INFINITY: u64 = ZERO - INFINITE;
pub const INFINITY: u64 = ZERO + INFINITE;
pub const NAN: u64 = INFINITY + 2;

/// The powers of ten that fit 128 bits.
pub(crate) const POWERS: [u128; 39] = {
    let (mut powers, mut at) = ([1; 39], 1);
    while at < powers.len() {
        powers[at] = 10 * powers[at - 1];
        at += 1;
    }
    powers
};

/// A decimal number, or one of the three values that are none.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decimal {
    NegativeInfinity,
    /// `digits * 10^exponent`.
    Finite {
        digits: i128,
        exponent: i32,
    },
    Infinity,
    NaN,
}

impl Decimal {
    /// The shortest decimal that reads back as this float.
    pub fn shortest(float: impl std::fmt::LowerExp) -> Self {
        let text = format!("{float:e}");
        let Some((mantissa, exponent)) = text.split_once('e') else {
            return match text.as_str() {
                "inf" => Self::Infinity,
                "-inf" => Self::NegativeInfinity,
                _ => Self::NaN,
            };
        };
        let digits = mantissa.bytes().filter(u8::is_ascii_digit);
        let exponent = exponent.parse::<i32>().unwrap_or(0) + 1 - digits.clone().count() as i32;
        let digits = digits.fold(0, |all, digit| all * 10 + i128::from(digit - b'0'));
        Self::Finite { digits: if text.starts_with('-') { -digits } else { digits }, exponent }
    }
}

/// The key of `±(digits + rest) * 10^exponent`, where `has_rest` says that `0 < rest < 1`.
///
/// With a rest, `digits` must have at least [`DIGITS`] digits.
#[inline]
pub fn key(negative: bool, digits: u128, exponent: i32, has_rest: bool) -> u64 {
    let Some(bit) = digits.checked_ilog2() else {
        return ZERO;
    };
    // 1233 / 4096 is just below log10(2). The library's logarithm takes two long divisions.
    let guess = ((bit + 1) * 1233) >> 12;
    let log = guess - u32::from(digits < POWERS[guess as usize]);
    let decade = exponent.saturating_add(log as i32);
    let distance = if decade < -DECADES {
        1
    } else if decade >= DECADES {
        INFINITE - 1
    } else {
        let (kept, cut) = match (log + 1).checked_sub(DIGITS) {
            Some(extra) => {
                let unit = POWERS[extra as usize];
                let kept = (digits / unit) as u64;
                (kept, u128::from(kept) * unit != digits)
            }
            None => (digits as u64 * POWERS[(DIGITS - 1 - log) as usize] as u64, false),
        };
        let ordinal = (decade + DECADES) as u64 * PER_DECADE + (kept - LEAST_DIGITS) + 1;
        2 * ordinal + u64::from(cut || has_rest)
    };
    if negative { ZERO - distance } else { ZERO + distance }
}

/// The value of an even key. An odd key gives the value just below it.
#[inline]
pub fn value(key: u64) -> Decimal {
    match key & !1 {
        ..=NEGATIVE_INFINITY => Decimal::NegativeInfinity,
        INFINITY => Decimal::Infinity,
        NAN.. => Decimal::NaN,
        ZERO => Decimal::Finite { digits: 0, exponent: 0 },
        even => {
            let ordinal = even.abs_diff(ZERO) / 2 - 1;
            let digits = i128::from(ordinal % PER_DECADE + LEAST_DIGITS);
            Decimal::Finite {
                digits: if even < ZERO { -digits } else { digits },
                exponent: (ordinal / PER_DECADE) as i32 - DECADES - (DIGITS as i32 - 1),
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_rise_with_values_and_only_exact_ones_are_even() {
        let rising = [
            (key(true, 1, 400, false), false),
            (key(true, 9_999_999_999_999_999, 234, false), true),
            (key(true, 10_000_000_000_000_001, -16, false), false),
            (key(true, 1, 0, false), true),
            (key(true, 1, -251, false), false),
            (key(false, 0, 9, false), true),
            (key(false, 1, -251, false), false),
            (key(false, 1, -250, false), true),
            (key(false, 9_999_999_999_999_999, -16, true), false),
            (key(false, 1000, -3, false), true),
            (key(false, 1, 250, false), false),
            (INFINITY, true),
            (NAN, true),
        ];
        assert!(NEGATIVE_INFINITY < rising[0].0);
        assert!(rising.is_sorted_by(|a, b| a.0 < b.0));
        for (key, exact) in rising {
            assert_eq!(key % 2 == 0, exact, "{key}");
        }
    }

    #[test]
    fn exact_keys_come_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..10_000 {
            let even = rng.u64(NEGATIVE_INFINITY + 2..INFINITY) & !1;
            let Decimal::Finite { digits, exponent } = value(even) else {
                panic!("{even} is finite");
            };
            assert_eq!(key(digits < 0, digits.unsigned_abs(), exponent, false), even);
        }
    }

    #[test]
    fn each_length_of_digits_finds_its_decade() {
        for (zeros, power) in (0..).zip(POWERS) {
            let one = key(false, 1, zeros, false);
            assert_eq!(key(false, power, 0, false), one);
            assert!(key(false, power - 1, 0, false) < one);
        }
        for bits in 0..128 {
            for digits in [1 << bits, u128::MAX >> bits] {
                let decade = digits.ilog10() as i32;
                let ends = [decade, decade + 1].map(|zeros| key(false, 1, zeros, false));
                assert!((ends[0]..ends[1]).contains(&key(false, digits, 0, false)));
            }
        }
    }

    #[test]
    fn floats_become_their_shortest_decimals() {
        assert_eq!(Decimal::shortest(-0.1_f32), Decimal::Finite { digits: -1, exponent: -1 });
        assert_eq!(Decimal::shortest(1250.0), Decimal::Finite { digits: 125, exponent: 1 });
        assert_eq!(Decimal::shortest(5e-324), Decimal::Finite { digits: 5, exponent: -324 });
        assert_eq!(Decimal::shortest(f64::NEG_INFINITY), Decimal::NegativeInfinity);
        assert_eq!(Decimal::shortest(f32::NAN), Decimal::NaN);
    }

    #[test]
    fn the_stored_key_of_one_is_fixed() {
        assert_eq!(key(false, 1, 0, false), 13_723_372_036_854_775_810);
    }
}
