//! The three nodes of a plan that find skylines. They know the planner only by the plan that it made,
//! and each other only by what they share: a [`brief`] and a [`budget`].
//!
//! A [`sieve`] keeps the wanted layers of its input. A [`walk`], anywhere below it, passes over what
//! those rows beat. A [`switch`] turns to another plan if the walks waste too much.

pub mod brief;
pub mod budget;
pub mod condition;
pub mod criteria;
pub mod formula;
pub mod sieve;
pub mod switch;
pub mod walk;

use crate::pg::executor::custom::CustomNode;

/// Called once, when the library loads.
pub fn register() {
    sieve::SieveNode::methods().register();
    switch::SwitchNode::methods().register();
    walk::WalkNode::methods().register();
}
