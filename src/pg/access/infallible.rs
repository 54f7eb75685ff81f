//! Functions on the hottest paths that raise no error when they are called correctly, declared
//! without pgrx's guard. That guard is a `sigsetjmp`, and costs more than any of them.

use pgrx::pg_sys::{BlockNumber, Buffer, TupleTableSlot};

unsafe extern "C-unwind" {
    /// The buffer is pinned, and the mode is one of the three.
    pub fn LockBuffer(buffer: Buffer, mode: i32);
    /// The buffer is pinned by the current resource owner.
    pub fn ReleaseBuffer(buffer: Buffer);
    /// The buffer is pinned.
    pub fn BufferGetBlockNumber(buffer: Buffer) -> BlockNumber;
    /// The buffer is pinned and locked exclusively.
    pub fn MarkBufferDirty(buffer: Buffer);
    /// The slot is empty, and its arrays hold a row.
    pub fn ExecStoreVirtualTuple(slot: *mut TupleTableSlot) -> *mut TupleTableSlot;
}
