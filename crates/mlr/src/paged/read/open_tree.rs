//! A tree, opened for reading.

use crate::paged::form::EntryForm;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::layout::Layout;
use crate::paged::page::meta::Meta;
use crate::paged::shape::Shape;
use crate::paged::store::{Result, Store};
use crate::pam::Method;

/// A tree whose metapage has been read, ready for searches.
#[derive(Clone, Copy)]
pub struct OpenTree {
    pub(in crate::paged) layout: Layout,
    pub(in crate::paged) method: Method,
    pub(in crate::paged) with_dead: bool,
    /// See [`Store::ranked_columns`].
    pub(in crate::paged) ranked_columns: u8,
    /// See [`Self::with_secret_groups`].
    pub(in crate::paged) secret_columns: usize,
}

impl OpenTree {
    /// Checks the metapage. `with_dead` keeps the entries that are marked dead. Without it, a scan
    /// may write to the tree, so that later ones pass over such entries.
    #[inline]
    pub fn open(store: &impl Store, method: Method, with_dead: bool) -> Result<Self> {
        Ok(Self {
            layout: Meta::read(store)?.layout(store),
            method,
            with_dead,
            ranked_columns: store.ranked_columns(),
            secret_columns: 0,
        })
    }

    /// For a caller that must learn nothing of the groups that it does not want, even from the count of
    /// pages that a search reads. So many leading `diff` columns tell those groups from its own.
    pub fn with_secret_groups(self, columns: usize) -> Self {
        Self { secret_columns: columns.min(self.layout.shape.groups()), ..self }
    }

    /// Whether a slot's bounds may come from a secret group. Its child is then read whatever they say.
    #[inline]
    pub(super) fn has_secret_bounds<F: EntryForm>(
        &self,
        page: &DirectoryPage<'_, F>,
        slot: usize,
    ) -> bool {
        if F::IS_PAIR || self.secret_columns == 0 {
            return false;
        }
        let low = page.fence_group(slot);
        let high =
            if slot + 1 < page.count() { page.fence_group(slot + 1) } else { page.span.high.group };
        let groups = self.layout.shape.groups();
        F::keys(&low, groups)[..self.secret_columns]
            != F::keys(&high, groups)[..self.secret_columns]
    }

    pub fn shape(&self) -> Shape {
        self.layout.shape
    }
}
