//! The way in from C: every function that PostgreSQL calls runs its body in [`enter`].
//!
//! pgrx turns a PostgreSQL error into a Rust panic, so that destructors run, but it keeps only the
//! code, message, detail and hint. An error context callback saves the whole error here, so that its
//! position, context and encoding reach the client.

use std::ffi::c_void;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr;

use pgrx::pg_sys::{self, panic::CaughtError};

unsafe extern "C-unwind" {
    // Declared without pgrx's guard, which would catch the error again.
    fn ThrowErrorData(error: *mut pg_sys::ErrorData);
}

struct Saved {
    context: pg_sys::MemoryContext,
    error: *mut pg_sys::ErrorData,
}

unsafe extern "C-unwind" fn save(saved: *mut c_void) {
    // SAFETY: `saved` is in the frame of `enter`, which unlinks this callback before it returns.
    // Context callbacks run while a report is in progress, as CopyErrorData needs.
    unsafe {
        let saved = &mut *saved.cast::<Saved>();
        let previous = pg_sys::MemoryContextSwitchTo(saved.context);
        let report = pg_sys::CopyErrorData();
        pg_sys::MemoryContextSwitchTo(previous);
        let unwanted = if (*report).elevel == pg_sys::PGERROR as i32 {
            ptr::replace(&raw mut saved.error, report)
        } else {
            report
        };
        if !unwanted.is_null() {
            pg_sys::FreeErrorData(unwanted);
        }
    }
}

/// Runs `body`, and turns whatever unwinds out of it into a PostgreSQL error.
///
/// The error leaves by `longjmp`, so the caller's frame must own nothing that has a destructor.
#[inline]
pub fn enter<R>(body: impl FnOnce() -> R) -> R {
    // SAFETY: the callback and its argument outlive their place on the context stack, and nothing
    // with a destructor is alive when either throw happens.
    unsafe {
        let mut saved = Saved { context: pg_sys::CurrentMemoryContext, error: ptr::null_mut() };
        let mut callback = pg_sys::ErrorContextCallback {
            previous: pg_sys::error_context_stack,
            callback: Some(save),
            arg: (&raw mut saved).cast(),
        };
        pg_sys::error_context_stack = &raw mut callback;
        let outcome = catch_unwind(AssertUnwindSafe(body));
        pg_sys::error_context_stack = callback.previous;
        let payload = match outcome {
            Ok(result) => return result,
            Err(payload) => payload,
        };
        let from_postgres = matches!(payload.downcast_ref(), Some(CaughtError::PostgresError(_)));
        if from_postgres && !saved.error.is_null() {
            drop(payload);
            ThrowErrorData(saved.error);
            unreachable!("an ERROR does not return");
        }
        pg_sys::panic::pgrx_extern_c_guard(move || resume_unwind(payload))
    }
}
