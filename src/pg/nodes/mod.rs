//! PostgreSQL's trees of nodes.

pub mod deparse;
pub mod expr;
pub mod form;
pub mod list;
pub mod memory;
pub mod payload;
pub mod query;
pub mod tree;
