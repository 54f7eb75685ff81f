//! Recognises a skyline in a statement, and offers paths that find it. `docs/planner.md` says why each
//! step is safe.
//!
//! A [`skyline`] comes from a query's [`window`] functions, from its [`volume`] aggregates, from its
//! [`best`] few rows, or from a statement's own [`request`]. Then [`place`] puts a sieve over its rows, and
//! looks for [`access`] to one table that spares it most of them: an index [`walk`], or a [`shard`]'s search.

mod access;
mod advice;
mod allowance;
mod best;
pub mod condition;
mod cost;
mod depth;
pub mod formula;
mod index;
mod needs;
mod permit;
mod place;
mod refusal;
pub mod report;
pub mod request;
pub mod settings;
mod shard;
mod skyline;
mod support;
mod volume;
mod walk;
mod window;
mod wish;

use crate::pg::planner::hooks::{self, Hooks};

/// Called once, when the library loads.
pub fn install() {
    settings::define();
    hooks::install(Hooks {
        subquery_with_window: window::under_conditions,
        grouped: volume::offer,
        windowed: window::note,
        ordered: |stage, input| match stage.root.query().fields().hasWindowFuncs {
            true => window::under_limit(stage),
            false => best::offer(stage, input),
        },
        result_with_request: request::answer,
    });
}
