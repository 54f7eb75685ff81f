//! Small wrappers round PostgreSQL's C interface. They know nothing of skylines.

pub mod boundary;
pub mod call;
pub mod compat;
pub mod error;
pub mod list;
pub mod memory;
pub mod numbers;
pub mod order;
pub mod predicate;
pub mod relation;
pub mod slot;
pub mod sort;
pub mod text;
pub mod tuple;

/// Lets a cancel, a timeout or a shutdown end a long loop.
#[inline]
pub fn check_interrupts() {
    pgrx::check_for_interrupts!();
}

/// `work_mem`, in bytes.
pub fn work_mem() -> usize {
    // SAFETY: a plain setting, read on the backend's only thread.
    unsafe { pgrx::pg_sys::work_mem as usize * 1024 }
}
pub mod window;
