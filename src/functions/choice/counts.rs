//! `skyline_count_better` and `skyline_count_worse`: how many rows beat a row, and how many it beats.

use mlr::choice;
use mlr::dominance::{Points, Poll};
use pgrx::pg_sys::Datum;

use crate::functions::partition::Function;
use crate::pg::check_interrupts;
use crate::pg::fmgr::call::{Call, sql_function};

/// The result of a row with a missing value. No partition has so many rows.
const NULL: u32 = u32::MAX;

sql_function!(mlr_skyline_count_better, count_better);
sql_function!(mlr_skyline_count_worse, count_worse);

fn count_better(call: Call) -> Option<Datum> {
    count(call, "skyline_count_better", choice::count_better)
}

fn count_worse(call: Call) -> Option<Datum> {
    count(call, "skyline_count_worse", choice::count_worse)
}

fn count(call: Call, name: &'static str, counts: fn(Points, Poll) -> Vec<u32>) -> Option<Datum> {
    let function =
        Function { name, first_value: 1, measures: false, extra_bytes: choice::working_bytes };
    let (results, row) = function.results(call, |partition| {
        let input = partition.read();
        input.spread(counts(input.points(), &check_interrupts), NULL)
    });
    (results[row] != NULL).then(|| i64::from(results[row]).into())
}
