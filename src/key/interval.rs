//! Intervals as lengths. As in their B-tree order, a month is 30 days and a day 24 hours.

use mlr::key::decimal::Decimal;
use pgrx::pg_sys::{Datum, Interval};

use crate::pg::compat;
use crate::pg::nodes::list::allocate;

const DAY: i128 = 86_400_000_000;

/// In microseconds.
///
/// # Safety
/// `value` is an interval.
#[inline]
pub unsafe fn length(value: Datum) -> i128 {
    // SAFETY: the caller's promise.
    let Interval { time, day, month } = unsafe { value.cast_mut_ptr::<Interval>().read() };
    (i128::from(month) * 30 + i128::from(day)) * DAY + i128::from(time)
}

pub fn of_length(microseconds: i64) -> Datum {
    allocate(Interval { time: microseconds, day: 0, month: 0 }).into()
}

/// # Safety
/// `value` is an interval.
pub unsafe fn seconds(value: Datum) -> Decimal {
    const LEAST: i128 = i32::MIN as i128 * 31 * DAY + i64::MIN as i128;
    const MOST: i128 = i32::MAX as i128 * 31 * DAY + i64::MAX as i128;
    // SAFETY: the caller's promise.
    match unsafe { length(value) } {
        LEAST if compat::HAS_INFINITE_INTERVALS => Decimal::NegativeInfinity,
        MOST if compat::HAS_INFINITE_INTERVALS => Decimal::Infinity,
        digits => Decimal::Finite { digits, exponent: -6 },
    }
}
