//! The way in from C: every function that PostgreSQL calls runs its body in [`enter`].
//!
//! An error crosses Rust's frames as a panic, so that destructors run. Here it becomes a PostgreSQL
//! error again.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use mlr::fallible::OutOfMemory;
use pgrx::pg_sys::{self, panic::CaughtError};

use super::caught::Caught;
use super::{Code, Error};
use crate::pg::utils::reserve;

/// What a panic carries.
pub type Payload = Box<dyn Any + Send>;

/// Runs `body`, and turns whatever unwinds out of it into a PostgreSQL error.
///
/// # Safety
/// The error leaves by `longjmp`. So PostgreSQL has called the caller, which owns nothing that has a
/// destructor.
#[inline]
pub unsafe fn enter<R>(body: impl FnOnce() -> R) -> R {
    reserve::restore();
    // SAFETY: the caller's promise, and a backend has one thread. Error context callbacks that `body`
    // has added are in frames that have unwound, so they are unlinked before anything is reported.
    unsafe {
        let callbacks = pg_sys::error_context_stack;
        catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
            pg_sys::error_context_stack = callbacks;
            throw(payload)
        })
    }
}

/// The PostgreSQL error that a panic stands for. `None` for any other panic.
pub fn take_error(payload: &Payload) -> Option<Caught> {
    match payload.downcast_ref() {
        Some(CaughtError::PostgresError(_)) => Caught::take(),
        _ => None,
    }
}

/// # Safety
/// As for [`enter`].
#[cold]
unsafe fn throw(mut payload: Payload) -> ! {
    if let Some(&OutOfMemory { bytes }) = payload.downcast_ref() {
        let Err(raised) = catch_unwind(|| {
            Error::new(Code::ERRCODE_OUT_OF_MEMORY, "out of memory")
                .detail(format!("Failed on request of size {bytes} in mlr_pg."))
                .raise()
        });
        payload = raised;
    }
    if let Some(error) = take_error(&payload) {
        drop(payload);
        // SAFETY: the caller's promise, and this frame owns nothing more.
        unsafe { error.throw() }
    }
    // This panic is a bug, which pgrx reports as an internal error.
    // SAFETY: the caller's promise, and the payload moves into the closure.
    unsafe { pg_sys::panic::pgrx_extern_c_guard::<_, ()>(move || resume_unwind(payload)) };
    unreachable!("an ERROR does not return")
}
