//! `skyline_rank`, the window function that gives each row its Pareto layer.

use mlr::dominance;
use pgrx::guc::{GucContext, GucFlags, GucRegistry};
use pgrx::pg_sys::Datum;

use super::partition::Function;
use crate::executor::sieve::RANK_MEM;
use crate::pg::check_interrupts;
use crate::pg::fmgr::call::{Call, sql_function};

pub fn define_settings() {
    GucRegistry::define_int_guc(
        c"mlr.rank_mem",
        c"Sets the maximum memory that a skyline window function may use for one partition.",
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
    const RANK: Function =
        Function { name: "skyline_rank", first_value: 1, measures: false, extra_bytes: |_| 0 };
    let (layers, row) = RANK.results(call, |partition| {
        let input = partition.read();
        input.spread(dominance::layers(input.points(), &check_interrupts), 0)
    });
    (layers[row] > 0).then(|| (layers[row] as i32).into())
}
