//! Values of any type: from text, to text, and as copies.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Datum, Oid};

/// What the type's input function makes of the text, in the current memory context.
pub fn from_text(type_oid: Oid, typmod: i32, text: &CStr) -> Datum {
    let (mut function, mut parameter) = (Oid::INVALID, Oid::INVALID);
    // SAFETY: the function is the type's own, and gets a terminated copy.
    unsafe {
        pg_sys::getTypeInputInfo(type_oid, &mut function, &mut parameter);
        pg_sys::OidInputFunctionCall(function, pg_sys::pstrdup(text.as_ptr()), parameter, typmod)
    }
}

/// # Safety
/// `value` is of that type, and the result is not used after the current memory context is reset.
pub unsafe fn to_text<'a>(type_oid: Oid, value: Datum) -> &'a CStr {
    let (mut function, mut is_long) = (Oid::INVALID, false);
    // SAFETY: the caller's promise, and the function is the type's own.
    unsafe {
        pg_sys::getTypeOutputInfo(type_oid, &mut function, &mut is_long);
        CStr::from_ptr(pg_sys::OidOutputFunctionCall(function, value))
    }
}

fn layout(type_oid: Oid) -> (i16, bool) {
    let (mut length, mut by_value) = (0, false);
    // SAFETY: a look-up, which raises an error for an unknown type.
    unsafe { pg_sys::get_typlenbyval(type_oid, &mut length, &mut by_value) };
    (length, by_value)
}

/// A copy in the current memory context that points nowhere else. An expanded value may be changed
/// or freed by any function that gets it, and a toasted one would be fetched anew for each.
///
/// # Safety
/// `value` is of that type.
pub unsafe fn flat_copy(type_oid: Oid, value: Datum) -> Datum {
    // SAFETY: the caller's promise.
    unsafe {
        match layout(type_oid) {
            (-1, _) => pg_sys::pg_detoast_datum_copy(value.cast_mut_ptr()).into(),
            (_, true) => value,
            _ => {
                let bytes = bytes(type_oid, value);
                let copy = pg_sys::palloc(bytes.len());
                copy.copy_from(bytes.as_ptr().cast(), bytes.len());
                copy.into()
            }
        }
    }
}

/// The bytes that hold the value.
///
/// # Safety
/// `value` is of that type, and is flat.
pub unsafe fn bytes(type_oid: Oid, value: Datum) -> Vec<u8> {
    match layout(type_oid) {
        (_, true) => value.value().to_ne_bytes().into(),
        // SAFETY: the caller's promise.
        (length, false) => unsafe {
            let size = match length {
                -1 => pgrx::varsize_any(value.cast_mut_ptr()),
                -2 => CStr::from_ptr(value.cast_mut_ptr()).count_bytes() + 1,
                fixed => fixed as usize,
            };
            std::slice::from_raw_parts(value.cast_mut_ptr(), size).into()
        },
    }
}
