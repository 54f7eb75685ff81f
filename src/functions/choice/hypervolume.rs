//! `skyline_hypervolume`, the aggregate that measures what its rows dominate.

use std::ptr;

use mlr::choice::Hypervolume;
use mlr::fallible;
use pgrx::pg_sys::{self, Datum};

use crate::functions::arguments::{self, Criteria, contents, invalid, not_null};
use crate::functions::measure::{self, Measure};
use crate::key::term::MAX_TERMS;
use crate::pg::check_interrupts;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, sql_function};
use crate::pg::utils::memory::Context;

const NAME: &str = "skyline_hypervolume";
/// The places of the transition function's arguments.
const STATE: usize = 0;
const GOALS: usize = 1;
const REFERENCE: usize = 2;
const FIRST_VALUE: usize = 3;

/// One group's rows so far.
struct State {
    /// The contents of the goals and the reference in its first row.
    constants: [Vec<u8>; 2],
    criteria: Criteria,
    measures: Vec<Measure>,
    volume: Hypervolume,
    range: VolumeRange,
}

impl State {
    /// # Safety
    /// The arguments are the call's goals and reference.
    unsafe fn new(call: Call, goals: Datum, reference: Datum) -> Self {
        // SAFETY: the caller's promise.
        let (criteria, reference, constants) = unsafe {
            let text = arguments::goals_text(goals, call.type_of(GOALS));
            let criteria = Criteria::new(NAME, &text, call, FIRST_VALUE);
            let (type_oid, width) = (call.type_of(REFERENCE), criteria.terms.len());
            let numbers = arguments::numbers("reference", reference, type_oid, width);
            (criteria, numbers, [goals, reference].map(|it| contents(it)))
        };
        let measure = |&term| Measure::new(NAME, term, criteria.type_of(term, call));
        let measures = fallible::collect(criteria.terms.iter().map(measure));
        Self {
            constants: constants.map(|bytes| fallible::collect(bytes.iter().copied())),
            range: VolumeRange::new(measure::costs(&measures, &reference)),
            volume: Hypervolume::new(measure::costs(&measures, &reference)),
            criteria,
            measures,
        }
    }
}

/// What the rows so far say of a volume that comes out as zero or infinite.
struct VolumeRange {
    reference: Vec<f64>,
    /// A row is better than the reference on every term.
    is_positive: bool,
    /// Such a row is infinitely good on a term.
    is_infinite: bool,
}

impl VolumeRange {
    fn new(reference: Vec<f64>) -> Self {
        Self { reference, is_positive: false, is_infinite: false }
    }

    fn add(&mut self, costs: &[f64]) {
        if costs.iter().zip(&self.reference).all(|(cost, reference)| cost < reference) {
            self.is_positive = true;
            self.is_infinite |= costs.iter().any(|cost| cost.is_infinite());
        }
    }

    /// Refuses a volume that has left the range of a double, as a product of doubles does.
    fn check(&self, volume: f64) -> f64 {
        if !volume.is_finite() && !self.is_infinite {
            out_of_range("overflow").raise()
        } else if volume == 0.0 && self.is_positive {
            out_of_range("underflow").raise()
        }
        volume
    }
}

pub fn out_of_range(problem: &str) -> Error {
    let message = format!("hypervolume out of range: {problem}");
    Error::new(Code::ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE, message)
}

/// The memory context that lasts as long as the call's group.
fn group_context(call: Call) -> Context {
    let mut context = ptr::null_mut();
    // SAFETY: the record is live, and the callee sets the context if it reports an aggregate.
    unsafe {
        if pg_sys::AggCheckCallContext(call.raw(), &raw mut context) == 0 {
            let message = format!("this function is only for the aggregate {NAME}");
            Error::new(Code::ERRCODE_WRONG_OBJECT_TYPE, message).raise()
        }
        Context::from_raw(context)
    }
}

sql_function!(mlr_hypervolume_add, add);

fn add(call: Call) -> Option<Datum> {
    let constants = [(GOALS, "goals"), (REFERENCE, "reference")];
    let [goals, reference] = constants.map(|(index, name)| not_null(call.get(index), name));
    // SAFETY: the arguments are declared so, and the state is NULL or what this function last returned.
    let state = unsafe {
        &mut *match call.get(STATE) {
            Some(state) => state.cast_mut_ptr(),
            None => group_context(call).adopt(State::new(call, goals, reference)),
        }
    };
    for ((value, first), (_, name)) in
        [goals, reference].iter().zip(&state.constants).zip(constants)
    {
        // SAFETY: all types that these are declared with are of variable length.
        if unsafe { contents(*value) } != first {
            invalid(format!("{name} must be the same in every row of a group")).raise()
        }
    }
    let mut costs = [0.0; MAX_TERMS];
    // SAFETY: the criteria and the measures were made for these arguments.
    let takes_part = unsafe {
        state.criteria.read(
            |index| call.get(index),
            |term, value| state.measures[term].cost(value).map(|cost| costs[term] = cost).is_some(),
        )
    };
    if takes_part {
        state.range.add(&costs[..state.measures.len()]);
        state.volume.add(&costs[..state.measures.len()], &check_interrupts);
    }
    Some(ptr::from_mut(state).into())
}

sql_function!(mlr_hypervolume_final, volume);

fn volume(call: Call) -> Option<Datum> {
    // SAFETY: the state is NULL or what `add` last returned. More rows can still be added afterwards.
    let state = call.get(STATE).map(|state| unsafe { &mut *state.cast_mut_ptr::<State>() });
    let volume =
        state.map_or(0.0, |state| state.range.check(state.volume.volume(&check_interrupts)));
    Some(volume.to_bits().into())
}
