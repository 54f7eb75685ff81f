//! A store in memory, on which the tree runs without a server.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::store::{Block, MOST_PAGES, Patch, Store};

type Pages = Vec<Arc<Vec<u8>>>;

/// Clones share their pages until one writes.
#[derive(Clone)]
pub struct MemoryStore {
    page_size: usize,
    pages: RefCell<Pages>,
    free: RefCell<Vec<Block>>,
    lock: Cell<bool>,
    reads: Cell<u64>,
    history: RefCell<Option<Vec<Pages>>>,
}

impl MemoryStore {
    /// Pages of 512 bytes give deep trees from a few hundred entries.
    pub fn new(page_size: usize) -> Self {
        Self::with_pages(page_size, Vec::new())
    }

    /// The store whose pages, one after another, are `bytes`.
    pub fn from_bytes(page_size: usize, bytes: &[u8]) -> Self {
        Self::with_pages(
            page_size,
            bytes.chunks(page_size).map(|page| page.to_vec().into()).collect(),
        )
    }

    fn with_pages(page_size: usize, pages: Pages) -> Self {
        let (free, lock, reads, history) = Default::default();
        Self { page_size, pages: pages.into(), free, lock, reads, history }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.pages.borrow().iter().flat_map(|page| page.iter().copied()).collect()
    }

    /// How many times a page has been read.
    pub fn reads(&self) -> u64 {
        self.reads.get()
    }

    /// Runs `work`, and returns what a crash would leave after each of its records.
    pub fn record(&self, work: impl FnOnce()) -> Vec<Self> {
        self.history.replace(Some(Vec::new()));
        work();
        let history = self.history.take().unwrap_or_default();
        history.into_iter().map(|pages| Self::with_pages(self.page_size, pages)).collect()
    }

    fn log(&self) {
        if let Some(history) = self.history.borrow_mut().as_mut() {
            history.push(self.pages.borrow().clone());
        }
    }

    fn change(&self, block: Block, change: impl FnOnce(&mut [u8])) {
        change(Arc::make_mut(&mut self.pages.borrow_mut()[block as usize]).as_mut_slice());
    }
}

impl Store for MemoryStore {
    fn page_size(&self) -> usize {
        self.page_size
    }

    fn blocks(&self) -> Block {
        self.pages.borrow().len() as Block
    }

    fn read<R>(&self, block: Block, look: impl FnOnce(&[u8]) -> R) -> R {
        self.reads.set(self.reads.get() + 1);
        look(&self.pages.borrow()[block as usize])
    }

    fn edit<R>(&self, block: Block, change: impl FnOnce(&[u8], &mut Patch) -> R) -> R {
        let mut patch = Patch::default();
        let result = self.read(block, |page| change(page, &mut patch));
        if !patch.is_empty() {
            self.change(block, |page| patch.apply(page));
            self.log();
        }
        result
    }

    fn write(&self, blocks: &[Block], change: &mut dyn FnMut(&mut [&mut [u8]]) -> bool) {
        assert!(blocks.len() <= MOST_PAGES, "a record holds at most four pages");
        let mut copies: Vec<_> = blocks.iter().map(|&at| self.read(at, <[u8]>::to_vec)).collect();
        if change(&mut copies.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>()) {
            for (&block, copy) in blocks.iter().zip(copies) {
                self.pages.borrow_mut()[block as usize] = copy.into();
            }
            self.log();
        }
    }

    fn extend(&self) -> Block {
        self.pages.borrow_mut().push(vec![0; self.page_size].into());
        self.log();
        self.blocks() - 1
    }

    fn take_free(&self) -> Option<Block> {
        self.free.borrow_mut().pop()
    }

    fn note_free(&self, block: Block) {
        self.free.borrow_mut().push(block);
    }

    fn locked<R>(&self, work: impl FnOnce() -> R) -> R {
        self.try_locked(work).expect("the lock is never taken twice")
    }

    fn try_locked<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        if self.lock.replace(true) {
            return None;
        }
        let result = work();
        self.lock.set(false);
        Some(result)
    }

    fn check_interrupts(&self) {}
}
