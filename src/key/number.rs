//! Values as numbers, for distances and for the points of `skyline_3sided`.
//!
//! Numbers count as they are, dates in days, and times, timestamps and intervals in seconds. Dates and
//! timestamps count from the start of 1970. Booleans are 0 and 1, and enums count their labels from 1.

use mlr::key::decimal::{self, Decimal};
use mlr::key::{self, Domain};
use pgrx::pg_sys::{self, Datum, Oid};

use super::numeric::{self, Numeric};
use super::{Kind, enums, interval};

const SECONDS_PER_DAY: i128 = 86_400;
/// From 1970 to 2000, where PostgreSQL counts from.
const EPOCH_DAYS: i128 = 10_957;
/// More than any epoch in its units, by which a measured value differs from a stored one.
const MOST_EPOCH: f64 = 1e9;
/// More than the rounding of a few operations on doubles, as a share of their operands.
const SLACK: f64 = 1e-12;

/// How a kind that is stored as an integer stands for a number.
#[derive(Clone, Copy)]
struct Ticks {
    /// One tick is ten to this power of the unit. It is not above 0.
    exponent: i32,
    /// The ticks that are added to a stored value.
    epoch: i128,
    /// The stored value of infinity, if there is one. Its complement is minus infinity.
    infinity: Option<i64>,
}

impl Ticks {
    fn per_unit(self) -> i128 {
        10_i128.pow(self.exponent.unsigned_abs())
    }
}

/// A value as a number.
enum Number {
    Exact(Decimal),
    Single(f32),
    Double(f64),
    /// A `numeric`, which may be in the current memory context.
    Stored(Datum),
}

impl Kind {
    /// `None` unless the kind is stored as an integer whose unit is fixed.
    #[inline]
    fn ticks(self) -> Option<Ticks> {
        let (exponent, epoch, infinity) = match self {
            Self::Bool | Self::Int2 | Self::Int4 | Self::Int8 => (0, 0, None),
            Self::Date => (0, EPOCH_DAYS, Some(i32::MAX.into())),
            Self::Time => (-6, 0, None),
            Self::Timestamp | Self::TimestampTz => {
                (-6, EPOCH_DAYS * SECONDS_PER_DAY * 1_000_000, Some(i64::MAX))
            }
            _ => return None,
        };
        Some(Ticks { exponent, epoch, infinity })
    }

    /// # Safety
    /// `value` is of this kind.
    #[inline]
    unsafe fn number(self, value: Datum) -> Number {
        let integer = self.integer(value);
        if let Some(Ticks { exponent, epoch, infinity }) = self.ticks() {
            return Number::Exact(if Some(integer) == infinity {
                Decimal::Infinity
            } else if Some(!integer) == infinity {
                Decimal::NegativeInfinity
            } else {
                Decimal::Finite { digits: i128::from(integer) + epoch, exponent }
            });
        }
        match self {
            Self::Float4 => Number::Single(f32::from_bits(integer as u32)),
            Self::Float8 => Number::Double(f64::from_bits(integer as u64)),
            // SAFETY: the caller's promise.
            Self::Interval => Number::Exact(unsafe { interval::seconds(value) }),
            Self::Enum => {
                let position = enums::position(Oid::from(integer as u32));
                Number::Exact(Decimal::Finite { digits: position.into(), exponent: 0 })
            }
            // SAFETY: the cast is built in, and takes any integer.
            Self::Money => Number::Stored(unsafe {
                pg_sys::OidFunctionCall1Coll(pg_sys::F_NUMERIC_MONEY.into(), Oid::INVALID, value)
            }),
            _ => Number::Stored(value),
        }
    }

    /// The number as an exact numeric, except that a date counts in seconds too. For a float, that is the
    /// shortest that casts back. The result may point into `room`, or into the current memory context.
    ///
    /// # Safety
    /// `value` is of this kind.
    #[inline]
    pub unsafe fn to_numeric(self, value: Datum, room: &mut Numeric) -> Datum {
        // SAFETY: the caller's promise.
        match unsafe { self.number(value) } {
            Number::Stored(numeric) => return numeric,
            Number::Single(float) => room.set(Decimal::shortest(float), 0),
            Number::Double(float) => room.set(Decimal::shortest(float), 0),
            Number::Exact(Decimal::Finite { digits, exponent }) => {
                let digits = if self == Self::Date { digits * SECONDS_PER_DAY } else { digits };
                room.set(Decimal::Finite { digits, exponent }, -exponent);
            }
            Number::Exact(special) => room.set(special, 0),
        }
        room.datum()
    }

