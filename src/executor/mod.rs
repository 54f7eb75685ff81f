//! The two nodes of a plan that find skylines. They know the planner only by the plan that it made.
//!
//! Either may give more rows than the wanted layers have, but never fewer.

pub mod condition;
pub mod criteria;
pub mod formula;
pub mod sieve;
pub mod sieve_node;
pub mod walk_budget;
pub mod walk_node;
mod walk_run;

use crate::pg::executor::custom::CustomNode;

/// Called once, when the library loads.
pub fn register() {
    sieve_node::SieveNode::methods().register();
    walk_node::WalkNode::methods().register();
}
