//! A value as a cost in double precision, for the functions that take distances. Lower is better.
//!
//! Numbers count as they are, dates in days, and times, timestamps and intervals in seconds. Dates and
//! timestamps count from the start of 1970. Booleans are 0 and 1, and enums count their labels from 1.

use mlr::fallible;
use mlr::key::Goal;
use mlr::key::decimal::{self, Decimal};
use pgrx::pg_sys::{self, Datum, Oid};

use crate::key::term::{Nulls, Term};
use crate::key::{Kind, numeric};
use crate::pg::catalog;
use crate::pg::error::{Code, Error};
use crate::pg::utils::{labels, text};

const MICROS_PER_SECOND: i128 = 1_000_000;
const MICROS_PER_DAY: i128 = 86_400 * MICROS_PER_SECOND;
/// From 1970 to 2000, where PostgreSQL counts from.
const EPOCH_DAYS: i32 = 10_957;

pub struct Measure {
    pub term: Term,
    unit: Unit,
}

enum Unit {
    /// Its argument is of the type that it was chosen for.
    Plain(unsafe fn(Datum) -> f64),
    /// So many of a `money`'s smallest coins make one of the currency.
    Coins(f64),
    /// An enum's labels with their positions, in the order of their OIDs.
    Labels(Vec<(u32, u32)>),
}

/// The costs of one number for each measure, in the values' own units.
pub fn costs(measures: &[Measure], numbers: &[f64]) -> Vec<f64> {
    fallible::collect(measures.iter().zip(numbers).map(|(measure, &it)| measure.cost_of_number(it)))
}

impl Measure {
    /// Raises an error for a type that has no distances.
    pub fn new(function: &str, term: Term, type_oid: Oid) -> Self {
        let base = catalog::base_type(type_oid);
        if let Some(labels) = labels::in_order(base) {
            let mut positions = fallible::collect(labels.iter().map(|it| it.to_u32()).zip(1..));
            positions.sort_unstable();
            return Self { term, unit: Unit::Labels(positions) };
        }
        let number: unsafe fn(Datum) -> f64 = match base {
            pg_sys::MONEYOID => {
                // SAFETY: any integer is a `money`, and the result of the cast is a numeric.
                let coin = unsafe {
                    from_numeric(Kind::Money.to_numeric(1.into(), &mut Default::default()))
                };
                return Self { term, unit: Unit::Coins(coin.recip().round()) };
            }
            pg_sys::BOOLOID => |value| (value.value() as u8 != 0).into(),
            pg_sys::INT2OID => |value| (value.value() as i16).into(),
            pg_sys::INT4OID => |value| (value.value() as i32).into(),
            pg_sys::INT8OID => |value| value.value() as i64 as f64,
            pg_sys::FLOAT4OID => |value| f32::from_bits(value.value() as u32).into(),
            pg_sys::FLOAT8OID => |value| f64::from_bits(value.value() as u64),
            pg_sys::NUMERICOID => from_numeric,
            pg_sys::DATEOID => from_date,
            pg_sys::TIMEOID => |value| seconds((value.value() as i64).into()),
            pg_sys::TIMETZOID => from_time_with_zone,
            pg_sys::TIMESTAMPOID | pg_sys::TIMESTAMPTZOID => from_timestamp,
            pg_sys::INTERVALOID => from_interval,
            _ => {
                let name = text::type_name(type_oid);
                let message = format!("{function} cannot measure distances in type {name}");
                Error::new(Code::ERRCODE_DATATYPE_MISMATCH, message)
                    .hint("Give a number, money, a date, a time, a timestamp, an interval, a boolean or an enum.")
                    .raise()
            }
        };
        Self { term, unit: Unit::Plain(number) }
    }

    /// The cost of a number in the values' own units.
    #[inline]
    fn cost_of_number(&self, number: f64) -> f64 {
        if self.term.goal == Some(Goal::Max) { -number } else { number }
    }

    /// # Safety
    /// `value` is of the measure's type.
    #[inline]
    unsafe fn number(&self, value: Datum) -> f64 {
        match &self.unit {
            // SAFETY: the caller's promise.
            Unit::Plain(number) => unsafe { number(value) },
            Unit::Coins(coins) => value.value() as i64 as f64 / coins,
            Unit::Labels(labels) => match labels
                .binary_search_by_key(&(value.value() as u32), |it| it.0)
            {
                Ok(at) => labels[at].1.into(),
                Err(_) => {
                    let message = "an enum was given a new label while its values were measured";
                    Error::new(Code::ERRCODE_T_R_SERIALIZATION_FAILURE, message).raise()
                }
            },
        }
    }

    /// `None` for a missing value that leaves its row out.
    ///
    /// # Safety
    /// `value` is of the measure's type.
    #[inline]
    pub unsafe fn cost(&self, value: Option<Datum>) -> Option<f64> {
        // SAFETY: the caller's promise.
        let number = value.map(|value| unsafe { self.number(value) });
        match (number.filter(|number| !number.is_nan()), self.term.nulls) {
            (Some(number), _) => Some(self.cost_of_number(number)),
            (None, Some(Nulls::Best)) => Some(f64::NEG_INFINITY),
            (None, Some(Nulls::Worst)) => Some(f64::INFINITY),
            (None, None) => None,
        }
    }
}

fn seconds(micros: i128) -> f64 {
    micros as f64 / MICROS_PER_SECOND as f64
}

fn from_date(value: Datum) -> f64 {
    match value.value() as i32 {
        i32::MIN => f64::NEG_INFINITY,
        i32::MAX => f64::INFINITY,
        days => f64::from(days) + f64::from(EPOCH_DAYS),
    }
}

fn from_timestamp(value: Datum) -> f64 {
    match value.value() as i64 {
        i64::MIN => f64::NEG_INFINITY,
        i64::MAX => f64::INFINITY,
        micros => seconds(i128::from(micros) + i128::from(EPOCH_DAYS) * MICROS_PER_DAY),
    }
}

/// In UTC, as comparisons have it.
unsafe fn from_time_with_zone(value: Datum) -> f64 {
    let time = value.cast_mut_ptr::<pg_sys::TimeTzADT>();
    // SAFETY: the value is of this type. Its padding is not stored, so it is read field by field.
    let (micros, zone) = unsafe { ((*time).time, (*time).zone) };
    seconds(i128::from(micros) + i128::from(zone) * MICROS_PER_SECOND)
}

/// A month has 30 days, as comparisons have it.
unsafe fn from_interval(value: Datum) -> f64 {
    // SAFETY: the value is of this type.
    let pg_sys::Interval { time, day, month } = unsafe { *value.cast_mut_ptr() };
    match (time, day, month) {
        (i64::MIN, i32::MIN, i32::MIN) => f64::NEG_INFINITY,
        (i64::MAX, i32::MAX, i32::MAX) => f64::INFINITY,
        _ => {
            seconds(i128::from(time) + (i128::from(month) * 30 + i128::from(day)) * MICROS_PER_DAY)
        }
    }
}

/// The nearest double. A cast goes through text, which most values can be spared.
unsafe fn from_numeric(value: Datum) -> f64 {
    /// Up to here, powers of ten are exact doubles.
    const MOST_EXPONENT: u32 = 22;
    // SAFETY: the value is of this type.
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
