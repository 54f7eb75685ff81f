//! Changes to pages, with their generic WAL records.
//!
//! The tree's bytes fill the page after its header, and `pd_lower` is at the page's end, so there is
//! no hole for WAL to leave out.
//!
//! The records are written directly: `GenericXLogFinish` compares whole pages a byte at a time, which
//! costs more than the rest of an insert. Their layout is that of `generic_xlog.c`: for each fragment
//! its offset in the page and its length, as native 16-bit numbers, then its bytes. The standby test
//! replays them under `wal_consistency_checking` on every supported version.

use std::mem::offset_of;

use mlr::paged::{MOST_PAGES, Patch};
use pgrx::pg_sys::{self, Buffer, Page, PageHeaderData};

use crate::pg::access::infallible;
use crate::pg::access::relation::Relation;
use crate::pg::compat;

const PAGE_SIZE: usize = pg_sys::BLCKSZ as usize;
const HEADER_SIZE: usize = size_of::<PageHeaderData>();
pub const BODY_SIZE: usize = PAGE_SIZE - HEADER_SIZE;
const _: () = assert!(HEADER_SIZE == 24 && BODY_SIZE.is_multiple_of(8));

/// `pd_lower`, `pd_upper` and `pd_special`. They are set together, whatever a damaged page had there:
/// replay clears the bytes between the first two, without asking which is greater.
const LIMITS: [[u8; 2]; 3] = [(PAGE_SIZE as u16).to_ne_bytes(); 3];
const LIMITS_OFFSET: usize = offset_of!(PageHeaderData, pd_lower);
const _: () = assert!(offset_of!(PageHeaderData, pd_special) == LIMITS_OFFSET + 4);

fn limits(page: Page) -> *mut [[u8; 2]; 3] {
    page.wrapping_add(LIMITS_OFFSET).cast()
}

type Change<'a> = &'a mut dyn FnMut(&mut [&mut [u8]]) -> bool;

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

/// For a build, which changes pages in place.
///
/// # Safety
/// The buffers are distinct and locked exclusively, and the caller logs them before anyone relies on
/// them.
pub unsafe fn rewrite_unlogged(buffers: &[Buffer], change: Change<'_>) {
    // SAFETY: the caller's promise.
    let prepare = |&buffer: &Buffer| unsafe {
        let page = pg_sys::BufferGetPage(buffer);
        if pg_sys::PageIsNew(page) {
            pg_sys::PageInit(page, PAGE_SIZE, 0);
        }
        *limits(page) = LIMITS;
        infallible::MarkBufferDirty(buffer);
        body_mut(page)
    };
    change(&mut buffers.iter().map(prepare).collect::<Vec<_>>());
}

/// Lets `change` work on copies of the pages, so that an error on the way changes nothing. If it
/// returns true, they replace the pages in one record.
///
/// # Safety
/// The buffers are the relation's, distinct, and locked exclusively.
pub unsafe fn rewrite(relation: Relation, buffers: &[Buffer], change: Change<'_>) {
    // SAFETY: the caller's promise.
    unsafe {
        let old: Vec<_> =
            buffers.iter().map(|&buffer| body(pg_sys::BufferGetPage(buffer))).collect();
        let mut copies = old.concat();
        let mut new: Vec<_> = copies.chunks_exact_mut(BODY_SIZE).collect();
        if change(&mut new) {
            let patches: Vec<_> =
                old.into_iter().zip(new).map(|(old, new)| difference(old, new)).collect();
            buffers.iter().for_each(|&buffer| introduce(relation, buffer));
            apply(relation, buffers.iter().copied().zip(&patches));
        }
    }
}

/// Compares a word at a time, and trims each run of changed words to its changed bytes.
fn difference(old: &[u8], new: &[u8]) -> Patch {
    let (old_words, new_words) = (old.as_chunks::<8>().0, new.as_chunks::<8>().0);
    let changed =
        |word: usize| u64::from_le_bytes(old_words[word]) ^ u64::from_le_bytes(new_words[word]);
    let (mut patch, mut end) = (Patch::default(), 0);
    while let Some(first) = (end..old_words.len()).find(|&word| changed(word) != 0) {
        end = (first..old_words.len()).find(|&word| changed(word) == 0).unwrap_or(old_words.len());
        let from = first * 8 + changed(first).trailing_zeros() as usize / 8;
        patch.put(from, &new[from..end * 8 - changed(end - 1).leading_zeros() as usize / 8]);
    }
    patch
}

