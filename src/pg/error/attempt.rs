//! Work that may fail without failing the statement.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use mlr::fallible::OutOfMemory;
use pgrx::pg_sys::{self, panic::CaughtError};

/// Runs `work` in a subtransaction. `None` if it raised an error, or if no subtransaction can begin.
/// A cancel or a timeout still ends the statement.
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
            Err(error) if error.is::<OutOfMemory>() || error.downcast_ref().is_some_and(is_own) => {
                None
            }
            Err(error) => resume_unwind(error),
        }
    }
}

/// Whether the work itself failed. The code cannot tell, as a function may raise any that it likes.
fn is_own(error: &CaughtError) -> bool {
    let CaughtError::PostgresError(report) = error else { return false };
    let interrupts = ["ProcessInterrupts", "ProcessRecoveryConflictInterrupt"];
    !report.function_name().is_some_and(|name| interrupts.contains(&name))
}
