//! The SQL functions.

mod maintenance;
pub mod rank;
