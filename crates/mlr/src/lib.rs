//! The MLR-tree and the skyline algorithms of `mlr_pg`. Nothing here knows of PostgreSQL.

#![deny(unsafe_code)]

pub mod bounds;
pub mod choice;
pub mod dominance;
pub mod fallible;
pub mod goals;
pub mod key;
pub mod memory;
pub mod paged;
pub mod pam;
