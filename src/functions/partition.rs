//! What the window functions share: each reads its whole partition at the first row, works out every
//! row's result, and keeps those until the next partition.

use mlr::dominance::{self, Points};
use mlr::fallible;
use pgrx::pg_sys::Datum;

use super::arguments::{self, Criteria, invalid, not_null};
use super::measure::Measure;
use crate::executor::sieve::{RANK_MEM, exceeded};
use crate::key::scale::{Rows, Scale};
use crate::pg::check_interrupts;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::Call;
use crate::pg::fmgr::window::Window;
use crate::pg::utils::memory::Context;
use crate::pg::utils::order::{self, Copied};
use crate::pg::utils::plan_expression::PlanExpression;
use crate::pg::utils::window_row::argument_in_same_row;

const MOST_ROWS: usize = 250_000_000;

/// A window function whose first argument is the goals, and whose last are the values.
pub struct Function {
    pub name: &'static str,
    pub first_value: usize,
    /// Whether it takes distances between values.
    pub measures: bool,
    /// The memory that it needs for each row of so many values, its results included, beyond what a rank does.
    pub extra_bytes: fn(usize) -> usize,
}

/// What one call in a query keeps from row to row, and from partition to partition.
struct State<T> {
    reader: Reader,
    results: Option<T>,
}

struct Reader {
    /// The text that `criteria`, `scales` and `measures` were made from.
    goals: Option<Vec<u8>>,
    criteria: Criteria,
    scales: Vec<Scale>,
    measures: Vec<Measure>,
    /// Holds what one row's arguments allocate.
    scratch: Context,
    /// Holds the scales' comparators, once the goals have changed. Until then, `parent` does.
    changing: Option<Context>,
    parent: Context,
}

impl Function {
    /// What `compute` made of the call's partition, and the call's row in it. A function uses one `T`.
    #[inline]
    pub fn results<'a, T>(
        &self,
        call: Call<'a>,
        compute: impl FnOnce(&mut Partition<'_>) -> T,
    ) -> (&'a T, usize) {
        let window = Window::of(call);
        // SAFETY: `fn_extra` is this function's own, and `fn_mcxt` lasts as long as it does. No other
        // reference to the state is made during this call.
        let state: &mut State<T> = unsafe {
            let function = &mut *(*call.raw()).flinfo;
            if function.fn_extra.is_null() {
                let parent = Context::from_raw(function.fn_mcxt);
                let state = State::<T> { reader: Reader::new(parent), results: None };
                function.fn_extra = parent.adopt(state).cast();
            }
            &mut *function.fn_extra.cast()
        };
        if window.enters_partition() {
            state.results = None;
        }
        let results = state.results.get_or_insert_with(|| {
            compute(&mut Partition::open(self, call, window, &mut state.reader))
        });
        (results, window.position())
    }
}

impl Reader {
    fn new(parent: Context) -> Self {
        let scratch = parent.child(c"skyline window row");
        Self {
            goals: None,
            criteria: Criteria::default(),
            scales: Vec::new(),
            measures: Vec::new(),
            scratch,
            changing: None,
            parent,
        }
    }

    /// Forgets the scales, and returns the context for the next ones.
    fn clear(&mut self) -> Context {
        self.scales.clear();
        self.measures.clear();
        if self.goals.take().is_none() {
            return self.parent;
        }
        let context = *self.changing.get_or_insert_with(|| self.parent.child(c"skyline scales"));
        // SAFETY: the scales that used it are gone.
        unsafe { context.reset() };
        context
    }
}

/// The rows that a window function is called on.
pub struct Partition<'a> {
    function: &'a Function,
    pub call: Call<'a>,
    pub window: Window<'a>,
    reader: &'a mut Reader,
    rows: usize,
    /// The memory that counts against `mlr.rank_mem`.
    bytes: usize,
}

/// The rows that take part, as points.
pub struct Input {
    keys: Vec<u64>,
    width: usize,
    /// Empty unless the function measures.
    pub costs: Vec<f64>,
    /// For each row, whether it takes part.
    takes_part: Vec<bool>,
}

impl Input {
    pub fn points(&self) -> Points<'_> {
        Points::new(&self.keys, self.width)
    }

    /// Each point's row.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        (0..self.takes_part.len()).filter(|&row| self.takes_part[row])
    }

    /// From a result for each point to one for each row.
    pub fn spread<T: Copy>(&self, results: Vec<T>, absent: T) -> Vec<T> {
        if results.len() == self.takes_part.len() {
            return results;
        }
        let mut spread = fallible::filled(absent, self.takes_part.len());
        self.rows().zip(results).for_each(|(row, result)| spread[row] = result);
        spread
    }
}

impl<'a> Partition<'a> {
    fn open(
        function: &'a Function,
        call: Call<'a>,
        window: Window<'a>,
        reader: &'a mut Reader,
    ) -> Self {
        let rows = window.rows();
        if rows > MOST_ROWS {
            let message =
                format!("{} takes at most {MOST_ROWS} rows in one partition", function.name);
            Error::new(Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED, message).raise()
        }
        let mut partition = Self { function, call, window, reader, rows, bytes: 0 };
        partition.read_goals();
        partition
    }

