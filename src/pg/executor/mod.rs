//! Running plans, and the rows that they give.

pub mod channel;
pub mod custom;
pub mod execution;
pub mod explain;
pub mod input;
pub mod node;
pub mod numbers;
pub mod plan_cache;
mod replay;
pub mod slot;
mod snapshot;
pub mod sort;
pub mod tuple;
pub mod usage;
