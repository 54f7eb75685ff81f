//! Skyline queries for PostgreSQL.
//!
//! Imports point one way: `functions`, then `query` and `am`, then `storage` and `key`, then `pg` and
//! the `mlr` crate.

mod functions;
mod key;
mod pg;
mod query;

pgrx::pg_module_magic!();
