//! Functions on the hottest paths that raise no error when they are called correctly, declared
//! without pgrx's guard. That guard is a `sigsetjmp`, and costs more than any of them.

use pgrx::pg_sys::{Bitmapset, BlockNumber, Buffer, TupleTableSlot};

unsafe extern "C-unwind" {
    /// The buffer is pinned, and the mode is one of the three.
    pub fn LockBuffer(buffer: Buffer, mode: i32);
    /// The buffer is pinned by the current resource owner.
    pub fn ReleaseBuffer(buffer: Buffer);
    /// The buffer is pinned.
    pub fn BufferGetBlockNumber(buffer: Buffer) -> BlockNumber;
    /// The buffer is pinned and locked exclusively.
    pub fn MarkBufferDirty(buffer: Buffer);
    /// These four are called in a critical section, where an error would not return here anyway.
    pub fn XLogBeginInsert();
    pub fn XLogRegisterBuffer(block_id: u8, buffer: Buffer, flags: u8);
    pub fn XLogRegisterBufData(block_id: u8, data: *const u8, length: u32);
    pub fn XLogInsert(manager: u8, info: u8) -> u64;
    /// The slot is empty, and its arrays hold a row.
    pub fn ExecStoreVirtualTuple(slot: *mut TupleTableSlot) -> *mut TupleTableSlot;
    /// Each set of these three is null or live.
    pub fn bms_next_member(set: *const Bitmapset, previous: i32) -> i32;
    pub fn bms_overlap(a: *const Bitmapset, b: *const Bitmapset) -> bool;
    pub fn bms_is_subset(a: *const Bitmapset, b: *const Bitmapset) -> bool;
}
