//! Rust values inside queries and plans, which PostgreSQL copies and sends to parallel workers.

use pgrx::pg_sys;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::expr::Expr;
use super::memory::Memory;

/// Most nodes' plans fit in so many bytes.
const USUAL_BYTES: usize = 512;

/// A constant that holds the value.
pub fn encode<'a>(_: Memory<'a>, value: &impl Serialize) -> Expr<'a> {
    let mut bytes = Vec::with_capacity(USUAL_BYTES);
    bincode::serde::encode_into_std_write(value, &mut bytes, bincode::config::legacy())
        .expect("plans hold only numbers, strings and lists");
    // SAFETY: a bytea has the layout of a text, and the callee copies the bytes. It has no collation, and
    // is passed by reference with a length of its own.
    let constant = unsafe {
        let copy = pg_sys::cstring_to_text_with_len(bytes.as_ptr().cast(), bytes.len() as i32);
        let none = pg_sys::Oid::INVALID;
        Expr::from_raw(pg_sys::makeConst(pg_sys::BYTEAOID, -1, none, -1, copy.into(), false, false))
    };
    constant.expect("an allocation is not null")
}

/// The value in what [`encode`] made of a `T`.
pub fn decode<T: DeserializeOwned>(constant: Expr) -> Option<T> {
    let value = constant.as_constant()?.filter(|_| constant.type_oid() == pg_sys::BYTEAOID)?;
    // SAFETY: the value is a bytea, and a constant is never toasted.
    let bytes = unsafe { pgrx::varlena_to_byte_slice(value.cast_mut_ptr()) };
    Some(bincode::serde::decode_from_slice(bytes, bincode::config::legacy()).ok()?.0)
}
