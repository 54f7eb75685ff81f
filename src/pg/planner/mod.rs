//! Views of the planner's nodes.
//!
//! A view can be had only from a hook, or from another view. All that it leads to is live until the
//! planning ends, and no view is kept longer. The one exception is a path that `add_path` rejects, so a
//! relation is offered paths only once its hook has returned them.

pub mod custom;
pub mod foreign;
pub mod hooks;
pub mod join;
pub mod order;
pub mod path;
pub mod rel;
pub mod root;
pub mod stage;
pub mod subquery;
pub mod target;
