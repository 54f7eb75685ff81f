//! From the text of a call to a statement, and from that to its rows.
//!
//! An `invocation` becomes a `statement`: a prepared SELECT of the filtered rows that asks the planner
//! for their skyline. So privileges, policies, views and partitions are PostgreSQL's business, and
//! the plan has the same nodes as that of a query with `skyline_rank`.

mod cache;
pub mod cursor;
pub mod explain;
mod freshness;
pub mod invocation;
mod mistakes;
mod parse;
pub mod repeat;
mod statement;
mod three_sided;
mod values;

pub use freshness::watch_catalogs;
