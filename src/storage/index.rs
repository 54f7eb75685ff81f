//! An index relation as the tree's page store.
//!
//! Nothing here has a destructor. When an error unwinds, the abort releases the pins and locks, and
//! a record that was not finished is simply dropped.

use std::cell::Cell;
use std::ptr;

use mlr::paged::{self, Block, Patch, Search, Store};
use pgrx::pg_sys::{self, Buffer, ForkNumber};

use super::group_locks;
use super::wal::{self, BODY_SIZE};
use crate::pg::access::infallible;
use crate::pg::access::relation::Relation;
use crate::pg::error::{Code, Error};
use crate::pg::{self, compat};

/// The maintenance lock is a heavyweight lock named after this block.
const LOCK_BLOCK: Block = 0;
const EXCLUSIVE: i32 = pg_sys::ExclusiveLock as i32;

/// The most pages that one writer adds to the file for the others.
const MOST_SPARE_BLOCKS: Block = 64;

/// Waits a millisecond, as the wait event `Extension`.
fn nap() {
    let events = (pg_sys::WL_TIMEOUT | pg_sys::WL_EXIT_ON_PM_DEATH) as i32;
    // SAFETY: the latch is this process's own, and no lightweight lock is held.
    unsafe { pg_sys::WaitLatch(pg_sys::MyLatch, events, 1, pg_sys::PG_WAIT_EXTENSION) };
    pg::check_interrupts();
}

pub struct Index<'a> {
    relation: Relation<'a>,
    fork: ForkNumber::Type,
    /// A build logs its pages together, at its end.
    is_building: bool,
    strategy: pg_sys::BufferAccessStrategy,
    snapshot: pg_sys::Snapshot,
    /// The page used last stays pinned, since it is often used again at once.
    pinned: Cell<Option<(Block, Buffer)>>,
    /// Whether a caller's closure is looking at a locked page. Until the closure returns, no page may
    /// be locked or unpinned: the first could deadlock, and the second would free what is borrowed.
    is_lending: Cell<bool>,
}

impl<'a> Index<'a> {
    /// [`Self::release`] must follow, unless an error intervenes.
    pub fn new(relation: Relation<'a>) -> Self {
        Self {
            relation,
            fork: ForkNumber::MAIN_FORKNUM,
            is_building: false,
            strategy: ptr::null_mut(),
            snapshot: ptr::null_mut(),
            pinned: Cell::new(None),
            is_lending: Cell::new(false),
        }
    }

    /// # Safety
    /// `snapshot` outlives the result.
    pub unsafe fn for_scan(relation: Relation<'a>, snapshot: pg_sys::Snapshot) -> Self {
        Self { snapshot, ..Self::new(relation) }
    }

    /// # Safety
    /// `strategy` is null or outlives the result.
    pub unsafe fn for_vacuum(
        relation: Relation<'a>,
        strategy: pg_sys::BufferAccessStrategy,
    ) -> Self {
        Self { strategy, ..Self::new(relation) }
    }

    /// Lets `work` fill an empty fork that no one else can see, then logs it.
    pub fn build(relation: Relation<'a>, fork: ForkNumber::Type, work: impl FnOnce(&Self)) {
        let index = Self { fork, is_building: true, ..Self::new(relation) };
        work(&index);
        index.release();
        // SAFETY: the relation is open, and the blocks exist. An init fork is always logged.
        unsafe {
            if fork == ForkNumber::INIT_FORKNUM || compat::needs_wal(relation.raw()) {
                pg_sys::log_newpage_range(relation.raw(), fork, 0, index.blocks(), true);
            }
        }
    }

    /// Runs one operation of the tree, and reports any damage that it meets.
    pub fn run<R>(self, work: impl FnOnce(&Self) -> paged::Result<R>) -> R {
        let result = self.sound(work(&self));
        self.release();
        result
    }

    /// Under SERIALIZABLE, locks the groups that a search is about to read. It must come before the
    /// search reads a page.
    pub fn note_read(&self, search: &Search) {
        assert!(!self.snapshot.is_null(), "only a scan has a snapshot");
        // SAFETY: the snapshot outlives `self`, as `for_scan` was promised.
        unsafe { group_locks::note_read(self.relation, &search.groups, self.snapshot) };
    }

