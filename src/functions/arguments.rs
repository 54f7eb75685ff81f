//! The arguments that say how values are compared: goals, and arrays with a number for each value.

use mlr::goals::{self, Malformed};
use pgrx::pg_sys::{self, Datum};

use crate::key::term::{MAX_TERMS, Term};
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::c_string;
use crate::pg::utils::{array, text};

const GOALS_HINT: &str = "Write MIN or MAX for each value, with commas between, as in 'min, max'.";

pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, message)
}

pub fn not_null<T>(value: Option<T>, name: &str) -> T {
    value.unwrap_or_else(|| {
        Error::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, format!("{name} must not be null")).raise()
    })
}

/// The contents of a value of variable length. It may allocate in the current memory context.
///
/// # Safety
/// `value` is such a value, and the result outlives neither it nor that context.
#[inline]
pub unsafe fn contents<'a>(value: Datum) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe {
        let mut stored = value.cast_mut_ptr::<pg_sys::varlena>();
        if !pgrx::varatt_is_4b_u(stored) {
            stored = pg_sys::pg_detoast_datum_packed(stored);
        }
        pgrx::varlena_to_byte_slice(stored)
    }
}

/// One term for each of `values`, which are places among the arguments of `function`.
///
/// # Safety
/// `goals` is of type `text`.
pub unsafe fn terms(function: &str, goals: Datum, values: std::ops::Range<usize>) -> Vec<Term> {
    if values.len() > MAX_TERMS {
        let message = format!("{function} takes at most {MAX_TERMS} values");
        Error::new(Code::ERRCODE_TOO_MANY_ARGUMENTS, message).raise()
    }
    // SAFETY: the caller's promise, and the copy is used at once.
    let goals = unsafe { c_string(goals) };
    let parsed = match goals.to_str() {
        Ok(goals) if goals.is_ascii() => goals::parse(goals),
        _ => goals::parse(&text::show(goals)),
    };
    let goals = parsed.unwrap_or_else(|fault| match fault {
        Malformed::Missing => invalid("a goal is missing").hint(GOALS_HINT).raise(),
        Malformed::Diff => invalid(format!("DIFF is not a goal of {function}"))
            .hint(match function {
                "skyline_hypervolume" => "To measure each group, write GROUP BY.",
                _ => "To rank within groups, write OVER (PARTITION BY ...).",
            })
            .raise(),
        Malformed::Unrecognized(goal) => {
            invalid(format!("unrecognized goal \"{goal}\"")).hint(GOALS_HINT).raise()
        }
    });
    if goals.len() != values.len() {
        let (goals, values) = (goals.len(), values.len());
        invalid(format!("{function} needs one goal for each value"))
            .detail(format!("The number of goals is {goals}, and of values {values}."))
            .hint(GOALS_HINT)
            .raise()
    }
    let term = |((goal, nulls), column)| Term { column, goal: Some(goal), nulls };
    goals.into_iter().zip(values).map(term).collect()
}

/// The elements of the argument `name`: one finite number for each of so many values.
///
/// # Safety
/// `array` is of type `float8[]`.
pub unsafe fn numbers(name: &str, array: Datum, values: usize) -> Vec<f64> {
    // SAFETY: the caller's promise, and the elements are used at once.
    let elements = unsafe { array::floats(array) };
    if elements.len() != values {
        invalid(format!("{name} must have one element for each value"))
            .detail(format!(
                "The number of elements is {}, and of values {values}.",
                elements.len()
            ))
            .raise()
    }
    let finite = |element: Option<f64>| match element {
        Some(number) if number.is_finite() => number,
        Some(_) => invalid(format!("the elements of {name} must be finite")).raise(),
        None => not_null(None, &format!("the elements of {name}")),
    };
    elements.map(finite).collect()
}
