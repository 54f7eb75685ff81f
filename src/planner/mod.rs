//! Recognises a skyline in a statement, and places the nodes that find it. `docs/planner.md` says why
//! each step is safe.
//!
//! A [`skyline`] comes from a query that ranks its rows ([`rank`]), or from a statement's own
//! [`request`]. Then [`place`] goes over the tables that the rows come from, and gives each an index
//! [`walk`], a [`shard`]'s own search, or a scan for the sieve.

mod advice;
pub mod condition;
mod cost;
mod depth;
pub mod formula;
mod index;
mod permit;
mod place;
mod rank;
pub mod request;
pub mod settings;
mod shard;
mod skyline;
mod support;
mod walk;

use crate::pg::planner::hooks::{self, Hooks};

/// Called once, when the library loads.
pub fn install() {
    settings::define();
    hooks::install(Hooks {
        subquery_with_window: |rel| _ = rank::rewrite_subquery(rel),
        window: |rel| _ = rank::rewrite_window(rel),
        result_with_request: |rel| _ = request::answer(rel),
    });
}
