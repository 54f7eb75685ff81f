//! The SQL functions.

mod arguments;
mod choice;
mod maintenance;
mod measure;
mod partition;
#[cfg(feature = "probe")]
mod probe;
pub mod rank;
mod rows;
mod skyline;
