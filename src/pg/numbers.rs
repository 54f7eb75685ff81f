//! Sorts arrays of unsigned numbers with PostgreSQL's sort, which spills and can be cancelled.

use mlr::key::{from_i64, to_i64};
use pgrx::pg_sys::{self, Oid};

use super::slot::{Desc, Slot};
use super::sort::{Sort, SortKey};

pub struct NumberSort<const N: usize> {
    sort: Sort,
    input: *mut pg_sys::TupleTableSlot,
}

impl<const N: usize> NumberSort<N> {
    pub fn begin(kilobytes: usize) -> Self {
        // SAFETY: every column of the new descriptor is set. It lives in the current context, as
        // the sort does.
        unsafe {
            let desc = pg_sys::CreateTemplateTupleDesc(N as i32);
            for column in 1..=N as i16 {
                pg_sys::TupleDescInitBuiltinEntry(
                    desc,
                    column,
                    c"n".as_ptr(),
                    pg_sys::INT8OID,
                    -1,
                    0,
                );
            }
            let operator = Oid::from(pg_sys::Int8LessOperator);
            let key =
                |column| SortKey { column, operator, collation: Oid::INVALID, nulls_first: false };
            Self {
                sort: Sort::begin(
                    Desc::from_raw(desc),
                    &std::array::from_fn::<_, N, _>(key),
                    kilobytes,
                ),
                input: pg_sys::MakeSingleTupleTableSlot(desc, &raw const pg_sys::TTSOpsVirtual),
            }
        }
    }

    #[inline]
    pub fn put(&mut self, numbers: [u64; N]) {
        // SAFETY: the virtual slot has N columns that are passed by value, so it owns nothing, and
        // setting its arrays and flags stores a row.
        let row = unsafe {
            let slot = &mut *self.input;
            for (column, number) in numbers.into_iter().enumerate() {
                *slot.tts_values.add(column) = to_i64(number).into();
                *slot.tts_isnull.add(column) = false;
            }
            slot.tts_nvalid = N as i16;
            slot.tts_flags &= !(pg_sys::TTS_FLAG_EMPTY as u16);
            Slot::filled(slot)
        };
        self.sort.put(row.expect("the slot was just filled"));
    }

    pub fn perform(&mut self) {
        self.sort.perform();
    }

    /// Calls `each` with the arrays in order, after [`Self::perform`], and ends the sort.
    pub fn drain(mut self, mut each: impl FnMut([u64; N])) {
        while let Some(row) = self.sort.get() {
            super::check_interrupts();
            row.unpack(N);
            each(std::array::from_fn(|n| {
                row.get(n).map_or(0, |value| from_i64(value.value() as i64))
            }));
        }
        self.sort.end();
    }
}

/// `maintenance_work_mem`, in kilobytes.
pub fn maintenance_kilobytes() -> usize {
    // SAFETY: a plain setting, read on the backend's only thread.
    unsafe { pg_sys::maintenance_work_mem as usize }
}
