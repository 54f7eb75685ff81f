//! The SQL functions.

mod arguments;
mod choice;
mod maintenance;
mod measure;
mod partition;
mod probe;
pub mod rank;
mod rows;
mod skyline;
