//! The window functions that take distances.

use mlr::choice::{self, Knee, Picking};
use mlr::fallible;
use pgrx::pg_sys::Datum;

use crate::functions::arguments::{self, invalid};
use crate::functions::measure;
use crate::functions::partition::{Function, Partition};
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

/// The second argument, which has a number for each value.
fn numbers(partition: &Partition<'_>, name: &str) -> Vec<f64> {
    let (type_oid, width) = (partition.call.type_of(1), partition.width());
    // SAFETY: the argument is declared as `float8[]`, or as its text.
    partition.constant(1, name, |array| unsafe { arguments::numbers(name, array, type_oid, width) })
}

sql_function!(mlr_skyline_margin, margin);

fn margin(call: Call) -> Option<Datum> {
    let (margins, row) = measuring("skyline_margin", 2).results(call, |partition| {
        let scales = numbers(partition, "scales");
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

sql_function!(mlr_skyline_pick, |call| pick(call, "skyline_pick", Knee::LeastSum));
sql_function!(mlr_skyline_compromise, |call| pick(
    call,
    "skyline_compromise",
    Knee::NearestToIdeal
));

fn pick(call: Call, name: &'static str, knee: Knee) -> Option<Datum> {
    let (numbers, row) = measuring(name, 2).results(call, |partition| {
        let type_oid = call.type_of(1);
        let count = partition.constant(1, "k", |k| arguments::count("k", k, type_oid));
        let input = partition.read();
        let picking = Picking { count, knee, weights: partition.weights() };
        let picks = choice::picks(input.points(), &input.costs, picking, &check_interrupts);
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

sql_function!(mlr_skyline_contribution, contribution);

fn contribution(call: Call) -> Option<Datum> {
    let extra_bytes = |width| width * size_of::<f64>() + choice::contribution_bytes(width);
    let function = Function { extra_bytes, ..measuring("skyline_contribution", 2) };
    let (volumes, row) = function.results(call, |partition| {
        let reference = measure::costs(partition.measures(), &numbers(partition, "reference"));
        let input = partition.read();
        let volumes =
            choice::contributions(input.points(), &input.costs, &reference, &check_interrupts);
        let all_finite = |numbers: &[f64]| numbers.iter().all(|number| number.is_finite());
        if !all_finite(&volumes) && all_finite(&input.costs) {
            super::hypervolume::out_of_range("overflow").raise()
        }
        input.spread(volumes, NULL)
    });
    to_datum(volumes[row])
}
