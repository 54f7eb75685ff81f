//! `skyline_margin`, `skyline_pick` and `skyline_crowding`: the window functions that take distances.

use mlr::{choice, fallible};
use pgrx::pg_sys::Datum;

use crate::functions::arguments::{self, invalid};
use crate::functions::partition::Function;
use crate::pg::check_interrupts;
use crate::pg::fmgr::call::{Call, sql_function};

/// No distance is NaN.
const NULL: f64 = f64::NAN;

const fn measuring(name: &'static str, first_value: usize) -> Function {
    let extra_bytes = |width| width * size_of::<f64>() + choice::working_bytes(width);
    Function { name, first_value, measures: true, extra_bytes }
}

fn to_datum(distance: f64) -> Option<Datum> {
    (!distance.is_nan()).then(|| distance.to_bits().into())
}

sql_function!(mlr_skyline_margin, margin);

fn margin(call: Call) -> Option<Datum> {
    let (margins, row) = measuring("skyline_margin", 2).results(call, |partition| {
        // SAFETY: the argument is declared as `float8[]`.
        let read = |scales| unsafe { arguments::numbers("scales", scales, partition.width()) };
        let scales = partition.constant(1, "scales", read);
        if let Some(scale) = scales.iter().find(|&&scale| scale <= 0.0) {
            invalid("the elements of scales must be positive")
                .detail(format!("One of them is {scale}."))
                .raise()
        }
        let input = partition.read();
        input
            .spread(choice::margins(input.points(), &input.costs, &scales, &check_interrupts), NULL)
    });
    to_datum(margins[row])
}

sql_function!(mlr_skyline_pick, pick);

fn pick(call: Call) -> Option<Datum> {
    let (numbers, row) = measuring("skyline_pick", 2).results(call, |partition| {
        let count = usize::try_from(partition.constant(1, "k", |k| k.value() as i64))
            .unwrap_or_else(|_| invalid("k must not be negative").raise());
        let input = partition.read();
        let picks = choice::picks(input.points(), &input.costs, count, &check_interrupts);
        let mut numbers = fallible::filled(0, input.points().count() as usize);
        (1..).zip(picks).for_each(|(number, point)| numbers[point as usize] = number);
        input.spread(numbers, 0_i32)
    });
    (numbers[row] > 0).then(|| numbers[row].into())
}

sql_function!(mlr_skyline_crowding, crowding);

fn crowding(call: Call) -> Option<Datum> {
    let (distances, row) = measuring("skyline_crowding", 1).results(call, |partition| {
        let input = partition.read();
        input.spread(choice::crowding(input.points(), &input.costs, &check_interrupts), NULL)
    });
    to_datum(distances[row])
}
