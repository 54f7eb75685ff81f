//! The SQL functions.

pub mod rank;
