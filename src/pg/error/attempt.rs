//! Work that may fail without failing the statement.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pgrx::pg_sys::{self, panic::CaughtError};

/// Runs `work` in a subtransaction. `None` if it raised an error about data, or if no subtransaction
/// can begin. A cancel, a conflict or a failure of the system still ends the statement.
pub fn attempt<R>(work: impl FnOnce() -> R) -> Option<R> {
    // SAFETY: this is the sequence that PL/pgSQL's exception blocks use.
    unsafe {
        if pg_sys::IsInParallelMode() {
            return None;
        }
        let (memory, owner) = (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner);
        let callbacks = pg_sys::error_context_stack;
        pg_sys::BeginInternalSubTransaction(std::ptr::null());
        pg_sys::CurrentMemoryContext = memory;
        let outcome = catch_unwind(AssertUnwindSafe(work));
        pg_sys::error_context_stack = callbacks;
        match outcome {
            Ok(_) => pg_sys::ReleaseCurrentSubTransaction(),
            Err(_) => pg_sys::RollbackAndReleaseCurrentSubTransaction(),
        }
        (pg_sys::CurrentMemoryContext, pg_sys::CurrentResourceOwner) = (memory, owner);
        match outcome {
            Ok(result) => Some(result),
            Err(error) if error.downcast_ref().is_some_and(is_about_data) => None,
            Err(error) => resume_unwind(error),
        }
    }
}

fn is_about_data(error: &CaughtError) -> bool {
    let CaughtError::PostgresError(report) = error else { return false };
    // The class is the first two characters of the SQLSTATE, six bits each.
    let class = [0, 6].map(|shift| (report.sql_error_code() as i32 >> shift & 0x3F) as u8 + b'0');
    matches!(&class, b"21" | b"22" | b"23" | b"2F" | b"38" | b"P0")
}
