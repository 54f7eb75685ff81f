//! The PostgreSQL error that is unwinding through Rust's frames.
//!
//! pgrx catches an error, reads it with `CopyErrorData`, clears PostgreSQL's error state and panics, so
//! that destructors run. The panic has only the message, the detail, the hint and the SQLSTATEs that
//! pgrx knows. The client must get the whole error, with its context and its other fields.
//!
//! pgrx has no hook at that point, and an error context callback would miss an error that is thrown
//! again, as by PL/pgSQL's `RAISE;`. So `build.rs` links this library with `--wrap=CopyErrorData`, which
//! sends pgrx's call here. PostgreSQL and other libraries are not affected.

use std::ffi::{CStr, c_char};
use std::ptr;
use std::sync::atomic::{AtomicPtr, Ordering::Relaxed};

use pgrx::PgSqlErrorCode as Code;
use pgrx::pg_sys::{self, ErrorData, MemoryContext};

use crate::pg::utils::reserve;

// These are declared without pgrx's guard, which would catch their errors and call this module again.
unsafe extern "C-unwind" {
    /// The linker's name for PostgreSQL's own function.
    fn __real_CopyErrorData() -> *mut ErrorData;
    fn ReThrowError(error: *mut ErrorData) -> !;
    fn geterrcode() -> i32;
    fn AllocSetContextCreateInternal(
        parent: MemoryContext,
        name: *const c_char,
        least: usize,
        first: usize,
        most: usize,
    ) -> MemoryContext;
    fn MemoryContextSetParent(context: MemoryContext, parent: MemoryContext);
    fn MemoryContextDelete(context: MemoryContext);
}

/// Null, or the error that pgrx caught last. The copy has a memory context of its own, its
/// `assoc_context`, because `FreeErrorData` leaves some strings behind.
static LAST: AtomicPtr<ErrorData> = AtomicPtr::new(ptr::null_mut());

/// Keeps a copy of the current error, and gives pgrx the copy that it asked for.
#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn __wrap_CopyErrorData() -> *mut ErrorData {
    // SAFETY: pgrx has just caught an error, which is still on PostgreSQL's error stack. Nothing here has
    // a destructor. If the copy fails, its context is deleted with the contents of `ErrorContext`.
    unsafe {
        if geterrcode() == Code::ERRCODE_OUT_OF_MEMORY as i32 {
            reserve::release_for_error();
        }
        if let Some(earlier) = Caught::take() {
            earlier.discard();
        }
        let name = c"mlr_pg caught error".as_ptr();
        let context = AllocSetContextCreateInternal(pg_sys::ErrorContext, name, 0, 1024, 8192);
        let previous = pg_sys::CurrentMemoryContext;
        pg_sys::CurrentMemoryContext = context;
        let copy = __real_CopyErrorData();
        pg_sys::CurrentMemoryContext = previous;
        MemoryContextSetParent(context, pg_sys::TopMemoryContext);
        LAST.store(copy, Relaxed);
        __real_CopyErrorData()
    }
}

/// A whole error. It must be thrown, discarded or put back.
#[must_use]
pub struct Caught(*mut ErrorData);

impl Caught {
    /// The error that is unwinding, for whoever has caught pgrx's panic.
    pub fn take() -> Option<Self> {
        let error = LAST.swap(ptr::null_mut(), Relaxed);
        (!error.is_null()).then_some(Self(error))
    }

    /// For a caller that lets the panic unwind further.
    pub fn put_back(self) {
        LAST.store(self.0, Relaxed);
    }

    pub fn discard(self) {
        // SAFETY: the context holds only this copy, and `self` is its only owner.
        unsafe { MemoryContextDelete((*self.0).assoc_context) }
    }

    pub fn sqlstate(&self) -> i32 {
        // SAFETY: the copy lives as long as `self`.
        unsafe { (*self.0).sqlerrcode }
    }

    /// Whether the server itself raised the error, and not a function in a language such as PL/pgSQL.
    /// Each language has its own domain of messages, and the server's is `postgres-<major version>`.
    pub fn is_from_server(&self) -> bool {
        // SAFETY: the copy lives as long as `self`, and its domain is null or a terminated string.
        unsafe {
            let domain = (*self.0).domain;
            domain.is_null() || CStr::from_ptr(domain).to_bytes().starts_with(b"postgres")
        }
    }

    /// # Safety
    /// The error leaves by `longjmp`, so no Rust frame up to PostgreSQL's handler may own anything that
    /// has a destructor.
    pub unsafe fn throw(self) -> ! {
        // SAFETY: the caller's promise. The thrown error goes on pointing at some strings of the copy, so
        // the copy lasts until `ErrorContext` is reset, when the error has been dealt with.
        unsafe {
            MemoryContextSetParent((*self.0).assoc_context, pg_sys::ErrorContext);
            ReThrowError(self.0)
        }
    }
}
