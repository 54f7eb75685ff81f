//! The step from a parent to its child, which may have moved since the parent was read.

use super::header::{Header, kind};
use super::layout::Layout;
use crate::paged::form::EntryForm;
use crate::paged::position::Span;
use crate::paged::store::{Block, Result, Store, damage, require};

/// The root never moves, and is always a directory.
pub const ROOT: Block = 1;

/// A page as it was when it was read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    pub block: Block,
    pub changes: u64,
}

impl Origin {
    #[inline]
    pub fn of(block: Block, page: &[u8]) -> Self {
        Self { block, changes: Header::of(page).changes.get() }
    }

    /// Whether no record has rewritten the page since.
    #[inline]
    pub fn is_current(self, store: &impl Store) -> bool {
        store.read(self.block, |page| Self::of(self.block, page) == self)
    }
}

/// What a parent says of a child. A page that says otherwise has changed, or is damaged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link<F: EntryForm> {
    pub block: Block,
    /// `None` for the root, which is a directory of any level.
    pub level: Option<u8>,
    pub span: Span<F>,
}

impl<F: EntryForm> Link<F> {
    pub const ROOT: Self = Self { block: ROOT, level: None, span: Span::ALL };

    pub fn is_leaf(&self) -> bool {
        self.level == Some(0)
    }

    #[inline]
    pub fn matches(&self, page: &[u8], layout: &Layout) -> bool {
        let header = Header::of(page);
        let kind = if header.level == 0 { kind::LEAF } else { kind::DIRECTORY };
        header.kind == kind
            && self.level.map_or(header.level > 0, |level| level == header.level)
            && Header::span(page, layout.shape.groups()) == self.span
    }

    /// Looks at the page. `None` says that it has moved, and must be found again from the root.
    #[inline]
    pub fn follow<R>(
        &self,
        store: &impl Store,
        layout: &Layout,
        parent: Option<Origin>,
        look: impl FnOnce(&[u8]) -> Result<R>,
    ) -> Result<Option<R>> {
        self.check_exists(store)?;
        let look = |page: &[u8]| self.matches(page, layout).then(|| look(page)).transpose();
        match store.read(self.block, look)? {
            None => self.has_moved(store, parent).map(|()| None),
            seen => Ok(seen),
        }
    }

    pub fn check_exists(&self, store: &impl Store) -> Result<()> {
        require(store.has(self.block), self.block, "a link leads past the end of the file")
    }

    /// For a page that does not match. A child changes its place only in a record that also writes
    /// its parent, so under an unchanged parent that is damage.
    #[cold]
    pub fn has_moved(&self, store: &impl Store, parent: Option<Origin>) -> Result<()> {
        if parent.is_none_or(|parent| parent.is_current(store)) { self.mismatch() } else { Ok(()) }
    }

    pub fn mismatch<T>(&self) -> Result<T> {
        damage(self.block, "its kind, level or fences are not those that its parent gives")
    }
}
