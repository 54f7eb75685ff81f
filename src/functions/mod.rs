//! The SQL functions.

mod maintenance;
pub mod rank;
mod rows;
mod skyline;
