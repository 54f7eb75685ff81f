//! An index relation as the tree's page store.
//!
//! Nothing here has a destructor. When an error unwinds, the abort releases the pins and locks, and
//! a record that was not finished is simply dropped.

use std::cell::Cell;
use std::ptr;

use mlr::paged::{self, Block, Damage, Image, Lock, Patch, Store};
use pgrx::pg_sys::{self, Buffer, ForkNumber};

use super::wal::{self, BODY_SIZE};
use crate::pg::access::infallible;
use crate::pg::access::relation::Relation;
use crate::pg::error::{Code, Error};
use crate::pg::{self, compat};

/// The writers' lock is a heavyweight lock named after this block.
const LOCK_BLOCK: Block = 0;

pub struct Index {
    relation: Relation,
    fork: ForkNumber::Type,
    /// A build logs its pages together, at its end.
    is_building: bool,
    strategy: pg_sys::BufferAccessStrategy,
    snapshot: pg_sys::Snapshot,
    /// The page used last stays pinned, since it is often used again at once.
    pinned: Cell<Option<(Block, Buffer)>>,
}

impl Index {
    /// [`Self::release`] must follow, unless an error intervenes.
    pub fn new(relation: Relation) -> Self {
        Self {
            relation,
            fork: ForkNumber::MAIN_FORKNUM,
            is_building: false,
            strategy: ptr::null_mut(),
            snapshot: ptr::null_mut(),
            pinned: Cell::new(None),
        }
    }

    /// # Safety
    /// `snapshot` outlives the result.
    pub unsafe fn for_scan(relation: Relation, snapshot: pg_sys::Snapshot) -> Self {
        Self { snapshot, ..Self::new(relation) }
    }

    /// # Safety
    /// `strategy` is null or outlives the result.
    pub unsafe fn for_vacuum(relation: Relation, strategy: pg_sys::BufferAccessStrategy) -> Self {
        Self { strategy, ..Self::new(relation) }
    }

    /// Lets `work` fill an empty fork that no one else can see, then logs it.
    pub fn build(relation: Relation, fork: ForkNumber::Type, work: impl FnOnce(&Self)) {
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

    pub fn relation(&self) -> Relation {
        self.relation
    }

    pub fn release(&self) {
        if let Some((_, buffer)) = self.pinned.take() {
            // SAFETY: the pin is ours, and is no longer recorded.
            unsafe { infallible::ReleaseBuffer(buffer) };
        }
    }

    /// The result, or an error if the index is damaged.
    #[inline]
    pub fn sound<R>(&self, result: paged::Result<R>) -> R {
        result.unwrap_or_else(|damage| match damage {
            Damage::Page { block, fault } => self.corrupted(&format!("at block {block}: {fault}")),
            Damage::UnknownVersion(version) => {
                let (name, known) = (self.relation.name(), paged::FORMAT_VERSION);
                let message = format!("index \"{name}\" has unknown format version {version}");
                Error::new(Code::ERRCODE_INDEX_CORRUPTED, message)
                    .detail(format!("This release of mlr_pg reads format version {known}."))
                    .hint("REINDEX it, or install the release that wrote it.")
                    .raise()
            }
        })
    }

    pub fn corrupted(&self, how: &str) -> ! {
        let message = format!("index \"{}\" is corrupted {how}", self.relation.name());
        Error::new(Code::ERRCODE_INDEX_CORRUPTED, message).hint("Please REINDEX it.").raise()
    }

    /// Makes the notes of free pages visible to searches of the free space map.
    pub fn publish_free_pages(&self, free: &[Block]) {
        // SAFETY: the relation is open. The map is only a hint.
        unsafe {
            free.iter().for_each(|&block| pg_sys::RecordFreeIndexPage(self.relation.raw(), block));
            pg_sys::IndexFreeSpaceMapVacuum(self.relation.raw());
        }
    }

    /// A new pin. `InvalidBlockNumber` adds a block.
    fn pin(&self, block: Block) -> Buffer {
        let (relation, mode) = (self.relation.raw(), pg_sys::ReadBufferMode::RBM_NORMAL);
        // SAFETY: the relation is open. Blocks are added only by a build or under the exclusive
        // lock, so by one process at a time.
        unsafe { pg_sys::ReadBufferExtended(relation, self.fork, block, mode, self.strategy) }
    }

    #[inline]
    fn with_page<R>(&self, block: Block, lock: u32, work: impl FnOnce(Buffer) -> R) -> R {
        let buffer = match self.pinned.get() {
            Some((pinned, buffer)) if pinned == block => buffer,
            _ => {
                self.release();
                let buffer = self.pin(block);
                self.pinned.set(Some((block, buffer)));
                buffer
            }
        };
        // SAFETY: the buffer is pinned, and the tree holds no other page's lock.
        unsafe { infallible::LockBuffer(buffer, lock as i32) };
        let result = work(buffer);
        // SAFETY: it was locked above.
        unsafe { infallible::LockBuffer(buffer, pg_sys::BUFFER_LOCK_UNLOCK as i32) };
        result
    }
}

impl Store for Index {
    fn page_size(&self) -> usize {
        BODY_SIZE
    }

