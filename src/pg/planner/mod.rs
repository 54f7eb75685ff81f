//! Views of the planner's nodes.
//!
//! A view can be had only from a hook, or from another view. All that it leads to is live until the
//! planning ends, and no view is kept longer, so its methods are safe.

pub mod custom;
pub mod foreign;
pub mod hooks;
pub mod path;
pub mod rel;
pub mod root;
pub mod target;
pub mod window;
