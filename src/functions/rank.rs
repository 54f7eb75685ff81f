//! `skyline_rank`, the window function that gives each row its Pareto layer.

use std::ffi::{CStr, CString};

use mlr::dominance::{self, Points};
use mlr::fallible;
use mlr::goals::{self, Malformed};
use mlr::key::Goal;
use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};
use pgrx::pg_sys::Datum;

use crate::key::scale::{self, Scale, Value};
use crate::key::term::{MAX_TERMS, Nulls, Term};
use crate::pg::check_interrupts;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, c_string, sql_function};
use crate::pg::fmgr::window::Window;
use crate::pg::utils::memory::Context;
use crate::pg::utils::text;

/// A partition's layers are one allocation, and PostgreSQL allows those 1 GB.
const MOST_ROWS: usize = 250_000_000;
/// What the allocator and the list of copies add to each copied value.
const COPY_OVERHEAD: usize = 32;
const GOALS_HINT: &str = "Write MIN or MAX for each value, with commas between, as in 'min, max'.";

/// `mlr.rank_mem`, in kilobytes.
static RANK_MEM: GucSetting<i32> = GucSetting::<i32>::new(1024 * 1024);

pub fn define_settings() {
    GucRegistry::define_int_guc(
        c"mlr.rank_mem",
        c"Sets the maximum memory that skyline_rank may use for one partition.",
        c"A partition that needs more is an error.",
        &RANK_MEM,
        64,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
}

sql_function!(mlr_skyline_rank, rank);

fn rank(call: Call) -> Option<Datum> {
    let window = Window::of(call);
    let rows = window.rows();
    if rows > MOST_ROWS {
        let message = format!("skyline_rank takes at most {MOST_ROWS} rows in one partition");
        Error::new(Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED, message).raise()
    }
    // SAFETY: a partition's size is fixed, and this is the only request of this call.
    let (layers, done) = unsafe { window.numbers(rows + 1) }.split_at_mut(rows);
    if done[0] == 0 {
        find_layers(call, window, layers);
        done[0] = 1;
    }
    let layer = layers[window.position()];
    (layer > 0).then(|| (layer as i32).into())
}

/// Fills in the layer of every row that has no NULL.
fn find_layers(call: Call, window: Window, layers: &mut [u32]) {
    // SAFETY: no other reference to the state is made during this call.
    let state = unsafe { State::of(call) };
    state.prepare(call, window, goals_in(window, 0));
    let (rows, width) = (layers.len(), state.scales.len());
    let row_bytes = width * (size_of::<Value>() + size_of::<u64>())
        + dominance::working_bytes(width)
        + size_of::<u32>();
    let mut bytes = rows * row_bytes;
    check_memory(bytes, rows);

    let goals_may_vary = !window.is_constant(0);
    let (mut values, mut copies) = (fallible::with_capacity(rows * width), Vec::new());
    for (row, takes_part) in layers.iter_mut().enumerate() {
        check_interrupts();
        let (start, copied) = (values.len(), copies.len());
        state.scratch.run(|| {
            if goals_may_vary && Some(goals_in(window, row)) != state.goals.as_deref() {
                bad_goals("goals must be the same in every row of a partition".into()).raise()
            }
            values.extend(state.scales.iter().map_while(|scale| {
                // SAFETY: the scale was made for this argument, and the value is detached at once.
                let mut value = unsafe { scale.read(window.argument(scale.term.column, row)) }?;
                scale.detach(&mut value, &mut copies);
                Some(value)
            }));
        });
        // SAFETY: what the arguments allocated there has been copied.
        unsafe { state.scratch.reset() };
        if values.len() == start + width {
            *takes_part = 1;
        } else {
            values.truncate(start);
            copies.truncate(copied);
        }
        bytes += copies[copied..].iter().map(|c| size_of_val(&**c) + COPY_OVERHEAD).sum::<usize>();
        check_memory(bytes, rows);
    }

    let keys = scale::exact_keys(&state.scales, &values);
    drop((values, copies));
    let found = dominance::layers(Points::new(&keys, width), &check_interrupts);
    layers.iter_mut().filter(|layer| **layer > 0).zip(found).for_each(|(to, layer)| *to = layer);
}

fn check_memory(bytes: usize, rows: usize) {
    let (needed, allowed) = (bytes.div_ceil(1024), RANK_MEM.get() as usize);
    if needed > allowed {
        let message = format!("skyline_rank needs more than mlr.rank_mem ({allowed} kB)");
        Error::new(Code::ERRCODE_CONFIGURATION_LIMIT_EXCEEDED, message)
            .detail(format!("A partition of {rows} rows takes at least {needed} kB."))
            .hint("Raise mlr.rank_mem, or rank fewer rows at a time with WHERE or PARTITION BY.")
            .raise()
    }
}

/// What one call in a query keeps from partition to partition.
struct State {
    /// The text that `scales` were made from.
    goals: Option<CString>,
    scales: Vec<Scale>,
    /// Holds the scales' comparators.
    context: Context,
    /// Holds what one row's arguments allocate.
    scratch: Context,
}

impl State {
    /// # Safety
    /// The result is used during this call only, beside no other.
    unsafe fn of<'a>(call: Call) -> &'a mut Self {
        // SAFETY: `fn_extra` is this function's own, and `fn_mcxt` lasts as long as it does.
        unsafe {
            let function = &mut *(*call.raw()).flinfo;
            if function.fn_extra.is_null() {
                let parent = Context::from_raw(function.fn_mcxt);
                let state = Self {
                    goals: None,
                    scales: Vec::new(),
                    context: parent.child(c"skyline_rank scales"),
                    scratch: parent.child(c"skyline_rank row"),
                };
                function.fn_extra = parent.adopt(state).cast();
            }
            &mut *function.fn_extra.cast()
        }
    }

    fn prepare(&mut self, call: Call, window: Window, goals: &CStr) {
        if self.goals.as_deref() == Some(goals) {
            return;
        }
        let parsed = parse_goals(&text::show(goals), call.count() - 1);
        self.goals = None;
        self.scales.clear();
        // SAFETY: the scales that used it are gone.
        unsafe { self.context.reset() };
        let scale = |((goal, nulls), column)| {
            let term = Term { column, goal: Some(goal), nulls };
            Scale::new(term, call.type_of(column), window.collation_of(column))
        };
        self.scales = self.context.run(|| parsed.into_iter().zip(1..).map(scale).collect());
        self.goals = Some(goals.to_owned());
    }
}

/// The first argument in one row, copied into the current memory context.
fn goals_in<'a>(window: Window, row: usize) -> &'a CStr {
    let Some(goals) = window.argument(0, row) else {
        Error::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, "goals must not be null").raise()
    };
    // SAFETY: the argument is declared as text, and callers are done with it before any reset.
    unsafe { c_string(goals) }
}

fn bad_goals(message: String) -> Error {
    Error::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, message)
}

/// One goal for each of so many values.
fn parse_goals(goals: &str, values: usize) -> Vec<(Goal, Option<Nulls>)> {
    if values > MAX_TERMS {
        let message = format!("skyline_rank takes at most {MAX_TERMS} values");
        Error::new(Code::ERRCODE_TOO_MANY_ARGUMENTS, message).raise()
    }
    let goals = goals::parse(goals).unwrap_or_else(|fault| match fault {
        Malformed::Missing => bad_goals("a goal is missing".into()).hint(GOALS_HINT).raise(),
        Malformed::Diff => bad_goals("DIFF is not a goal of skyline_rank".into())
            .hint("To rank within groups, write OVER (PARTITION BY ...).")
            .raise(),
        Malformed::Unrecognized(goal) => {
            bad_goals(format!("unrecognized goal \"{goal}\"")).hint(GOALS_HINT).raise()
        }
    });
    if goals.len() != values {
        bad_goals("skyline_rank needs one goal for each value".into())
            .detail(format!("The number of goals is {}, and of values {values}.", goals.len()))
            .hint(GOALS_HINT)
            .raise()
    }
    goals
}
