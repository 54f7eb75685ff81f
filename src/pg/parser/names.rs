//! Names that come as text values. They are looked up, and never become SQL.

use std::ffi::{CStr, CString, c_char};
use std::ptr;

use pgrx::pg_sys::{self, Oid};

use crate::pg::error::{Code, Error};
use crate::pg::nodes::list;
use crate::pg::utils::text;

/// Without the spaces round it, the invisible ones of pasted text among them.
pub fn trimmed(name: &CStr) -> CString {
    let Ok(text) = name.to_str() else { return name.to_owned() };
    let is_space = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
    CString::new(text.trim_matches(is_space)).unwrap_or_default()
}

/// The parts of a name as SQL reads it, folded or unquoted. Empty if it is not one.
pub fn split(name: &CStr) -> Vec<CString> {
    let (mut bytes, mut parts) = (trimmed(name).into_bytes_with_nul(), ptr::null_mut());
    // SAFETY: the callee works in place on our terminated copy, and the parts point into it.
    unsafe {
        if !pg_sys::SplitIdentifierString(bytes.as_mut_ptr().cast(), b'.' as c_char, &mut parts) {
            return Vec::new();
        }
        list::items::<c_char>(parts).map(|part| CStr::from_ptr(part).to_owned()).collect()
    }
}

/// The relation that SQL would mean by the name, or else the one that has exactly this name.
pub fn find_relation(name: &CStr) -> Option<Oid> {
    let find = |schema: Option<&CStr>, name: &CStr| {
        let schema = schema.map_or(ptr::null(), CStr::as_ptr).cast_mut();
        let (lock, flags) = (pg_sys::AccessShareLock as i32, pg_sys::RVROption::RVR_MISSING_OK);
        // SAFETY: both names are null or terminated, and are only read.
        let oid = unsafe {
            let name = pg_sys::makeRangeVar(schema, name.as_ptr().cast_mut(), -1);
            pg_sys::RangeVarGetRelidExtended(name, lock, flags, None, ptr::null_mut())
        };
        (oid != Oid::INVALID).then_some(oid)
    };
    let fits = |name: &CStr| name.count_bytes() < pg_sys::NAMEDATALEN as usize;
    let as_sql = match split(name).as_slice() {
        [name] => find(None, name),
        [schema, name] => find(Some(schema), name),
        _ => None,
    };
    as_sql.or_else(|| fits(name).then(|| find(None, name))?)
}

/// [`find_relation`], or an error.
pub fn relation(name: &CStr) -> Oid {
    find_relation(name).unwrap_or_else(|| {
        Error::new(
            Code::ERRCODE_UNDEFINED_TABLE,
            format!("relation \"{}\" does not exist", text::show(name)),
        )
        .hint("Give its schema if that is not on the search path, as in 'sales.\"Order Lines\"'.")
        .raise()
    })
}
