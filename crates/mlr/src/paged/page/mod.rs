//! The bytes of pages. All numbers are little-endian and unaligned, and are read in place.

pub mod directory;
mod kernel;
pub mod leaf;
pub mod meta;

use zerocopy::little_endian::{U16, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::position::{Class, Position, Span, Tid};
use super::store::{Block, Damage, Patch, Result, Store};

pub const META: Block = 0;
/// The root never moves, and is always a directory.
pub const ROOT: Block = 1;

/// The values of [`Header::kind`].
pub mod kind {
    /// Added to the file, and not yet written.
    pub const BLANK: u8 = 0;
    pub const LEAF: u8 = 1;
    pub const DIRECTORY: u8 = 2;
    pub const FREE: u8 = 3;
}

/// An entry's TID, class and dead mark.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Row {
    tid: [u8; 6],
    flags: u8,
}

impl Row {
    const DEAD: u8 = 4;

    fn new(position: Position, dead: bool) -> Self {
        let [tid @ .., _, _] = position.tid.to_le_bytes();
        Self { tid, flags: position.class as u8 | if dead { Self::DEAD } else { 0 } }
    }

    fn class(self) -> Class {
        Class::from_bits(self.flags)
    }

    fn is_dead(self) -> bool {
        self.flags & Self::DEAD != 0
    }

    fn position(self, x: u64, y: u64) -> Position {
        let [a, b, c, d, e, f] = self.tid;
        let tid = Tid::from_le_bytes([a, b, c, d, e, f, 0, 0]);
        Position { class: self.class(), x, not_y: !y, tid }
    }
}

/// A whole position: a fence, or a list's copy of an entry.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Record {
    x: U64,
    y: U64,
    row: Row,
}

impl Record {
    fn new(position: Position, dead: bool) -> Self {
        Self { x: position.x.into(), y: position.y().into(), row: Row::new(position, dead) }
    }

    fn position(&self) -> Position {
        self.row.position(self.x.get(), self.y.get())
    }
}

/// The start of every page but the metapage.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub struct Header {
    pub kind: u8,
    /// 0 for a leaf.
    pub level: u8,
    /// Entries or slots.
    pub count: U16,
    /// How many of a leaf's entries come before its unsorted tail.
    sorted: U16,
    list_length: u8,
    list_complete: u8,
    /// Rises with every [`Image`] written to the block, across reuse too. Patches leave it alone:
    /// they only add entries, loosen bounds and set marks.
    pub changes: U64,
    /// For a leaf, the epoch of its list. For a directory, that of its newer late minima.
    pub epoch: U64,
    low: Record,
    high: Record,
    reserved: [u8; 2],
}

pub const HEADER_SIZE: usize = size_of::<Header>();
const _: () = assert!(size_of::<Row>() == 7 && size_of::<Record>() == 23 && HEADER_SIZE == 72);

impl Header {
    pub fn of(page: &[u8]) -> &Self {
        Self::ref_from_prefix(page).expect("a page is larger than its header").0
    }

    pub fn span(&self) -> Span {
        Span { low: self.low.position(), high: self.high.position() }
    }

    pub fn is_unused(&self) -> bool {
        matches!(self.kind, kind::BLANK | kind::FREE)
    }

    /// Starts a new header over the page's old one.
    fn renew(page: &mut [u8], kind: u8, span: Span) -> &mut Self {
        let header = Self::mut_from_prefix(page).expect("a page is larger than its header").0;
        *header = Self {
            kind,
            changes: header.changes.get().wrapping_add(1).into(),
            low: Record::new(span.low, false),
            high: Record::new(span.high, false),
            ..zerocopy::FromZeros::new_zeroed()
        };
        header
    }
}

/// What a parent says of a child. A page that says otherwise has changed, or is damaged.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub block: Block,
    /// `None` for the root, which is a directory of any level.
    pub level: Option<u8>,
    pub span: Span,
}

impl Link {
    pub const ROOT: Self = Self { block: ROOT, level: None, span: Span::ALL };

    fn matches(&self, header: &Header) -> bool {
        let kind = if header.level == 0 { kind::LEAF } else { kind::DIRECTORY };
        header.kind == kind
            && self.level.map_or(header.level > 0, |level| level == header.level)
            && header.span() == self.span
    }

    /// Looks at the page, or returns `None` if it is not the expected one.
    pub fn try_read<R>(
        &self,
        store: &impl Store,
        look: impl FnOnce(&[u8]) -> Result<R>,
    ) -> Result<Option<R>> {
        self.check_exists(store)?;
        store
            .read(self.block, |page| self.matches(Header::of(page)).then(|| look(page)).transpose())
    }

    /// For a holder of the writers' lock, under whom no page changes its place.
    pub fn read<R>(&self, store: &impl Store, look: impl FnOnce(&[u8]) -> Result<R>) -> Result<R> {
        self.try_read(store, look)?.map_or_else(|| self.mismatch(), Ok)
    }

    /// Like [`Self::read`], with a patch.
    pub fn edit<R>(
        &self,
        store: &impl Store,
        change: impl FnOnce(&[u8], &mut Patch) -> Result<R>,
    ) -> Result<R> {
        self.check_exists(store)?;
        store.edit(self.block, |page, patch| {
            if self.matches(Header::of(page)) { change(page, patch) } else { self.mismatch() }
        })
    }

    fn check_exists(&self, store: &impl Store) -> Result<()> {
        Damage::unless(store.has(self.block), self.block, "a link leads past the end of the file")
    }

    pub fn mismatch<T>(&self) -> Result<T> {
        Damage::at(self.block, "its kind, level or fences are not those that its parent gives")
    }
}

/// The new contents of a page.
#[derive(Clone, Copy)]
pub enum Image<'a> {
    Meta(&'a meta::Meta),
    Leaf(leaf::LeafImage<'a>),
    Directory(&'a directory::Directory),
    Free,
}

impl Image<'_> {
    /// Writes over the page's old bytes. Unused space keeps them, which keeps the log small.
    pub fn paint(self, page: &mut [u8]) {
        match self {
            Self::Meta(meta) => {
                let bytes = meta.encode();
                page[..bytes.len()].copy_from_slice(&bytes);
            }
            Self::Leaf(leaf) => leaf.paint(page),
            Self::Directory(directory) => directory.paint(page),
            Self::Free => _ = Header::renew(page, kind::FREE, Span::ALL),
        }
    }
}

/// `count` values at `offset`. Layouts are computed from the page size, so they fit.
fn array<T: FromBytes + Immutable + Unaligned>(page: &[u8], offset: usize, count: usize) -> &[T] {
    <[T]>::ref_from_prefix_with_elems(&page[offset..], count).expect("the layout fits the page").0
}

fn fill<T: IntoBytes + Immutable>(page: &mut [u8], offset: usize, values: impl Iterator<Item = T>) {
    for (place, value) in page[offset..].chunks_exact_mut(size_of::<T>()).zip(values) {
        place.copy_from_slice(value.as_bytes());
    }
}
