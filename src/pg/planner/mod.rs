//! Views of the planner's nodes. They make no decisions of their own.
//!
//! A view can be had only from a hook, or from another view. All that it leads to is live until the
//! planning ends, and its [lifetime](super::nodes::memory) ends with the hook's call.
//!
//! The one exception is a path that `add_path` rejects, since it frees that path. A stage of a query
//! often offers the paths of the stage before to its own `add_path`, so only the list of the latest
//! stage, and the lists of the tables under a join, are safe to read.

pub mod custom;
pub mod foreign;
pub mod hooks;
pub mod join;
pub mod join_search;
pub mod method;
pub mod order;
pub mod path;
pub mod rel;
pub mod replan;
pub mod root;
pub mod stage;
pub mod statistics;
pub mod subquery;
pub mod target;