    /// The number as a double. It may allocate in the current memory context.
    ///
    /// # Safety
    /// `value` is of this kind.
    #[inline]
    pub unsafe fn to_double(self, value: Datum) -> f64 {
        // SAFETY: the caller's promise.
        match unsafe { self.number(value) } {
            // SAFETY: a stored number is a numeric.
            Number::Stored(numeric) => unsafe { nearest_double(numeric) },
            Number::Single(float) => float.into(),
            Number::Double(float) => float,
            Number::Exact(Decimal::Finite { digits, exponent }) => {
                // A conversion from 64 bits is much the quicker.
                let digits =
                    i64::try_from(digits).map_or_else(|_| digits as f64, |small| small as f64);
                if exponent == 0 { digits } else { digits / 10_f64.powi(-exponent) }
            }
            Number::Exact(Decimal::Infinity) => f64::INFINITY,
            Number::Exact(Decimal::NegativeInfinity) => f64::NEG_INFINITY,
            Number::Exact(_) => f64::NAN,
        }
    }

    /// Whether [`Self::key_beyond`] knows its distances.
    pub fn has_distances(self) -> bool {
        !matches!(self, Self::Bool | Self::Money | Self::Interval | Self::Enum)
    }

    /// A key that is certainly further than `distance` from this one, upwards or downwards by its sign,
    /// also after both have become doubles. `None` if there is none.
    pub fn key_beyond(self, key: u64, distance: f64) -> Option<u64> {
        let moved = |value: f64, offset: f64| {
            let slack = SLACK * (value.abs() + distance.abs() + offset);
            Some(value + distance + slack.copysign(distance)).filter(|it| it.is_finite())
        };
        let whole = |value: f64| if distance < 0.0 { value.floor() } else { value.ceil() } as i128;
        let beyond = match self {
            Self::Float4 => key::from_f32(moved(key::to_f32(key).into(), 0.0)? as f32),
            Self::Float8 => key::from_f64(moved(key::to_f64(key), 0.0)?),
            Self::Numeric => {
                // Beyond these, a key's gap is wider than the slack.
                let is_plain = |exponent: i32| exponent.abs() < decimal::DECADES / 2;
                let Decimal::Finite { digits, exponent } = decimal::value(key) else { return None };
                let value = moved(digits as f64 * 10_f64.powi(exponent), 1e-100)?;
                let scale =
                    decimal::DIGITS as i32 - 2 - value.abs().log10().floor().max(-200.0) as i32;
                let digits = whole(value * 10_f64.powi(scale));
                (is_plain(exponent) && is_plain(scale))
                    .then(|| decimal::key(digits < 0, digits.unsigned_abs(), -scale, false))?
            }
            _ => {
                let per_unit = self.ticks().filter(|_| self.has_distances())?.per_unit() as f64;
                let is_narrow = self.domain() == Domain::Narrow;
                let ticks = if is_narrow { key::to_i32(key).into() } else { key::to_i64(key) };
                let ticks = whole(moved(ticks as f64 / per_unit, MOST_EPOCH)? * per_unit);
                if is_narrow {
                    key::from_i32(ticks.try_into().ok()?)
                } else {
                    key::from_i64(ticks.try_into().ok()?)
                }
            }
        };
        // One exact key more makes up for rounding to the nearest.
        let beyond = if distance < 0.0 { beyond.checked_sub(2) } else { beyond.checked_add(2) };
        beyond.filter(|&it| it <= self.domain().top())
    }
}

/// The nearest double. A cast goes through text, which most values can be spared.
///
/// # Safety
/// `value` is a numeric.
unsafe fn nearest_double(value: Datum) -> f64 {
    /// Up to here, powers of ten are exact doubles.
    const MOST_EXPONENT: u32 = 22;
    // SAFETY: the caller's promise.
    let key = unsafe { numeric::key(value) };
    if let Decimal::Finite { digits, exponent } = decimal::value(key)
        && key % 2 == 0
        && exponent.unsigned_abs() <= MOST_EXPONENT
        && (digits as i64 as f64) as i64 == digits as i64
    {
        // Both operands are exact, so the result is rounded once.
        let (digits, power) = (digits as i64 as f64, 10_f64.powi(exponent.abs()));
        return if exponent < 0 { digits / power } else { digits * power };
    }
    // SAFETY: the function takes one numeric, and gives a double.
    let bits = unsafe {
        pgrx::direct_function_call_as_datum(pg_sys::numeric_float8_no_overflow, &[Some(value)])
    };
    bits.map_or(f64::NAN, |bits| f64::from_bits(bits.value() as u64))
}