    pub fn relation(&self) -> Relation<'a> {
        self.relation
    }

    pub fn release(&self) {
        self.assert_no_page_is_borrowed();
        if let Some((_, buffer)) = self.pinned.take() {
            // SAFETY: the pin is ours, and is no longer recorded.
            unsafe { infallible::ReleaseBuffer(buffer) };
        }
    }

    /// The result, or an error if the index is damaged.
    #[inline]
    pub fn sound<R>(&self, result: paged::Result<R>) -> R {
        result.unwrap_or_else(|error| self.raise(error))
    }

    #[cold]
    fn raise(&self, error: paged::Error) -> ! {
        let name = self.relation.name();
        match error {
            paged::Error::Damage { block, fault } => {
                self.corrupted(&format!("at block {block}: {fault}"))
            }
            paged::Error::UnknownVersion(version) => {
                let message = format!("index \"{name}\" has unknown format version {version}");
                let known = paged::LATEST_FORMAT;
                Error::new(Code::ERRCODE_INDEX_CORRUPTED, message)
                    .detail(format!("This release of mlr_pg reads format versions 1 to {known}."))
                    .hint("REINDEX it, or install the release that wrote it.")
                    .raise()
            }
            paged::Error::OutOfMemory => Error::new(Code::ERRCODE_OUT_OF_MEMORY, "out of memory")
                .detail(format!("Failed while reading index \"{name}\"."))
                .raise(),
        }
    }

    pub fn corrupted(&self, how: &str) -> ! {
        let message = format!("index \"{}\" is corrupted {how}", self.relation.name());
        Error::new(Code::ERRCODE_INDEX_CORRUPTED, message).hint("Please REINDEX it.").raise()
    }

    /// Notes a free page, for [`Self::publish_free_pages`] to make known.
    pub fn record_free_page(&self, block: Block) {
        // SAFETY: the relation is open. The map is only a hint.
        unsafe { pg_sys::RecordFreeIndexPage(self.relation.raw(), block) };
    }

    /// Makes the notes of free pages visible to searches of the free space map.
    pub fn publish_free_pages(&self) {
        // SAFETY: the relation is open.
        unsafe { pg_sys::IndexFreeSpaceMapVacuum(self.relation.raw()) };
    }

    fn publish_free_page(&self, block: Block) {
        self.record_free_page(block);
        // SAFETY: the relation is open.
        unsafe { pg_sys::FreeSpaceMapVacuumRange(self.relation.raw(), block, block + 1) };
    }

    /// Runs `work` under the extension lock, if that is free. No one queues for it, so `lock_timeout`
    /// does not apply.
    fn try_extending<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let relation = self.relation.raw();
        // SAFETY: the relation is open, and no page is locked.
        unsafe { pg_sys::ConditionalLockRelationForExtension(relation, EXCLUSIVE) }.then(|| {
            let result = work();
            // SAFETY: it was locked above.
            unsafe { pg_sys::UnlockRelationForExtension(relation, EXCLUSIVE) };
            result
        })
    }

    /// The caller has just taken the maintenance lock.
    fn unlock_after<R>(&self, work: impl FnOnce() -> R) -> R {
        let result = work();
        // SAFETY: the relation is open, and the lock is ours.
        unsafe { pg_sys::UnlockPage(self.relation.raw(), LOCK_BLOCK, EXCLUSIVE) };
        result
    }

    /// The new page stays pinned.
    fn add_block(&self) -> Block {
        self.release();
        let buffer = self.pin(pg_sys::InvalidBlockNumber);
        // SAFETY: the buffer is pinned.
        let block = unsafe { infallible::BufferGetBlockNumber(buffer) };
        self.pinned.set(Some((block, buffer)));
        block
    }

    /// A new pin. `InvalidBlockNumber` adds a block.
    fn pin(&self, block: Block) -> Buffer {
        let (relation, mode) = (self.relation.raw(), pg_sys::ReadBufferMode::RBM_NORMAL);
        // SAFETY: the relation is open. Blocks are added only by a build or under the extension
        // lock, so by one process at a time.
        unsafe { pg_sys::ReadBufferExtended(relation, self.fork, block, mode, self.strategy) }
    }

    #[inline]
    fn assert_no_page_is_borrowed(&self) {
        assert!(!self.is_lending.get(), "the index is used while one of its pages is borrowed");
    }

    /// Runs `work`, which borrows locked pages. After an error the index is not used again.
    #[inline]
    fn lending<R>(&self, work: impl FnOnce() -> R) -> R {
        self.is_lending.set(true);
        let result = work();
        self.is_lending.set(false);
        result
    }

    #[inline]
    fn with_page<R>(&self, block: Block, lock: u32, work: impl FnOnce(Buffer) -> R) -> R {
        self.assert_no_page_is_borrowed();
        let buffer = match self.pinned.get() {
            Some((pinned, buffer)) if pinned == block => buffer,
            _ => {
                self.release();
                let buffer = self.pin(block);
                self.pinned.set(Some((block, buffer)));
                buffer
            }
        };
        // SAFETY: the buffer is pinned, and no page is borrowed, so no other page is locked.
        unsafe { infallible::LockBuffer(buffer, lock as i32) };
        let result = self.lending(|| work(buffer));
        // SAFETY: it was locked above.
        unsafe { infallible::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32) };
        result
    }
}

