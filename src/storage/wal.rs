//! Changes to pages, with their generic WAL records.
//!
//! The tree's bytes fill the page after its header, and `pd_lower` is at the page's end, so there is
//! no hole for WAL to leave out.

use mlr::paged::{Image, Patch};
use pgrx::pg_sys::{self, Buffer, Page, PageHeaderData};

use crate::pg::access::infallible;
use crate::pg::access::relation::Relation;
use crate::pg::compat;

const PAGE_SIZE: usize = pg_sys::BLCKSZ as usize;
const HEADER_SIZE: usize = size_of::<PageHeaderData>();
pub const BODY_SIZE: usize = PAGE_SIZE - HEADER_SIZE;
const _: () = assert!(HEADER_SIZE == 24);

/// # Safety
/// `page` stays locked while the result is used.
#[inline]
pub unsafe fn body<'a>(page: Page) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(page.add(HEADER_SIZE).cast(), BODY_SIZE) }
}

/// # Safety
/// No one else can use `page` while the result is used.
unsafe fn body_mut<'a>(page: Page) -> &'a mut [u8] {
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts_mut(page.add(HEADER_SIZE).cast(), BODY_SIZE) }
}

/// # Safety
/// No one else can use `page`.
unsafe fn paint(page: Page, image: Image<'_>) {
    // SAFETY: the caller's promise.
    unsafe {
        if pg_sys::PageIsNew(page) {
            pg_sys::PageInit(page, PAGE_SIZE, 0);
        }
        (*page.cast::<PageHeaderData>()).pd_lower = PAGE_SIZE as u16;
        image.paint(body_mut(page));
    }
}

/// # Safety
/// The buffers are locked exclusively, and the caller logs them before anyone relies on them.
pub unsafe fn write_unlogged(pages: &[(Buffer, Image<'_>)]) {
    for &(buffer, image) in pages {
        // SAFETY: the caller's promise.
        unsafe {
            paint(pg_sys::BufferGetPage(buffer), image);
            infallible::MarkBufferDirty(buffer);
        }
    }
}

/// Replaces pages in one record. They are painted on copies, so an error on the way changes nothing.
///
/// # Safety
/// The buffers are the relation's, distinct, and locked exclusively.
pub unsafe fn write(relation: Relation, pages: &[(Buffer, Image<'_>)]) {
    // SAFETY: the caller's promise.
    unsafe {
        let record = pg_sys::GenericXLogStart(relation.raw());
        for &(buffer, image) in pages {
            // Replay cannot apply a difference to a block that it does not have yet.
            let is_new = pg_sys::PageIsNew(pg_sys::BufferGetPage(buffer));
            let flags = if is_new { pg_sys::GENERIC_XLOG_FULL_IMAGE } else { 0 };
            paint(pg_sys::GenericXLogRegisterBuffer(record, buffer, flags as i32), image);
        }
        pg_sys::GenericXLogFinish(record);
    }
}

/// Applies a few small changes, and writes their generic record directly: `GenericXLogFinish` would
/// compare the whole page, which costs more than the rest of an insert.
///
/// The layout is that of `generic_xlog.c`: for each fragment its offset in the page and its length,
/// as native 16-bit numbers, then its bytes. The standby test replays it under
/// `wal_consistency_checking` on every supported version.
///
/// # Safety
/// `buffer` is the relation's, holds a page of the tree, and is locked exclusively.
pub unsafe fn patch(relation: Relation, buffer: Buffer, patch: &Patch) {
    let mut fragments = Vec::with_capacity(64);
    for (offset, bytes) in patch.changes() {
        assert!(offset + bytes.len() <= BODY_SIZE);
        fragments.extend(((HEADER_SIZE + offset) as u16).to_ne_bytes());
        fragments.extend((bytes.len() as u16).to_ne_bytes());
        fragments.extend(bytes);
    }
    // SAFETY: the caller's promise. Nothing in the critical section allocates or can panic.
    unsafe {
        let page = pg_sys::BufferGetPage(buffer);
        let needs_wal = compat::needs_wal(relation.raw());
        pg_sys::CritSectionCount += 1;
        patch.apply(body_mut(page));
        infallible::MarkBufferDirty(buffer);
        if needs_wal {
            pg_sys::XLogBeginInsert();
            pg_sys::XLogRegisterBuffer(0, buffer, pg_sys::REGBUF_STANDARD as u8);
            pg_sys::XLogRegisterBufData(0, fragments.as_mut_ptr().cast(), fragments.len() as _);
            let lsn = pg_sys::XLogInsert(pg_sys::RmgrIds::RM_GENERIC_ID as u8, 0);
            (*page.cast::<PageHeaderData>()).pd_lsn =
                pg_sys::PageXLogRecPtr { xlogid: (lsn >> 32) as u32, xrecoff: lsn as u32 };
        }
        pg_sys::CritSectionCount -= 1;
    }
}
