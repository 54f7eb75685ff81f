//! Work that may fail without failing the statement.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use mlr::fallible::OutOfMemory;
use pgrx::pg_sys;

use super::Code;
use super::boundary::{self, Payload};
use super::caught::Caught;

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
            Err(payload) => {
                discard_or_resume(payload);
                None
            }
        }
    }
}

/// Returns if the work itself has failed. An interrupt, or a panic that is no error, unwinds further.
fn discard_or_resume(payload: Payload) {
    if payload.is::<OutOfMemory>() {
        return;
    }
    let Some(error) = boundary::take_error(&payload) else { resume_unwind(payload) };
    if is_interrupt(&error) {
        error.put_back();
        resume_unwind(payload);
    }
    error.discard();
}

/// Whether the server wants the statement to end, whatever the statement was doing: for a cancel, a
/// timeout, or a conflict with recovery or with another transaction. A user's function may raise the
/// same SQLSTATEs for a row that it dislikes, and that is a failure of the work.
fn is_interrupt(error: &Caught) -> bool {
    const INTERRUPTS: [Code; 4] = [
        Code::ERRCODE_QUERY_CANCELED,
        Code::ERRCODE_LOCK_NOT_AVAILABLE,
        Code::ERRCODE_T_R_SERIALIZATION_FAILURE,
        Code::ERRCODE_T_R_DEADLOCK_DETECTED,
    ];
    error.is_from_server() && INTERRUPTS.iter().any(|&code| code as i32 == error.sqlstate())
}
