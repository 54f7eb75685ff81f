//! Strings. Rust's are UTF-8; the server's are in the database's encoding.

use std::ffi::{CStr, CString, c_char};

use pgrx::pg_sys;

const UTF8: i32 = pg_sys::pg_enc::PG_UTF8 as i32;
/// The longest string that [`with_utf8`] converts. A longer one looks empty.
const MOST_CONVERTED: usize = 1 << 20;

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

/// Lets `look` see a string of the server, and leaves nothing allocated. Bytes that are not text in the
/// server's encoding look like the empty string.
pub fn with_utf8<R>(bytes: &[u8], look: impl FnOnce(&str) -> R) -> R {
    // SAFETY: this reads a variable of the backend.
    let encoding = unsafe { pg_sys::GetDatabaseEncoding() };
    let is_kept = encoding == UTF8 || encoding == pg_sys::pg_enc::PG_SQL_ASCII as i32;
    if is_kept || bytes.is_ascii() {
        return look(str::from_utf8(bytes).unwrap_or_default());
    }
    // SAFETY: the look-up gives no function for encodings that do not convert. The output has room for the
    // most that a conversion can grow, and for its terminator, and is freed after its last use.
    unsafe {
        let conversion = pg_sys::FindDefaultConversionProc(encoding, UTF8);
        if conversion == pg_sys::Oid::INVALID || bytes.len() > MOST_CONVERTED {
            return look("");
        }
        let room = 4 * bytes.len() + 1;
        let output = pg_sys::palloc(room).cast::<u8>();
        let converted = pg_sys::pg_do_encoding_conversion_buf(
            conversion,
            encoding,
            UTF8,
            bytes.as_ptr().cast_mut(),
            bytes.len() as i32,
            output,
            room as i32,
            true,
        );
        let whole = CStr::from_ptr(output.cast()).to_str().ok();
        let result = look(whole.filter(|_| converted as usize == bytes.len()).unwrap_or_default());
        pg_sys::pfree(output.cast());
        result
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
