//! The SQL functions.

mod arguments;
mod choice;
mod maintenance;
mod measure;
mod partition;
#[cfg(feature = "probe")]
mod probe;
#[cfg(feature = "probe")]
mod probe_pages;
pub mod rank;
mod rows;
mod skyline;
