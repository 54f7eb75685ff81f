//! Conditions that keys decide, once their values are known.

use mlr::fallible;
use mlr::paged::{GroupKey, Keys, ValueRange};
use pgrx::pg_sys::Datum;
use serde::{Deserialize, Serialize};

use crate::key::bound::Bound;
use crate::key::group::Equality;
use crate::pg::utils::array::Array;

/// The elements of an array that are not NULL.
///
/// # Safety
/// `array` is an array, and the elements are used at once.
unsafe fn elements(array: Datum) -> impl Iterator<Item = Datum> {
    // SAFETY: the caller's promise.
    unsafe { Array::from_datum(array) }
        .elements()
        .inspect(|_| crate::pg::check_interrupts())
        .flatten()
}

/// A condition on one column. `T` compares that with a value.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Test<T> {
    pub column: usize,
    pub values: Values<T>,
    pub passes_null: bool,
}

/// Which values pass.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Values<T> {
    None,
    All,
    /// Those that compare so with the test's operand.
    Matching(T),
    /// Those that compare so with any element of it.
    MatchingAny(T),
}

impl Test<Bound> {
    /// The narrowest range that holds all that passes.
    ///
    /// # Safety
    /// `operand` is of the type that the test was made for.
    pub unsafe fn condition(&self, operand: Option<Datum>) -> ValueRange {
        let hull = |a: Keys, b: Keys| Keys { low: a.low.min(b.low), high: a.high.max(b.high) };
        // SAFETY: the caller's promise.
        let keys = unsafe {
            match (self.values, operand) {
                (Values::All, _) => Some(Keys::ALL),
                (Values::Matching(bound), Some(value)) => Some(bound.keys(value)),
                (Values::MatchingAny(bound), Some(array)) => {
                    let each = elements(array).map(|value| bound.keys(value));
                    each.filter(|keys| !keys.is_empty()).reduce(hull)
                }
                _ => None,
            }
        };
        ValueRange { keys: keys.unwrap_or(Keys::NONE), null: self.passes_null }
    }

    /// Whether the range is no wider than the condition.
    pub fn is_exact(&self) -> bool {
        match self.values {
            Values::None | Values::All => true,
            Values::Matching(bound) => bound.is_exact(),
            Values::MatchingAny(_) => false,
        }
    }
}

impl Test<Equality> {
    /// The groups that pass, in order. The test does not pass all values.
    ///
    /// # Safety
    /// `operand` is of the type that the test was made for.
    pub unsafe fn groups(&self, operand: Option<Datum>) -> Vec<GroupKey> {
        // SAFETY: the caller's promise.
        let mut keys: Vec<GroupKey> = unsafe {
            match (self.values, operand) {
                (Values::Matching(equality), Some(value)) => Vec::from_iter(equality.key(value)),
                (Values::MatchingAny(equality), Some(array)) => {
                    fallible::collect(elements(array).filter_map(|value| equality.key(value)))
                }
                _ => Vec::new(),
            }
        };
        if self.passes_null {
            fallible::push(&mut keys, GroupKey::NULL);
        }
        keys.sort_unstable();
        keys
    }

    /// Whether at most one group passes.
    pub fn is_one_group(&self) -> bool {
        match self.values {
            Values::None => true,
            Values::Matching(_) => !self.passes_null,
            Values::All | Values::MatchingAny(_) => false,
        }
    }
}
