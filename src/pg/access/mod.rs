//! Relations, their buffers and their locks.

pub mod creation;
pub mod infallible;
pub mod predicate;
pub mod relation;
pub mod row_type;
