//! Skyline queries for PostgreSQL.
//!
//! Imports point one way, down this list: `functions`, `clause`, `planner`, `executor`, `am`, `storage`,
//! `key`, and last `pg` and the `mlr` crate.

mod am;
mod clause;
mod executor;
mod functions;
mod key;
mod pg;
mod planner;
mod storage;

pgrx::pg_module_magic!();

#[unsafe(no_mangle)]
extern "C-unwind" fn _PG_init() {
    let work = || {
        storage::options::define();
        am::install();
        functions::rank::define_settings();
        executor::register();
        planner::install();
        clause::watch_catalogs();
        pg::access::row_type::install();
        // SAFETY: the prefix is terminated.
        unsafe { pgrx::pg_sys::MarkGUCPrefixReserved(c"mlr".as_ptr()) };
    };
    // SAFETY: PostgreSQL calls this function, which owns nothing else.
    unsafe { pg::error::boundary::enter(work) };
}

// The install script is written by hand. This hands it to `cargo pgrx install` and `package`.
pgrx::extension_sql_file!("../sql/mlr_pg--0.4.0.sql", name = "install", bootstrap);
