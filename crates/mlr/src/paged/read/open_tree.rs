//! A tree, opened for reading.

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
        })
    }

    pub fn shape(&self) -> Shape {
        self.layout.shape
    }
}