    fn blocks(&self) -> Block {
        // SAFETY: the relation is open.
        unsafe { pg_sys::RelationGetNumberOfBlocksInFork(self.relation.raw(), self.fork) }
    }

    /// The file never shrinks, so its last known size, kept in the relation cache, saves a system call.
    fn has(&self, block: Block) -> bool {
        let relation = self.relation.raw();
        // SAFETY: the cache is null or our one number. PostgreSQL may free it at any invalidation,
        // so the pointer is not kept.
        unsafe {
            if (*relation).rd_amcache.cast::<Block>().as_ref().is_some_and(|&known| block < known) {
                return true;
            }
            let blocks = self.blocks();
            if (*relation).rd_amcache.is_null() {
                (*relation).rd_amcache =
                    pg_sys::MemoryContextAlloc((*relation).rd_indexcxt, size_of::<Block>());
            }
            (*relation).rd_amcache.cast::<Block>().write(blocks);
            block < blocks
        }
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
                wal::patch(self.relation, buffer, &patch);
            }
            result
        })
    }

    fn write(&self, pages: &[(Block, Image<'_>)]) {
        // Two slots of a damaged directory may name one block, which must not be locked twice.
        if let Some(n) = (1..pages.len()).find(|&n| pages[..n].iter().any(|at| at.0 == pages[n].0))
        {
            self.corrupted(&format!("at block {}: it has two parents", pages[n].0));
        }
        let pages: Vec<_> = pages.iter().map(|&(block, image)| (self.pin(block), image)).collect();
        // SAFETY: the buffers are pinned and distinct. Only the holder of the exclusive lock takes
        // more than one, so the order cannot deadlock.
        unsafe {
            for &(buffer, _) in &pages {
                infallible::LockBuffer(buffer, pg_sys::BUFFER_LOCK_EXCLUSIVE as i32);
            }
            if self.is_building {
                wal::write_unlogged(&pages)
            } else {
                wal::write(self.relation, &pages)
            }
            pages.iter().for_each(|&(buffer, _)| pg_sys::UnlockReleaseBuffer(buffer));
        }
    }

    fn extend(&self) -> Block {
        self.release();
        let buffer = self.pin(pg_sys::InvalidBlockNumber);
        // SAFETY: the buffer is pinned.
        let block = unsafe { infallible::BufferGetBlockNumber(buffer) };
        self.pinned.set(Some((block, buffer)));
        block
    }

    fn take_free(&self) -> Option<Block> {
        // SAFETY: the relation is open.
        let block = unsafe { pg_sys::GetFreeIndexPage(self.relation.raw()) };
        (block != pg_sys::InvalidBlockNumber).then_some(block)
    }

    fn note_free(&self, block: Block) {
        // SAFETY: the relation is open. The map is only a hint.
        unsafe {
            pg_sys::RecordFreeIndexPage(self.relation.raw(), block);
            pg_sys::FreeSpaceMapVacuumRange(self.relation.raw(), block, block + 1);
        }
    }

    fn locked<R>(&self, lock: Lock, work: impl FnOnce() -> R) -> R {
        let mode = match lock {
            Lock::Shared => pg_sys::ShareLock,
            Lock::Exclusive => pg_sys::ExclusiveLock,
        };
        // SAFETY: the relation is open, and no page is locked.
        unsafe { pg_sys::LockPage(self.relation.raw(), LOCK_BLOCK, mode as i32) };
        let result = work();
        // SAFETY: it was locked above.
        unsafe { pg_sys::UnlockPage(self.relation.raw(), LOCK_BLOCK, mode as i32) };
        result
    }

    #[inline]
    fn check_interrupts(&self) {
        pg::check_interrupts();
    }

    fn pause(&self) {
        compat::vacuum_delay_point();
    }
}
