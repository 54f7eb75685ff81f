//! The nodes of a plan that find skylines. They know the planner only by the plan that it made.
//!
//! | Node | Job |
//! |---|---|
//! | [`sieve`] | Keeps the wanted layers of its input. |
//! | [`top`] | Keeps the first rows of its input by ORDER BY. |
//! | [`walk`] | Reads an index, anywhere below one of those two, and skips what their rows beat. |
//! | [`keys`] | Gives each key of a walk's rows once, for a query that is run for each key. |
//! | [`meter`] | Checks the budget between two joins, where one candidate may become many rows. |
//! | [`guard`] | Checks that the sides of a join could be sieved apart. |
//! | [`switch`] | Turns to the plan that stands by, if the nodes of its first input give up. |
//!
//! They know each other only by two values that they share: a [`frontier`] and a [`budget`].

pub mod budget;
pub mod condition;
pub mod criteria;
pub mod formula;
pub mod frontier;
pub mod guard;
pub mod keys;
pub mod meter;
pub mod range;
pub mod sieve;
pub mod switch;
pub mod top;
pub mod walk;

use crate::pg::executor::custom::CustomNode;

/// Called once, when the library loads.
pub fn register() {
    guard::GuardNode::methods().register();
    keys::KeysNode::methods().register();
    meter::MeterNode::methods().register();
    sieve::SieveNode::methods().register();
    switch::SwitchNode::methods().register();
    top::TopNode::methods().register();
    walk::WalkNode::methods().register();
}