impl Store for Index<'_> {
    fn page_size(&self) -> usize {
        BODY_SIZE
    }

    fn ranked_columns(&self) -> u8 {
        super::columns::Columns::of(self.relation).enums()
    }

    fn ranks(&self, column: usize) -> mlr::key::ranks::Ranks {
        super::columns::Columns::of(self.relation).ranks(self.relation, column)
    }

    fn blocks(&self) -> Block {
        // SAFETY: the relation is open.
        unsafe { pg_sys::RelationGetNumberOfBlocksInFork(self.relation.raw(), self.fork) }
    }

    #[inline]
    fn has(&self, block: Block) -> bool {
        self.relation.has_block(self.fork, block)
    }

    #[inline]
    fn read<R>(&self, block: Block, look: impl FnOnce(&[u8]) -> R) -> R {
        // SAFETY: the buffer is locked while its page is borrowed.
        self.with_page(block, pg_sys::BUFFER_LOCK_SHARE, |buffer| unsafe {
            let page = pg_sys::BufferGetPage(buffer);
            compat::check_snapshot_age(self.relation.raw(), self.snapshot, page.cast());
            look(wal::body(page))
        })
    }

    fn edit<R>(&self, block: Block, change: impl FnOnce(&[u8], &mut Patch) -> R) -> R {
        // SAFETY: the buffer is ours and locked exclusively throughout.
        self.with_page(block, pg_sys::BUFFER_LOCK_EXCLUSIVE, |buffer| unsafe {
            let mut patch = Patch::default();
            let result = change(wal::body(pg_sys::BufferGetPage(buffer)), &mut patch);
            if !patch.is_empty() {
                wal::apply(self.relation, [(buffer, &patch)].into_iter());
            }
            result
        })
    }

    fn write(&self, blocks: &[Block], change: &mut dyn FnMut(&mut [&mut [u8]]) -> bool) {
        self.assert_no_page_is_borrowed();
        let buffers: Vec<_> = blocks.iter().map(|&block| self.pin(block)).collect();
        let mut in_order: Vec<_> = blocks.iter().zip(buffers.iter().copied()).collect();
        in_order.sort_unstable();
        // SAFETY: the buffers are pinned and distinct. Whoever holds more than one takes them in the
        // order of their blocks, so there is no deadlock.
        unsafe {
            for (_, buffer) in in_order {
                infallible::LockBuffer(buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
            }
            self.lending(|| {
                if self.is_building {
                    wal::rewrite_unlogged(&buffers, change)
                } else {
                    wal::rewrite(self.relation, &buffers, change)
                }
            });
            buffers.into_iter().for_each(|buffer| pg_sys::UnlockReleaseBuffer(buffer));
        }
    }

    /// Whoever has had to wait adds pages for the others too.
    fn extend(&self) -> Block {
        if self.is_building {
            return self.add_block();
        }
        let mut has_waited = false;
        loop {
            let added = self.try_extending(|| {
                let block = self.add_block();
                let spare = if has_waited { (block / 32).clamp(2, MOST_SPARE_BLOCKS) } else { 0 };
                (0..spare).for_each(|_| _ = self.add_block());
                (block + 1..=block + spare).rev().for_each(|spare| self.publish_free_page(spare));
                block
            });
            let freed = || {
                nap();
                self.take_free()
            };
            if let Some(block) = added.or_else(freed) {
                return block;
            }
            has_waited = true;
        }
    }

    fn take_free(&self) -> Option<Block> {
        // SAFETY: the relation is open.
        let block = unsafe { pg_sys::GetFreeIndexPage(self.relation.raw()) };
        (block != pg_sys::InvalidBlockNumber).then_some(block)
    }

    fn note_free(&self, block: Block) {
        // The map itself may have to grow.
        while self.try_extending(|| self.publish_free_page(block)).is_none() {
            nap();
        }
    }

    fn locked<R>(&self, work: impl FnOnce() -> R) -> R {
        // SAFETY: the relation is open, and no page is locked.
        unsafe { pg_sys::LockPage(self.relation.raw(), LOCK_BLOCK, EXCLUSIVE) };
        self.unlock_after(work)
    }

    fn try_locked<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        // SAFETY: the relation is open, and no page is locked.
        let is_ours =
            unsafe { pg_sys::ConditionalLockPage(self.relation.raw(), LOCK_BLOCK, EXCLUSIVE) };
        is_ours.then(|| self.unlock_after(work))
    }

    #[inline]
    fn check_interrupts(&self) {
        pg::check_interrupts();
    }

    fn pause(&self) {
        compat::vacuum_delay_point();
    }
}
