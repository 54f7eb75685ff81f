//! Running plans, and the rows that they give.

pub mod execution;
pub mod numbers;
pub mod plan_cache;
pub mod slot;
pub mod sort;
pub mod tuple;
