//! PostgreSQL's trees of nodes.

pub mod deparse;
pub mod list;
pub mod tree;
