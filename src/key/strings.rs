//! Terms that are strings or `jsonb`, in which a number may hide behind its spelling.

use std::ffi::CStr;

use mlr::key::spelling::reads_as_number;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::catalog;
use crate::pg::utils::text;

/// The bit in the header of a `jsonb` value that says it is a lone scalar. The header is followed by one
/// entry, which has the scalar's type, and then by the scalar. pg_upgrade keeps this form the same.
const JSONB_IS_SCALAR: u32 = 0x1000_0000;
const JSONB_TYPE_MASK: u32 = 0x7000_0000;
const JSONB_STRING: u32 = 0;
const JSONB_NULL: u32 = 0x4000_0000;

/// A type whose values are strings, or may be.
#[derive(Clone, Copy)]
pub enum StringType {
    /// `text`, `varchar` or `char(n)`.
    Text,
    /// Any other type of the string category, such as `name` or `citext`, with its output function.
    Printed(Oid),
    Jsonb,
}

/// What a value of such a type is to a skyline.
#[derive(PartialEq, Eq)]
pub enum Content {
    /// JSON's `null`.
    Missing,
    /// A string that reads as a number, with its first characters.
    SpelledNumber(String),
    Other,
}

impl StringType {
    /// That of a type, or of the type under a domain.
    pub fn of(type_oid: Oid) -> Option<Self> {
        let base = catalog::base_type(type_oid);
        match base {
            pg_sys::TEXTOID | pg_sys::VARCHAROID | pg_sys::BPCHAROID => return Some(Self::Text),
            pg_sys::JSONBOID => return Some(Self::Jsonb),
            _ => {}
        }
        let (mut category, mut output, mut unused) = (0, Oid::INVALID, false);
        // SAFETY: these are catalog look-ups, which raise an error for an unknown type.
        unsafe {
            pg_sys::get_type_category_preferred(base, &mut category, &mut unused);
            if category as u8 != pg_sys::TYPCATEGORY_STRING {
                return None;
            }
            pg_sys::getTypeOutputInfo(base, &mut output, &mut unused);
        }
        Some(Self::Printed(output))
    }

    /// # Safety
    /// `value` is of this type.
    pub unsafe fn content(self, value: Datum) -> Content {
        // SAFETY: the caller's promise. Each copy is freed after its last use, since callers run in loops.
        unsafe {
            if let Self::Printed(output) = self {
                let printed = pg_sys::OidOutputFunctionCall(output, value);
                let content = string_content(CStr::from_ptr(printed).to_bytes());
                pg_sys::pfree(printed.cast());
                return content;
            }
            let stored = value.cast_mut_ptr::<pg_sys::varlena>();
            let is_toasted = pgrx::varatt_is_1b_e(stored) || pgrx::varatt_is_4b_c(stored);
            let plain = if is_toasted { pg_sys::pg_detoast_datum_copy(stored) } else { stored };
            let bytes = pgrx::varlena_to_byte_slice(plain);
            let content = match self {
                Self::Jsonb => jsonb_content(bytes),
                _ => string_content(bytes),
            };
            if is_toasted {
                pg_sys::pfree(plain.cast());
            }
            content
        }
    }
}

fn jsonb_content(bytes: &[u8]) -> Content {
    let Some((header, rest)) = bytes.split_first_chunk() else { return Content::Other };
    let Some((entry, scalar)) = rest.split_first_chunk() else { return Content::Other };
    if u32::from_ne_bytes(*header) & JSONB_IS_SCALAR == 0 {
        return Content::Other;
    }
    match u32::from_ne_bytes(*entry) & JSONB_TYPE_MASK {
        JSONB_NULL => Content::Missing,
        JSONB_STRING => string_content(scalar),
        _ => Content::Other,
    }
}

/// `bytes` are in the server's encoding.
#[inline]
fn string_content(bytes: &[u8]) -> Content {
    const SHOWN_CHARACTERS: usize = 40;
    // Most strings are told from numbers by their first letter. `NaN` and `Infinity` are not.
    if bytes.first().is_none_or(|first| first.is_ascii_alphabetic() && !b"NI".contains(first)) {
        return Content::Other;
    }
    text::with_utf8(bytes, |string| {
        if reads_as_number(string) {
            Content::SpelledNumber(string.trim().chars().take(SHOWN_CHARACTERS).collect())
        } else {
            Content::Other
        }
    })
}