    pub fn width(&self) -> usize {
        self.reader.scales.len()
    }

    pub fn weights(&self) -> &[f64] {
        &self.reader.criteria.weights
    }

    pub fn measures(&self) -> &[Measure] {
        &self.reader.measures
    }

    fn read_goals(&mut self) {
        let type_oid = self.call.type_of(0);
        // SAFETY: the argument is declared as a string, or as an array of them.
        let copy = |goals| unsafe { arguments::goals_text(goals, type_oid) };
        let goals = self.constant(0, "goals", copy);
        if self.reader.goals.as_ref() == Some(&goals) {
            return;
        }
        let Self { function, call, window, .. } = *self;
        let read = |_| Criteria::new(function.name, &goals, call, function.first_value);
        let criteria = self.with_argument(0, 0, read);
        let context = self.reader.clear();
        context.run(|| {
            for &term in &criteria.terms {
                let type_oid = criteria.type_of(term, call);
                if function.measures {
                    self.reader.measures.push(Measure::new(function.name, term, type_oid));
                }
                let mut scale =
                    Scale::new(term, type_oid, window.collation_of(term.column), context);
                scale.name.number = self.reader.scales.len() + 1;
                // SAFETY: the term is an argument of this window function, whose node owns the scale.
                let argument =
                    unsafe { PlanExpression::of_window_argument(call.raw(), term.column) };
                scale.name.expression = (!criteria.is_one_array()).then_some(argument);
                self.reader.scales.push(scale);
            }
        });
        (self.reader.goals, self.reader.criteria) = (Some(goals), criteria);
    }

    /// Calls `read` with an argument's value in one row. What either allocates in the current memory
    /// context is freed afterwards.
    pub fn with_argument<T>(
        &self,
        index: usize,
        row: usize,
        read: impl FnOnce(Option<Datum>) -> T,
    ) -> T {
        let result = self.reader.scratch.run(|| read(self.window.argument(index, row)));
        // SAFETY: as the caller has been told.
        unsafe { self.reader.scratch.reset() };
        result
    }

    /// What `read` makes of an argument that must be the same in every row, and not NULL.
    pub fn constant<T: PartialEq>(&self, index: usize, name: &str, read: impl Fn(Datum) -> T) -> T {
        let in_row = |row| self.with_argument(index, row, |value| read(not_null(value, name)));
        let first = in_row(0);
        let mut others = (1..self.rows).inspect(|_| check_interrupts());
        if !self.window.is_constant(index) && others.any(|row| in_row(row) != first) {
            invalid(format!("{name} must be the same in every row of a partition")).raise()
        }
        first
    }

    /// Reads the values of every row.
    pub fn read(&mut self) -> Input {
        let (rows, width) = (self.rows, self.width());
        let row_bytes = width * Rows::VALUE_BYTES
            + dominance::working_bytes(width)
            + size_of::<bool>()
            + (self.function.extra_bytes)(width);
        self.charge(rows * row_bytes);

        let (mut values, mut copies) = (Rows::with_capacity(rows * width), Vec::new());
        let mut costs = fallible::with_capacity(rows * self.reader.measures.len());
        let mut takes_part = fallible::with_capacity(rows);
        for row in 0..rows {
            check_interrupts();
            let (values_before, costs_before, copies_before) =
                (values.len(), costs.len(), copies.len());
            let Reader { criteria, scales, measures, scratch, .. } = &*self.reader;
            // SAFETY: all three were made for this call's arguments, and each value is detached at once.
            // The first term is read first, and that fetches the row for the others.
            scratch.run(|| unsafe {
                criteria.read(
                    |index| {
                        if index == criteria.terms[0].column {
                            self.window.argument(index, row)
                        } else {
                            argument_in_same_row(self.call.raw(), index)
                        }
                    },
                    |term, datum| {
                        let Some(mut value) = scales[term].read(datum) else { return false };
                        scales[term].detach(&mut value, &mut copies);
                        costs.extend(measures.get(term).and_then(|measure| measure.cost(datum)));
                        values.push(&scales[term], value);
                        true
                    },
                )
            });
            // SAFETY: what the arguments allocated there has been copied.
            unsafe { scratch.reset() };
            takes_part.push(values.len() == values_before + width);
            if !takes_part[row] {
                values.truncate(values_before);
                costs.truncate(costs_before);
                copies.truncate(copies_before);
            }
            self.charge_copies(&copies[copies_before..]);
        }
        Input { keys: values.into_exact_keys(&self.reader.scales), width, costs, takes_part }
    }

    #[inline]
    pub fn charge_copies(&mut self, copies: &[Copied]) {
        if !copies.is_empty() {
            self.charge(order::held_bytes(copies));
        }
    }

    fn charge(&mut self, bytes: usize) {
        self.bytes += bytes;
        if self.bytes.div_ceil(1024) > RANK_MEM.get() as usize {
            exceeded(self.function.name, self.rows, self.bytes);
        }
    }
}
