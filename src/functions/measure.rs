//! A value as a cost in double precision, for the functions that take distances. Lower is better.
//!
//! Each type has the units that [`Kind::to_double`] gives it, and `timetz` counts in seconds of UTC.

use mlr::fallible;
use mlr::key::Goal;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::key::Kind;
use crate::key::term::{Nulls, Term};
use crate::pg::catalog;
use crate::pg::error::{Code, Error};
use crate::pg::utils::text;

pub struct Measure {
    pub term: Term,
    unit: Unit,
}

enum Unit {
    OfKind(Kind),
    /// So many of a `money`'s smallest coins make one of the currency. A division is quicker than a cast.
    Coins(f64),
    TimeWithZone,
}

/// The costs of one number for each measure, in the values' own units.
pub fn costs(measures: &[Measure], numbers: &[f64]) -> Vec<f64> {
    fallible::collect(measures.iter().zip(numbers).map(|(measure, &it)| measure.cost_of_number(it)))
}

impl Measure {
    /// Raises an error for a type that has no distances.
    pub fn new(function: &str, term: Term, type_oid: Oid) -> Self {
        let unit = match Kind::of(type_oid) {
            Some(Kind::Money) => {
                // SAFETY: any integer is a `money`.
                let smallest_coin = unsafe { Kind::Money.to_double(1.into()) };
                Unit::Coins(smallest_coin.recip().round())
            }
            Some(kind) => Unit::OfKind(kind),
            None if catalog::base_type(type_oid) == pg_sys::TIMETZOID => Unit::TimeWithZone,
            None => {
                let name = text::type_name(type_oid);
                let message = format!("{function} cannot measure distances in type {name}");
                Error::new(Code::ERRCODE_DATATYPE_MISMATCH, message)
                    .hint("Give a number, money, a date, a time, a timestamp, an interval, a boolean or an enum.")
                    .raise()
            }
        };
        Self { term, unit }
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
        match self.unit {
            // SAFETY: the caller's promise.
            Unit::OfKind(kind) => unsafe { kind.to_double(value) },
            Unit::Coins(coins) => value.value() as i64 as f64 / coins,
            Unit::TimeWithZone => {
                let time = value.cast_mut_ptr::<pg_sys::TimeTzADT>();
                // SAFETY: the caller's promise. The value's padding is not stored, so it is read field by field.
                let (microseconds, zone) = unsafe { ((*time).time, (*time).zone) };
                (microseconds + i64::from(zone) * 1_000_000) as f64 / 1e6
            }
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
