//! `skyline_hull`: whether some weighted sum of the values makes a row the best.

use mlr::choice::{self, HullError, MOST_HULL_CANDIDATES};
use mlr::fallible;
use pgrx::pg_sys::Datum;

use crate::functions::partition::Function;
use crate::pg::check_interrupts;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, sql_function};

const HULL: Function = Function {
    name: "skyline_hull",
    first_value: 1,
    measures: true,
    extra_bytes: |width| width * size_of::<f64>() + choice::working_bytes(width),
};

sql_function!(mlr_skyline_hull, hull);

fn hull(call: Call) -> Option<Datum> {
    let (results, row) = HULL.results(call, |partition| {
        let input = partition.read();
        let is_on_hull = choice::hull(input.points(), &input.costs, &check_interrupts)
            .unwrap_or_else(|error| describe(error).raise());
        input.spread(fallible::collect(is_on_hull.into_iter().map(Some)), None)
    });
    results[row].map(Datum::from)
}

fn describe(error: HullError) -> Error {
    match error {
        HullError::TooManyCandidates(count) => {
            let message = format!(
                "skyline_hull of three values or more takes a skyline of at most \
                 {MOST_HULL_CANDIDATES} rows"
            );
            Error::new(Code::ERRCODE_PROGRAM_LIMIT_EXCEEDED, message)
                .detail(format!("This skyline has {count} rows, with twins counted once."))
                .hint("Round the values, or filter the rows.")
        }
        HullError::Unsolved(reason) => {
            let message = "skyline_hull could not solve a linear program";
            Error::new(Code::ERRCODE_FLOATING_POINT_EXCEPTION, message)
                .detail(format!("The solver says: {reason}."))
                .hint("Round the values, so that rows which are nearly equal become twins.")
        }
    }
}
