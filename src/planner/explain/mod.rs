//! What the user hears of the planner's decisions, in EXPLAIN and from `skyline_explain`.
//!
//! The planner decides by the [reasons](reason) alone. [`describe`] puts its decisions into words,
//! [`advice`] adds the index that would help, and [`report`] collects both for one statement.

mod advice;
pub mod describe;
pub mod reason;
pub mod report;
