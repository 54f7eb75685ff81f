//! Skyline queries for PostgreSQL.
//!
//! Imports point one way: `functions`, then `query` and `am`, then `storage` and `key`, then `pg` and
//! the `mlr` crate.

mod am;
mod executor;
mod functions;
mod key;
mod pg;
mod query;
mod storage;

pgrx::pg_module_magic!();

#[unsafe(no_mangle)]
extern "C-unwind" fn _PG_init() {
    pg::error::boundary::enter(|| {
        storage::options::define();
        functions::rank::define_settings();
        query::walk::install();
        // SAFETY: the prefix is terminated.
        unsafe { pgrx::pg_sys::MarkGUCPrefixReserved(c"mlr".as_ptr()) };
    });
}

// The install script is written by hand. This hands it to `cargo pgrx install` and `package`.
pgrx::extension_sql_file!("../sql/mlr_pg--0.2.0.sql", name = "install", bootstrap);
