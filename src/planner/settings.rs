//! The settings that turn the planner's work off.

use pgrx::guc::{GucContext, GucFlags, GucRegistry, GucSetting};

pub static ENABLE_REWRITE: GucSetting<bool> = GucSetting::<bool>::new(true);
pub static ENABLE_PUSHDOWN: GucSetting<bool> = GucSetting::<bool>::new(true);

pub(super) fn define() {
    for (name, about, setting) in [
        (
            c"mlr.enable_rewrite",
            c"Lets the planner drop rows that cannot be in the wanted layers of skyline_rank.",
            &ENABLE_REWRITE,
        ),
        (
            c"mlr.enable_pushdown",
            c"Lets the planner ask a shard for only its own first layers.",
            &ENABLE_PUSHDOWN,
        ),
    ] {
        let detail = c"It changes speed, never an answer.";
        let (context, flags) = (GucContext::Userset, GucFlags::EXPLAIN);
        GucRegistry::define_bool_guc(name, about, detail, setting, context, flags);
    }
}
