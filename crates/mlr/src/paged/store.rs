//! What the tree needs from the place that keeps its pages.

use std::collections::TryReserveError;
use std::fmt;

use crate::key::ranks::Ranks;

pub type Block = u32;

/// The block of the metapage.
pub const META: Block = 0;

/// The most pages of one record.
pub const MOST_PAGES: usize = 4;

/// Why an operation cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    Damage { block: Block, fault: &'static str },
    UnknownVersion(u32),
    OutOfMemory,
}

pub type Result<T> = std::result::Result<T, Error>;

pub(super) fn damage<T>(block: Block, fault: &'static str) -> Result<T> {
    Err(Error::Damage { block, fault })
}

/// Reports damage unless the condition holds.
#[inline]
pub(super) fn require(holds: bool, block: Block, fault: &'static str) -> Result<()> {
    if holds { Ok(()) } else { damage(block, fault) }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Damage { block, fault } => write!(out, "block {block}: {fault}"),
            Self::UnknownVersion(version) => write!(out, "unknown format version {version}"),
            Self::OutOfMemory => write!(out, "out of memory"),
        }
    }
}

impl std::error::Error for Error {}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Self::OutOfMemory
    }
}

/// A few small changes to one page.
#[derive(Default)]
pub struct Patch {
    /// For each change: its offset and its length, two bytes each, then its bytes.
    encoded: Vec<u8>,
}

impl Patch {
    #[inline]
    pub fn put(&mut self, offset: usize, bytes: &[u8]) {
        self.encoded.reserve(if self.is_empty() { 128 } else { 0 });
        self.encoded.extend((offset as u16).to_le_bytes());
        self.encoded.extend((bytes.len() as u16).to_le_bytes());
        self.encoded.extend(bytes);
    }

    /// [`Self::put`], without the bytes at either end that `page` has already.
    #[inline]
    pub(super) fn change(&mut self, page: &[u8], offset: usize, bytes: &[u8]) {
        let differs = |(old, new): (&u8, &u8)| old != new;
        let pairs = || page[offset..offset + bytes.len()].iter().zip(bytes);
        if let Some((first, last)) = pairs().position(differs).zip(pairs().rposition(differs)) {
            self.put(offset + first, &bytes[first..=last]);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.encoded.is_empty()
    }

    /// The bytes of its changes, and four more for each.
    pub fn size(&self) -> usize {
        self.encoded.len()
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

    /// Locks up to [`MOST_PAGES`] distinct pages together, and lets `change` work on copies of them.
    /// If it returns true, the copies replace the pages in one record.
    fn write(&self, blocks: &[Block], change: &mut dyn FnMut(&mut [&mut [u8]]) -> bool);

    /// Adds a page of zeros, or gives one that another writer has just added. A build is alone, and
    /// always gets the next block.
    fn extend(&self) -> Block;

    /// A block once given to `note_free`. Only a hint: it may be in use, and notes may get lost.
    fn take_free(&self) -> Option<Block>;

    fn note_free(&self, block: Block);

    /// Runs `work` under the maintenance lock, which the steps of sweeps and of VACUUM take in
    /// turn. Readers never take it, and no insert waits for it.
    fn locked<R>(&self, work: impl FnOnce() -> R) -> R;

    /// Like [`Self::locked`], if that lock is free now.
    fn try_locked<R>(&self, work: impl FnOnce() -> R) -> Option<R>;

    /// A bit for each ordered column whose stored keys have no order. The terms, the conditions and the
    /// computed columns of a search speak of such a column in [ranks](Self::ranks).
    fn ranked_columns(&self) -> u8 {
        0
    }

    /// The ranks of such a column. They hold the label of every entry whose row the search can accept.
    fn ranks(&self, _column: usize) -> Ranks {
        Ranks::default()
    }

    /// Called in every long loop, with no page locked. It may unwind.
    fn check_interrupts(&self);

    /// Called between the steps of maintenance, with no lock at all. It may sleep or unwind.
    fn pause(&self) {
        self.check_interrupts();
    }
}
