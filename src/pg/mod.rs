//! Small wrappers round PostgreSQL's C interface. They know nothing of skylines.

pub mod access;
pub mod catalog;
pub mod compat;
pub mod datum;
pub mod error;
pub mod executor;
pub mod fmgr;
pub mod nodes;
pub mod parser;
pub mod planner;
pub mod utils;

/// Lets a cancel, a timeout or a shutdown end a long loop.
#[inline]
pub fn check_interrupts() {
    // SAFETY: a signal handler sets the flag, so the read is volatile and cannot leave its loop.
    unsafe {
        if (&raw const pgrx::pg_sys::InterruptPending).read_volatile() != 0 {
            pgrx::pg_sys::ProcessInterrupts();
        }
    }
}

/// `work_mem`, in bytes.
pub fn work_mem() -> usize {
    // SAFETY: a plain setting, read on the backend's only thread.
    unsafe { pgrx::pg_sys::work_mem as usize * 1024 }
}

/// Every setting that differs from its default, as bytes to compare.
pub fn settings() -> Vec<u8> {
    // SAFETY: the buffer has the size that PostgreSQL asks for.
    unsafe {
        let mut bytes = vec![0; pgrx::pg_sys::EstimateGUCStateSpace()];
        pgrx::pg_sys::SerializeGUCState(bytes.len(), bytes.as_mut_ptr().cast());
        bytes
    }
}
