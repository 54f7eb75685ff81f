//! The SQL functions.

mod arguments;
mod choice;
mod maintenance;
mod measure;
mod partition;
pub mod rank;
mod rows;
mod skyline;
