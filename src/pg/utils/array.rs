//! Arrays of any type.

use std::ptr;

use pgrx::pg_sys::{self, Datum, Oid};

/// An array in memory, whatever its shape.
#[derive(Clone, Copy)]
pub struct Array(*mut pg_sys::ArrayType);

impl Array {
    /// It may allocate in the current memory context.
    ///
    /// # Safety
    /// `value` is an array. The result and its elements outlive neither it nor that context.
    pub unsafe fn from_datum(value: Datum) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { pg_sys::pg_detoast_datum(value.cast_mut_ptr()) }.cast())
    }

    pub fn element_type(self) -> Oid {
        // SAFETY: the array is live.
        unsafe { (*self.0).elemtype }
    }

    pub fn len(self) -> usize {
        // SAFETY: the array is live, and the length of each dimension follows its header.
        let lengths = unsafe {
            std::slice::from_raw_parts(self.0.add(1).cast::<i32>(), (*self.0).ndim as usize)
        };
        lengths.iter().map(|&length| length as usize).reduce(|a, b| a * b).unwrap_or(0)
    }

    /// It allocates in the current memory context.
    pub fn elements(self) -> impl ExactSizeIterator<Item = Option<Datum>> {
        let (mut values, mut nulls, mut count) = (ptr::null_mut(), ptr::null_mut(), 0);
        let (of, mut length, mut by_value, mut alignment) = (self.element_type(), 0, false, 0);
        // SAFETY: the array is live, and the callee fills both lists with `count` items.
        unsafe {
            pg_sys::get_typlenbyvalalign(of, &mut length, &mut by_value, &mut alignment);
            let lists = (&raw mut values, &raw mut nulls, &raw mut count);
            pg_sys::deconstruct_array(
                self.0,
                of,
                length.into(),
                by_value,
                alignment,
                lists.0,
                lists.1,
                lists.2,
            );
            (0..count as usize).map(move |at| (!*nulls.add(at)).then(|| *values.add(at)))
        }
    }
}

/// The elements of a `float8[]`. It allocates in the current memory context.
///
/// # Safety
/// `array` is of that type, and the result is used up before that context is reset.
pub unsafe fn floats(array: Datum) -> impl ExactSizeIterator<Item = Option<f64>> {
    // SAFETY: the caller's promise.
    let elements = unsafe { Array::from_datum(array) }.elements();
    elements.map(|element| element.map(|it| f64::from_bits(it.value() as u64)))
}
