//! What the tree needs from the place that keeps its pages.

use std::fmt;

use super::page::Image;

pub type Block = u32;

/// Why a tree cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Damage {
    Page { block: Block, fault: &'static str },
    UnknownVersion(u32),
}

impl Damage {
    pub(super) fn at<T>(block: Block, fault: &'static str) -> Result<T> {
        Err(Self::Page { block, fault })
    }

    pub(super) fn unless(holds: bool, block: Block, fault: &'static str) -> Result<()> {
        if holds { Ok(()) } else { Self::at(block, fault) }
    }
}

impl fmt::Display for Damage {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Page { block, fault } => write!(out, "block {block}: {fault}"),
            Self::UnknownVersion(version) => write!(out, "unknown format version {version}"),
        }
    }
}

impl std::error::Error for Damage {}

pub type Result<T> = std::result::Result<T, Damage>;

/// The writers' lock. Readers never take it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lock {
    /// For inserts. The shape of the tree and the epoch stand still.
    Shared,
    /// For everything that moves or removes entries, tightens bounds or changes the epoch.
    Exclusive,
}

/// A few small changes to one page.
#[derive(Default)]
pub struct Patch {
    /// For each change: its offset and its length, two bytes each, then its bytes.
    encoded: Vec<u8>,
}

impl Patch {
    pub fn put(&mut self, offset: usize, bytes: &[u8]) {
        self.encoded.reserve(64);
        self.encoded.extend((offset as u16).to_le_bytes());
        self.encoded.extend((bytes.len() as u16).to_le_bytes());
        self.encoded.extend(bytes);
    }

    pub fn is_empty(&self) -> bool {
        self.encoded.is_empty()
    }

    /// Each change's offset and bytes, in the order in which they apply.
    pub fn changes(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut rest = self.encoded.as_slice();
        std::iter::from_fn(move || {
            let (&[a, b, c, d], body) = rest.split_first_chunk()?;
            let bytes;
            (bytes, rest) = body.split_at(u16::from_le_bytes([c, d]).into());
            Some((u16::from_le_bytes([a, b]).into(), bytes))
        })
    }

    pub fn apply(&self, page: &mut [u8]) {
        for (offset, bytes) in self.changes() {
            page[offset..offset + bytes.len()].copy_from_slice(bytes);
        }
    }
}

/// Pages with locks and a log. Each `edit` and each `write` is atomic, to readers and across a crash.
///
/// The closures run under a page's lock, so they never call the store.
pub trait Store {
    /// The usable bytes of a page.
    fn page_size(&self) -> usize;

    fn blocks(&self) -> Block;

    /// Whether a block exists. A store can answer this faster than it can count.
    fn has(&self, block: Block) -> bool {
        block < self.blocks()
    }

    fn read<R>(&self, block: Block, look: impl FnOnce(&[u8]) -> R) -> R;

    /// Applies and logs what `change` puts in the patch, if anything.
    fn edit<R>(&self, block: Block, change: impl FnOnce(&[u8], &mut Patch) -> R) -> R;

    /// Replaces up to four pages.
    fn write(&self, pages: &[(Block, Image<'_>)]);

    /// Adds a page of zeros.
    fn extend(&self) -> Block;

    /// A block once given to `note_free`. Only a hint: it may be in use, and notes may get lost.
    fn take_free(&self) -> Option<Block>;

    fn note_free(&self, block: Block);

    fn locked<R>(&self, lock: Lock, work: impl FnOnce() -> R) -> R;

    /// Called in every long loop, with no page locked. It may unwind.
    fn check_interrupts(&self);

    /// Called between the steps of maintenance, with no lock at all. It may sleep or unwind.
    fn pause(&self) {
        self.check_interrupts();
    }
}
