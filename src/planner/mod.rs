//! Recognises a search in a statement, and offers paths that find its rows. `docs/planner.md` says why
//! each step is safe.
//!
//! A query goes through the folders once, in this order:
//!
//! | Folder | Question | A new ... goes here |
//! |---|---|---|
//! | [`recognize`] | Which rows does the query need? The answer is a [`skyline::Skyline`]. | kind of query |
//! | [`index`] | What can an index decide of its conditions, and bound of its terms? | function's bounds |
//! | [`paths`] | Which nodes find those rows, and is that worth it? | path |
//! | [`explain`] | What does the user hear of those decisions? | reason or advice |

pub mod explain;
pub mod index;
mod paths;
pub mod recognize;
pub mod settings;
mod skyline;
mod support;

use crate::pg::planner::hooks::{self, Hooks};

/// Called once, when the library loads.
pub fn install() {
    settings::define();
    hooks::install(Hooks {
        subquery_with_window: recognize::ranked_subquery::offer,
        grouped: recognize::at_aggregates,
        windowed: recognize::window::check,
        ordered: recognize::ranked_page::offer,
        finished: recognize::at_result,
    });
}
