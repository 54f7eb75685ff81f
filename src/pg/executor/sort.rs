//! PostgreSQL's sort of rows, which spills to temporary files past its memory budget.

use std::ptr;

use pgrx::pg_sys::{self, Oid};

use crate::pg::executor::slot::{Desc, Slot};

/// One column of a sort order.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct SortKey {
    /// From 0.
    pub column: usize,
    /// The type's `<` for a rising order, or its `>` for a falling one.
    pub operator: Oid,
    pub collation: Oid,
    pub nulls_first: bool,
}

/// A sort. It has no destructor: an abort closes its files, and its memory goes with the context
/// that was current when it began.
pub struct Sort {
    state: *mut pg_sys::Tuplesortstate,
    output: *mut pg_sys::TupleTableSlot,
    is_sorted: bool,
}

impl Sort {
    /// `keys` is not empty.
    ///
    /// # Safety
    /// `desc` and the current memory context outlive the sort, whose rows are all of that type. Each
    /// key's operator takes its column's type.
    pub unsafe fn begin(desc: Desc, keys: &[SortKey], kilobytes: usize) -> Self {
        // SAFETY: the caller's promise.
        unsafe { Self::begin_bounded(desc, keys, kilobytes, None) }
    }

    /// A sort that keeps only its first `bound` rows, if there is a bound. No more are to be asked for.
    ///
    /// # Safety
    /// As for [`Self::begin`].
    pub unsafe fn begin_bounded(
        desc: Desc,
        keys: &[SortKey],
        kilobytes: usize,
        bound: Option<u32>,
    ) -> Self {
        let options =
            if bound.is_some() { pg_sys::TUPLESORT_ALLOWBOUNDED } else { pg_sys::TUPLESORT_NONE };
        assert!(!keys.is_empty() && keys.iter().all(|key| key.column < desc.width()));
        let mut columns: Vec<_> = keys.iter().map(|key| key.column as i16 + 1).collect();
        let mut operators: Vec<_> = keys.iter().map(|key| key.operator).collect();
        let mut collations: Vec<_> = keys.iter().map(|key| key.collation).collect();
        let mut nulls_first: Vec<_> = keys.iter().map(|key| key.nulls_first).collect();
        // SAFETY: each array has an element for each key, and is read only during the call.
        unsafe {
            let state = pg_sys::tuplesort_begin_heap(
                desc.raw(),
                keys.len() as i32,
                columns.as_mut_ptr(),
                operators.as_mut_ptr(),
                collations.as_mut_ptr(),
                nulls_first.as_mut_ptr(),
                i32::try_from(kilobytes).unwrap_or(i32::MAX),
                ptr::null_mut(),
                options as i32,
            );
            if let Some(bound) = bound {
                pg_sys::tuplesort_set_bound(state, bound.into());
            }
            let kind = &raw const pg_sys::TTSOpsMinimalTuple;
            Self {
                state,
                output: pg_sys::MakeSingleTupleTableSlot(desc.raw(), kind),
                is_sorted: false,
            }
        }
    }

    /// Copies a row into the sort.
    #[inline]
    pub fn put(&mut self, row: Slot) {
        assert!(!self.is_sorted, "the input has ended");
        // SAFETY: the sort is live, and the slot holds a row.
        unsafe { pg_sys::tuplesort_puttupleslot(self.state, row.raw()) }
    }

    /// The next row. The first call ends the input.
    #[inline]
    pub fn get(&mut self) -> Option<Slot<'_>> {
        // SAFETY: the sort and its slot are live. At the end the callee empties the slot.
        unsafe {
            if !std::mem::replace(&mut self.is_sorted, true) {
                pg_sys::tuplesort_performsort(self.state);
            }
            pg_sys::tuplesort_gettupleslot(self.state, true, false, self.output, ptr::null_mut());
            Slot::filled(self.output)
        }
    }

    /// Releases the files and the memory.
    pub fn end(self) {
        // SAFETY: both are live, and `self` is their only owner.
        unsafe {
            pg_sys::ExecDropSingleTupleTableSlot(self.output);
            pg_sys::tuplesort_end(self.state);
        }
    }
}
