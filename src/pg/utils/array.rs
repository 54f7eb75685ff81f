//! Arrays.

use std::ptr;

use pgrx::pg_sys::{self, Datum};

/// The elements of a `float8[]`, whatever its shape. It allocates in the current memory context.
///
/// # Safety
/// `array` is of that type, and the result is used up before that context is reset.
pub unsafe fn floats(array: Datum) -> impl ExactSizeIterator<Item = Option<f64>> {
    let (mut values, mut nulls, mut count) = (ptr::null_mut(), ptr::null_mut(), 0);
    // SAFETY: the caller's promise. The callee fills both lists with `count` items.
    unsafe {
        pg_sys::deconstruct_array(
            pg_sys::pg_detoast_datum(array.cast_mut_ptr()).cast(),
            pg_sys::FLOAT8OID,
            size_of::<f64>() as i32,
            true,
            pg_sys::TYPALIGN_DOUBLE as _,
            &raw mut values,
            &raw mut nulls,
            &raw mut count,
        );
        let float = move |at: usize| f64::from_bits((*values.add(at)).value() as u64);
        (0..count as usize).map(move |at| (!*nulls.add(at)).then(|| float(at)))
    }
}
