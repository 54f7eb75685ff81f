//! Calls from SQL: plain functions and window functions.

pub mod call;
pub mod window;
