//! Errors for users: each has a SQLSTATE, and may have a detail, a hint and a place.

pub mod attempt;
pub mod boundary;
mod caught;

use std::ptr;

pub use pgrx::PgSqlErrorCode as Code;
use pgrx::pg_sys;

use crate::pg::utils::text;

#[must_use]
pub struct Error {
    code: Code,
    message: String,
    detail: Option<String>,
    hint: Option<String>,
    position: i32,
}

impl Error {
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), detail: None, hint: None, position: 0 }
    }

    pub fn detail(self, detail: impl Into<String>) -> Self {
        Self { detail: Some(detail.into()), ..self }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// Points at a character, counted from 1, of the text being parsed.
    pub fn at(self, position: i32) -> Self {
        Self { position, ..self }
    }

    /// Ends the statement. Rust frames unwind up to [`enter`](boundary::enter).
    #[cold]
    pub fn raise(self) -> ! {
        self.report(pg_sys::PGERROR);
        unreachable!("an ERROR does not return")
    }

    pub fn warn(&self) {
        self.report(pg_sys::WARNING);
    }

    fn report(&self, level: u32) {
        let optional =
            |part: &Option<String>| part.as_deref().map_or(ptr::null_mut(), text::to_server);
        let mut report = pg_sys::ErrorData {
            elevel: level as i32,
            sqlerrcode: self.code as i32,
            message: text::to_server(&self.message),
            detail: optional(&self.detail),
            hint: optional(&self.hint),
            cursorpos: self.position,
            filename: c"mlr_pg".as_ptr(),
            ..Default::default()
        };
        // SAFETY: every string in the report is null or terminated, and is copied by the callee.
        unsafe { pg_sys::ThrowErrorData(&raw mut report) };
    }
}
