//! The way in from C: every function that PostgreSQL calls runs its body in [`enter`].
//!
//! pgrx turns a PostgreSQL error into a Rust panic, so that destructors run, but it keeps only the
//! message, detail, hint and the codes that it knows. An error context callback saves whole errors
//! here, so that their other fields and their context reach the client.
//!
//! The error that unwinds need not be the last one saved: PL/pgSQL's `RAISE;` throws an earlier one
//! again, and calls no callback. So several are kept, and the one that matches is thrown.

use std::any::Any;
use std::ffi::{CStr, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::ptr;

use mlr::fallible::OutOfMemory;
use pgrx::PgSqlErrorCode as Code;
use pgrx::pg_sys::panic::{CaughtError, ErrorReportWithLevel};
use pgrx::pg_sys::{self, ErrorContextCallback, ErrorData};

use crate::pg::utils::reserve;

unsafe extern "C-unwind" {
    // Declared without pgrx's guard, which would catch the error again.
    fn ThrowErrorData(error: *mut ErrorData);
    fn geterrcode() -> i32;
}

/// The most errors that one call of [`enter`] keeps.
const MOST_ERRORS: usize = 16;
/// Calls nested deeper than this keep only what pgrx does.
const MOST_FRAMES: usize = 64;

/// A copy of an error, in a memory context of its own: `FreeErrorData` leaves some strings behind.
struct Saved {
    context: pg_sys::MemoryContext,
    error: *mut ErrorData,
}

/// One call of [`enter`].
struct Frame {
    callback: ErrorContextCallback,
    /// The oldest first.
    errors: Vec<Saved>,
}

/// Frames are not on the stack, because a parallel query remembers the callbacks under which it first
/// ran, and calls them for its workers' errors when it is scanned again.
static mut FRAMES: [Frame; MOST_FRAMES] = [const {
    let (previous, arg) = (ptr::null_mut(), ptr::null_mut());
    let callback = ErrorContextCallback { previous, callback: Some(save), arg };
    Frame { callback, errors: Vec::new() }
}; MOST_FRAMES];
static mut DEPTH: usize = 0;

/// Runs `body`, and turns whatever unwinds out of it into a PostgreSQL error.
///
/// # Safety
/// The error leaves by `longjmp`. So PostgreSQL has called the caller, which owns nothing that has a
/// destructor.
#[inline]
pub unsafe fn enter<R>(body: impl FnOnce() -> R) -> R {
    reserve::restore();
    // SAFETY: a backend has one thread, and a frame belongs to the one call at its depth.
    unsafe {
        let (depth, outer) = (DEPTH, pg_sys::error_context_stack);
        let frame = (depth < MOST_FRAMES).then(|| (&raw mut FRAMES).cast::<Frame>().add(depth));
        if let Some(frame) = frame {
            (*frame).callback.previous = outer;
            (*frame).callback.arg = frame.cast();
            pg_sys::error_context_stack = &raw mut (*frame).callback;
        }
        DEPTH = depth + 1;
        let outcome = catch_unwind(AssertUnwindSafe(body));
        (DEPTH, pg_sys::error_context_stack) = (depth, outer);
        let errors = frame.map(|frame| {
            (*frame).callback.previous = ptr::null_mut();
            &mut (*frame).errors
        });
        match outcome {
            Ok(result) => {
                if let Some(errors) = errors.filter(|errors| !errors.is_empty()) {
                    errors.drain(..).for_each(Saved::free);
                }
                result
            }
            Err(payload) => throw(payload, errors.map(std::mem::take).unwrap_or_default()),
        }
    }
}

unsafe extern "C-unwind" fn save(frame: *mut c_void) {
    // SAFETY: the argument is a frame, which nothing else uses while a report is in progress. Context
    // callbacks run during one, as `geterrcode` and `CopyErrorData` need.
    unsafe {
        if geterrcode() == Code::ERRCODE_OUT_OF_MEMORY as i32 {
            reserve::release_for_error();
        }
        let new = Saved::copy_current();
        if (*new.error).elevel != pg_sys::PGERROR as i32 {
            return new.free();
        }
        let errors = &mut (*frame.cast::<Frame>()).errors;
        errors.push(new);
        if let Some(place) = least_needed(errors) {
            errors.remove(place).free();
        }
    }
}

/// The error to forget now that the last has come: an earlier one with its code and message, or if
/// there are too many, the oldest whose code comes again, or else the oldest.
fn least_needed(errors: &[Saved]) -> Option<usize> {
    let (last, earlier) = errors.split_last()?;
    let is_repeated = |old: &Saved| old.code() == last.code() && old.texts() == last.texts();
    let comes_again =
        |&old: &usize| errors[old + 1..].iter().any(|e| e.code() == errors[old].code());
    let crowded_out = || (0..earlier.len()).find(comes_again).unwrap_or(0);
    earlier.iter().position(is_repeated).or_else(|| (errors.len() > MOST_ERRORS).then(crowded_out))
}

impl Saved {
    /// # Safety
    /// A report is in progress.
    unsafe fn copy_current() -> Self {
        // Without pgrx's guard, which would flush the report if the copy failed.
        unsafe extern "C-unwind" {
            fn CopyErrorData() -> *mut ErrorData;
            fn AllocSetContextCreateInternal(
                parent: pg_sys::MemoryContext,
                name: *const c_char,
                least: usize,
                first: usize,
                most: usize,
            ) -> pg_sys::MemoryContext;
        }
        // SAFETY: the caller's promise. If the copy fails, its context goes with the report's.
        unsafe {
            let name = c"mlr_pg saved error".as_ptr();
            let context = AllocSetContextCreateInternal(pg_sys::ErrorContext, name, 0, 1024, 8192);
            let previous = pg_sys::MemoryContextSwitchTo(context);
            let error = CopyErrorData();
            pg_sys::MemoryContextSwitchTo(previous);
            pg_sys::MemoryContextSetParent(context, pg_sys::TopMemoryContext);
            Self { context, error }
        }
    }

    fn code(&self) -> i32 {
        // SAFETY: the copy lives as long as `self`.
        unsafe { (*self.error).sqlerrcode }
    }

    /// The message, the detail and the hint.
    fn texts(&self) -> [Option<&CStr>; 3] {
        // SAFETY: the copy lives as long as `self`, and each string is null or terminated.
        unsafe {
            let ErrorData { message, detail, hint, .. } = *self.error;
            [message, detail, hint].map(|text| (!text.is_null()).then(|| CStr::from_ptr(text)))
        }
    }

    /// Whether pgrx would report this error's code as the report's.
    fn has_code_of(&self, report: &ErrorReportWithLevel) -> bool {
        Code::from(self.code()) == report.sql_error_code()
    }

    fn is(&self, report: &ErrorReportWithLevel) -> bool {
        let ours = self.texts().map(|text| text.map(CStr::to_string_lossy));
        let theirs = [Some(report.message()), report.detail(), report.hint()];
        self.has_code_of(report) && ours.iter().map(Option::as_deref).eq(theirs)
    }

    fn free(self) {
        // SAFETY: the context holds only this copy.
        unsafe { pg_sys::MemoryContextDelete(self.context) }
    }
}

/// # Safety
/// As for [`enter`], whose callback has been unlinked.
#[cold]
unsafe fn throw(payload: Box<dyn Any + Send>, errors: Vec<Saved>) -> ! {
    // SAFETY: what is thrown lives under `ErrorContext`, which is reset once the error has been dealt
    // with. Nothing with a destructor is alive at either throw.
    unsafe {
        let error = match (payload.downcast_ref(), payload.downcast_ref()) {
            (Some(CaughtError::PostgresError(report)), _) => Some(recover(report, &errors)),
            (_, Some(OutOfMemory { bytes })) => {
                let detail = format!("Failed on request of size {bytes} in mlr_pg.");
                let texts = [Some("out of memory"), Some(&detail), None];
                Some(compose(Code::ERRCODE_OUT_OF_MEMORY as i32, texts))
            }
            _ => None,
        };
        for saved in errors {
            pg_sys::MemoryContextSetParent(saved.context, pg_sys::ErrorContext);
        }
        let Some(mut error) = error else {
            pg_sys::panic::pgrx_extern_c_guard::<_, ()>(move || resume_unwind(payload));
            unreachable!("an ERROR does not return")
        };
        drop(payload);
        ThrowErrorData(&raw mut error);
        unreachable!("an ERROR does not return")
    }
}

/// The saved error that pgrx has caught, or else as much of it as is known.
fn recover(report: &ErrorReportWithLevel, errors: &[Saved]) -> ErrorData {
    if let Some(saved) = errors.iter().rfind(|saved| saved.is(report)) {
        // SAFETY: the copy lives as long as `saved`.
        return unsafe { *saved.error };
    }
    // pgrx gives one code for all that it does not know. Which was meant is clear only if there is one.
    let mut codes = errors.iter().filter(|saved| saved.has_code_of(report)).map(Saved::code);
    let only = codes.next().filter(|&first| codes.all(|code| code == first));
    let code = only.unwrap_or(report.sql_error_code() as i32);
    compose(code, [Some(report.message()), report.detail(), report.hint()])
}

/// An error with a message, a detail and a hint, which live in `ErrorContext`.
fn compose(sqlerrcode: i32, texts: [Option<&str>; 3]) -> ErrorData {
    let [message, detail, hint] = texts.map(|text| {
        let Some(text) = text else { return ptr::null_mut() };
        // pgrx puts this for bytes that are not UTF-8, and the database's encoding may not have it.
        let text = text.replace(char::REPLACEMENT_CHARACTER, "?");
        let length = text.len();
        // SAFETY: the copy has room for the text and a terminating zero.
        unsafe {
            let copy = pg_sys::MemoryContextAllocZero(pg_sys::ErrorContext, length + 1);
            copy.copy_from(text.as_ptr().cast(), length);
            copy.cast()
        }
    });
    let (elevel, filename) = (pg_sys::PGERROR as i32, c"mlr_pg".as_ptr());
    ErrorData { elevel, sqlerrcode, message, detail, hint, filename, ..Default::default() }
}
