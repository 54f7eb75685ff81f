//! Strings. Rust's are UTF-8; the server's are in the database's encoding.

use std::ffi::{CStr, CString, c_char};

use pgrx::pg_sys;

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;

/// A string of the server, for use in a message.
pub fn show(text: &CStr) -> String {
    // SAFETY: the input is terminated, and so is the result, which is the input or a fresh copy.
    unsafe {
        if pg_sys::GetDatabaseEncoding() == pg_sys::pg_enc::PG_SQL_ASCII as i32 {
            return text.to_string_lossy().into_owned();
        }
        let utf8 = pg_sys::pg_server_to_any(text.as_ptr(), text.count_bytes() as i32, UTF8);
        CStr::from_ptr(utf8).to_string_lossy().into_owned()
    }
}

/// [`show`] for what a catalog look-up returns, which is null for a missing object.
///
/// # Safety
/// `text` is null or terminated.
pub unsafe fn show_raw(text: *const c_char) -> String {
    // SAFETY: the caller's promise.
    if text.is_null() { "?".to_owned() } else { show(unsafe { CStr::from_ptr(text) }) }
}

/// A copy in the server's encoding, in the current memory context.
pub fn to_server(text: &str) -> *mut c_char {
    let text = CString::new(text).unwrap_or_default();
    // SAFETY: the input is terminated, and the result is copied before the input is freed.
    unsafe {
        pg_sys::pstrdup(pg_sys::pg_any_to_server(text.as_ptr(), text.count_bytes() as i32, UTF8))
    }
}

/// A `text` value.
pub fn to_datum(text: &str) -> pg_sys::Datum {
    // SAFETY: `to_server` returns a terminated string.
    unsafe { pg_sys::cstring_to_text(to_server(text)).into() }
}

/// The SQL name of a type.
pub fn type_name(type_oid: pg_sys::Oid) -> String {
    // SAFETY: the look-up returns a terminated string or raises an error.
    unsafe { show_raw(pg_sys::format_type_be(type_oid)) }
}

/// The name of a table, view or index.
pub fn relation_name(relation: pg_sys::Oid) -> String {
    // SAFETY: the look-up returns null or a terminated string.
    unsafe { show_raw(pg_sys::get_rel_name(relation)) }
}
