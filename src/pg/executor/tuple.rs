//! Copies of rows: one by one in memory, or as a list that spills to a temporary file.

use pgrx::pg_sys;

use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::utils::memory::Context;

/// A copy of a row, in the memory context that was current when it was made.
#[derive(Clone, Copy)]
pub struct Tuple(pg_sys::MinimalTuple);

impl Tuple {
    pub fn copy(row: Slot) -> Self {
        // SAFETY: the slot holds a row. If the tuple is the slot's own, its length is all of it.
        unsafe {
            let mut is_copy = false;
            let tuple = pg_sys::ExecFetchSlotMinimalTuple(row.raw(), &raw mut is_copy);
            if is_copy {
                return Self(tuple);
            }
            let size = (*tuple).t_len as usize;
            let copy = pg_sys::palloc(size);
            copy.copy_from(tuple.cast(), size);
            Self(copy.cast())
        }
    }

    /// The memory that a copy of the row would take.
    pub fn bytes_of(row: Slot) -> usize {
        let copy = Self::copy(row);
        // SAFETY: the copy is live until it is freed, and is not used after that.
        unsafe {
            let bytes = copy.bytes();
            copy.free();
            bytes
        }
    }

    /// The memory that it takes, with the allocator's header and rounding.
    ///
    /// # Safety
    /// The tuple has not been freed.
    pub unsafe fn bytes(self) -> usize {
        // SAFETY: the tuple is a whole allocation.
        unsafe { pg_sys::GetMemoryChunkSpace(self.0.cast()) }
    }

    /// # Safety
    /// The tuple is not used again.
    pub unsafe fn free(self) {
        // SAFETY: the caller's promise.
        unsafe { pg_sys::pfree(self.0.cast()) }
    }
}

/// A slot through which copied rows are read.
pub struct Viewer(*mut pg_sys::TupleTableSlot);

impl Viewer {
    /// # Safety
    /// `desc` and the current memory context outlive it.
    pub unsafe fn new(desc: Desc) -> Self {
        let kind = &raw const pg_sys::TTSOpsMinimalTuple;
        // SAFETY: the descriptor is live.
        Self(unsafe { pg_sys::MakeSingleTupleTableSlot(desc.raw(), kind) })
    }

    /// The slot's values are good as long as the tuple. Columns that it lacks are NULL.
    ///
    /// # Safety
    /// The tuple is live, and has the first columns of this viewer's row type.
    pub unsafe fn show(&mut self, tuple: Tuple) -> Slot<'_> {
        // SAFETY: the caller's promise. The slot does not take the tuple over.
        unsafe { Slot::filled(pg_sys::ExecStoreMinimalTuple(tuple.0, self.0, false)) }
            .expect("a slot holds what was just stored")
    }

    pub fn end(self) {
        // SAFETY: the slot is live, and `self` is its only owner.
        unsafe { pg_sys::ExecDropSingleTupleTableSlot(self.0) }
    }
}

/// Rows in the order of their arrival. Like a [`Sort`](crate::pg::executor::sort::Sort), it has no destructor.
pub struct Spool {
    state: *mut pg_sys::Tuplestorestate,
    output: Viewer,
    context: Context,
}

impl Spool {
    /// # Safety
    /// `desc` and the current memory context outlive the spool, whose rows all have the first
    /// columns of that type.
    pub unsafe fn begin(desc: Desc, kilobytes: usize) -> Self {
        let kilobytes = i32::try_from(kilobytes).unwrap_or(i32::MAX);
        // SAFETY: the caller's promise.
        unsafe {
            let state = pg_sys::tuplestore_begin_heap(false, false, kilobytes);
            Self { state, output: Viewer::new(desc), context: Context::current() }
        }
    }

    pub fn put(&mut self, row: Slot) {
        // SAFETY: the store is live, and the slot holds a row.
        unsafe { pg_sys::tuplestore_puttupleslot(self.state, row.raw()) }
    }

    pub fn get(&mut self) -> Option<Slot<'_>> {
        // SAFETY: the store and its slot are live. At the end the callee empties the slot.
        self.context.run(|| unsafe {
            pg_sys::tuplestore_gettupleslot(self.state, true, false, self.output.0);
            Slot::filled(self.output.0)
        })
    }

    /// Goes back to the first row.
    pub fn rewind(&mut self) {
        // SAFETY: the store is live.
        unsafe { pg_sys::tuplestore_rescan(self.state) }
    }

    /// Releases the file and the memory.
    pub fn end(self) {
        self.output.end();
        // SAFETY: the store is live, and `self` is its only owner.
        unsafe { pg_sys::tuplestore_end(self.state) }
    }
}