/// Replay cannot apply a difference to a block that it does not have yet. So a new page is first
/// logged empty, which takes a few bytes where its full image would take a page.
///
/// # Safety
/// `buffer` is the relation's, and is locked exclusively.
unsafe fn introduce(relation: Relation, buffer: Buffer) {
    // SAFETY: the caller's promise. Nothing in the critical section allocates or can panic.
    unsafe {
        let page = pg_sys::BufferGetPage(buffer);
        if !pg_sys::PageIsNew(page) {
            return;
        }
        pg_sys::CritSectionCount += 1;
        pg_sys::PageInit(page, PAGE_SIZE, 0);
        infallible::MarkBufferDirty(buffer);
        if compat::needs_wal(relation.raw()) {
            pg_sys::log_newpage_buffer(buffer, true);
        }
        pg_sys::CritSectionCount -= 1;
    }
}

/// Applies a patch to each of a few pages, in one record.
///
/// # Safety
/// The buffers are the relation's, distinct, initialised, and locked exclusively.
#[inline]
pub unsafe fn apply<'a>(
    relation: Relation,
    patches: impl ExactSizeIterator<Item = (Buffer, &'a Patch)> + Clone,
) {
    assert!(patches.len() <= MOST_PAGES);
    // SAFETY: the caller's promise. Nothing in the critical section allocates or can panic, and the
    // log's functions raise no error there that would not end the server anyway.
    unsafe {
        let header = |buffer: Buffer| pg_sys::BufferGetPage(buffer).cast::<PageHeaderData>();
        let mut fragments =
            Vec::with_capacity(patches.clone().map(|(_, patch)| patch.size() + 6).sum());
        let mut starts = [0; MOST_PAGES + 1];
        for (number, (buffer, patch)) in patches.clone().enumerate() {
            let mut add = |offset: usize, bytes: &[u8]| {
                assert!(offset + bytes.len() <= PAGE_SIZE);
                let [offset, length] = [offset, bytes.len()].map(|it| (it as u16).to_ne_bytes());
                fragments.extend_from_slice([offset, length].as_flattened());
                fragments.extend_from_slice(bytes);
            };
            if *limits(header(buffer).cast()) != LIMITS {
                add(LIMITS_OFFSET, LIMITS.as_flattened());
            }
            patch.changes().for_each(|(offset, bytes)| add(HEADER_SIZE + offset, bytes));
            starts[number + 1] = fragments.len();
        }

        let needs_wal = compat::needs_wal(relation.raw());
        pg_sys::CritSectionCount += 1;
        for (buffer, patch) in patches.clone() {
            *limits(header(buffer).cast()) = LIMITS;
            patch.apply(body_mut(header(buffer).cast()));
            infallible::MarkBufferDirty(buffer);
        }
        if needs_wal {
            infallible::XLogBeginInsert();
            for (number, (buffer, _)) in patches.clone().enumerate() {
                let (start, end) = (starts[number], starts[number + 1]);
                infallible::XLogRegisterBuffer(number as u8, buffer, pg_sys::REGBUF_STANDARD as u8);
                infallible::XLogRegisterBufData(
                    number as u8,
                    fragments.as_ptr().add(start),
                    (end - start) as u32,
                );
            }
            let lsn = infallible::XLogInsert(pg_sys::RmgrIds::RM_GENERIC_ID as u8, 0);
            for (buffer, _) in patches {
                (*header(buffer)).pd_lsn =
                    pg_sys::PageXLogRecPtr { xlogid: (lsn >> 32) as u32, xrecoff: lsn as u32 };
            }
        }
        pg_sys::CritSectionCount -= 1;
    }
}
