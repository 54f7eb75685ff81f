//! The arguments that say how values are compared: goals, and arrays with a number for each value.

use std::ffi::CStr;

use mlr::fallible;
use mlr::goals::{self, Malformed, Weighted};
use pgrx::pg_sys::{self, Datum, Oid};

use crate::key::term::{MAX_TERMS, Term};
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, c_string};
use crate::pg::utils::array::{self, Array};
use crate::pg::utils::text;
use crate::pg::{catalog, datum};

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

/// The goals as one text, in the server's encoding and terminated.
///
/// # Safety
/// `goals` is of that type, which is a string or an array of strings.
pub unsafe fn goals_text(goals: Datum, type_oid: Oid) -> Vec<u8> {
    let mut text = Vec::new();
    // SAFETY: the caller's promise, and each string is copied at once.
    unsafe {
        if type_oid == pg_sys::TEXTARRAYOID {
            for goal in Array::from_datum(goals).elements() {
                fallible::extend(&mut text, contents(not_null(goal, "the elements of goals")));
                fallible::push(&mut text, b',');
            }
            text.pop();
        } else {
            fallible::extend(&mut text, contents(goals));
        }
    }
    fallible::push(&mut text, 0);
    text
}

/// What a call compares.
#[derive(Default)]
pub struct Criteria {
    /// Each has the place of its value among the arguments.
    pub terms: Vec<Term>,
    pub weights: Vec<f64>,
    /// That of the elements, if the terms are the elements of one array.
    element_type: Option<Oid>,
}

impl Criteria {
    /// From a [`goals_text`], for the arguments from `first_value` on.
    pub fn new(function: &str, goals: &[u8], call: Call, first_value: usize) -> Self {
        let values = call.count() - first_value;
        let refuse_too_many = |count| {
            if count > MAX_TERMS {
                let message = format!("{function} takes at most {MAX_TERMS} values");
                Error::new(Code::ERRCODE_TOO_MANY_ARGUMENTS, message).raise()
            }
        };
        refuse_too_many(values);
        let goals = parse(function, CStr::from_bytes_until_nul(goals).unwrap_or_default());
        let element_type = (values == 1 && goals.len() > 1)
            .then(|| catalog::element_type(call.type_of(first_value)))
            .filter(|&it| it != Oid::INVALID);
        if element_type.is_none() && goals.len() != values {
            invalid(format!("{function} needs one goal for each value"))
                .detail(format!("The number of goals is {}, and of values {values}.", goals.len()))
                .hint(GOALS_HINT)
                .raise()
        }
        refuse_too_many(goals.len());
        let term = |(at, goal): (usize, &Weighted)| {
            Term::criterion(first_value + at.min(values - 1), goal.preference)
        };
        Self {
            terms: goals.iter().enumerate().map(term).collect(),
            weights: goals.iter().map(|goal| goal.weight).collect(),
            element_type,
        }
    }

    /// Whether the terms are the elements of one array.
    pub fn is_one_array(&self) -> bool {
        self.element_type.is_some()
    }

    pub fn type_of(&self, term: Term, call: Call) -> Oid {
        self.element_type.unwrap_or_else(|| call.type_of(term.column))
    }

    /// Shows `take` one row's value of each term, by the term's number, until it refuses one. Returns
    /// whether it took all. It may allocate in the current memory context.
    ///
    /// # Safety
    /// `argument` gives the values of the call that the criteria were made for.
    #[inline]
    pub unsafe fn read(
        &self,
        argument: impl Fn(usize) -> Option<Datum>,
        mut take: impl FnMut(usize, Option<Datum>) -> bool,
    ) -> bool {
        let width = self.terms.len();
        if self.element_type.is_none() {
            return (0..width).all(|at| take(at, argument(self.terms[at].column)));
        }
        let Some(array) = argument(self.terms[0].column) else {
            return (0..width).all(|at| take(at, None));
        };
        // SAFETY: the argument is an array, and its elements are used at once.
        let array = unsafe { Array::from_datum(array) };
        if array.len() != width {
            invalid("an array of values needs one element for each goal")
                .detail(format!("The number of elements is {}, and of goals {width}.", array.len()))
                .raise()
        }
        array.elements().enumerate().all(|(at, element)| take(at, element))
    }
}

fn parse(function: &str, goals: &CStr) -> Vec<Weighted> {
    let parsed = match goals.to_str() {
        Ok(goals) if goals.is_ascii() => goals::parse_weighted(goals),
        _ => goals::parse_weighted(&text::show(goals)),
    };
    parsed.unwrap_or_else(|fault| match fault {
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
        Malformed::Weight(weight) => {
            invalid(format!("weight \"{weight}\" is not a positive, finite number")).raise()
        }
    })
}

/// The argument `name`, which counts something.
pub fn count(name: &str, value: Datum, type_oid: Oid) -> usize {
    // Its other type is a domain over double precision.
    let bits = value.value() as u64;
    let number =
        if type_oid == pg_sys::INT8OID { bits as i64 as f64 } else { f64::from_bits(bits) };
    if number < 0.0 {
        invalid(format!("{name} must not be negative")).raise()
    }
    if number.fract() != 0.0 {
        invalid(format!("{name} must be a whole number")).detail(format!("It is {number}.")).raise()
    }
    number as usize
}

/// The elements of the argument `name`: one finite number for each of so many values.
///
/// # Safety
/// `array` is of that type, which is `float8[]` or holds one as text.
pub unsafe fn numbers(name: &str, array: Datum, type_oid: Oid, values: usize) -> Vec<f64> {
    // SAFETY: the caller's promise, and the elements are used at once.
    let elements = unsafe {
        array::floats(match type_oid {
            pg_sys::FLOAT8ARRAYOID => array,
            _ => datum::from_text(pg_sys::FLOAT8ARRAYOID, -1, c_string(array)),
        })
    };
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
