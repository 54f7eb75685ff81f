//! Sorts arrays of unsigned numbers within a memory budget. It can be cancelled.
//!
//! They are sorted in place while they fit half the budget, which takes a third of the room and time
//! that rows do. Beyond that, each such batch goes to PostgreSQL's sort, which has the other half,
//! spills and merges. It is much faster on rows that come in order.

use mlr::key::{from_i64, to_i64};
use pgrx::pg_sys::{self, Oid};

use crate::pg::check_interrupts;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::executor::sort::{Sort, SortKey};

pub struct NumberSort<const N: usize> {
    half_kilobytes: usize,
    in_memory: Vec<[u64; N]>,
    as_rows: Option<RowSort<N>>,
}

impl<const N: usize> NumberSort<N> {
    pub fn begin(kilobytes: usize) -> Self {
        Self { half_kilobytes: (kilobytes / 2).max(64), in_memory: Vec::new(), as_rows: None }
    }

    #[inline]
    pub fn put(&mut self, numbers: [u64; N]) {
        if self.in_memory.len() == self.in_memory.capacity() && !self.grow() {
            self.as_rows.get_or_insert_with(|| RowSort::begin(self.half_kilobytes));
            self.sort_batch();
        }
        self.in_memory.push(numbers);
    }

    fn grow(&mut self) -> bool {
        let room = self.half_kilobytes * 1024 / size_of::<[u64; N]>() - self.in_memory.len();
        room > 0
            && self.in_memory.try_reserve_exact(self.in_memory.len().max(1024).min(room)).is_ok()
    }

    fn sort_batch(&mut self) {
        self.in_memory.sort_unstable_by(|a, b| {
            check_interrupts();
            a.cmp(b)
        });
        if let Some(rows) = &mut self.as_rows {
            for numbers in self.in_memory.drain(..) {
                check_interrupts();
                rows.put(numbers);
            }
        }
    }

    /// Ends the input.
    pub fn perform(&mut self) {
        self.sort_batch();
        self.as_rows.iter_mut().for_each(|rows| rows.sort.perform());
    }

    /// Calls `each` with the arrays in order, after [`Self::perform`], and ends the sort.
    pub fn drain(mut self, mut each: impl FnMut([u64; N])) {
        let rows = std::iter::from_fn(|| self.as_rows.as_mut()?.get());
        for numbers in self.in_memory.into_iter().chain(rows) {
            check_interrupts();
            each(numbers);
        }
        self.as_rows.into_iter().for_each(|rows| rows.sort.end());
    }
}

struct RowSort<const N: usize> {
    sort: Sort,
    input: *mut pg_sys::TupleTableSlot,
}

impl<const N: usize> RowSort<N> {
    fn begin(kilobytes: usize) -> Self {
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
    fn put(&mut self, numbers: [u64; N]) {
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

    fn get(&mut self) -> Option<[u64; N]> {
        let row = self.sort.get()?;
        row.unpack(N);
        Some(std::array::from_fn(|n| row.get(n).map_or(0, |value| from_i64(value.value() as i64))))
    }
}

/// `maintenance_work_mem`, in kilobytes.
pub fn maintenance_kilobytes() -> usize {
    // SAFETY: a plain setting, read on the backend's only thread.
    unsafe { pg_sys::maintenance_work_mem as usize }
}
