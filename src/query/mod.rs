//! From a clause and a filter to the rows of a skyline.
//!
//! A `request` becomes a `statement`: a prepared SELECT of the filtered rows, so that privileges,
//! policies, views and partitions are PostgreSQL's business. Where an mlr index fits, the plan scans
//! a table by a `walk`, which returns only that table's skyline. A `cursor` passes the rows through
//! the `sieve`, unless they are the answer already.

mod clause;
pub mod cursor;
pub mod explain;
pub mod repeat;
pub mod request;
mod statement;
mod three_sided;
pub mod walk;
