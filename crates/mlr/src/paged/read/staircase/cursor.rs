//! What both kinds of staircase walk have: a way to a leaf, and that leaf's candidates.

use super::live;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::leaf::{LeafPage, Selection};
use crate::paged::page::link::{Link, Origin};
use crate::paged::position::Span;
use crate::paged::read::descent::Descent;
use crate::paged::read::open_tree::OpenTree;
use crate::paged::shape::Keys;
use crate::paged::store::{Block, Result, Store};

/// A walk says that it is still searching after so many leaves without a candidate.
pub const PATIENCE: u32 = 4;

pub struct Cursor<F: EntryForm> {
    pub descent: Descent<F>,
    /// The entries of the leaf read last that were candidates then, in order.
    pub entries: Vec<Entry<F>>,
    /// The last leaf whose live minimum this walk has raised.
    raised: Option<Block>,
}

impl<F: EntryForm> Cursor<F> {
    pub fn new(walker: OpenTree) -> Self {
        Self { descent: Descent::new(walker), entries: Vec::with_capacity(16), raised: None }
    }

    /// Takes a leaf's candidates, and lets `look` take more. `None` says that the leaf must be found
    /// again.
    #[inline]
    pub fn load<R>(
        &mut self,
        store: &impl Store,
        leaf: &Link<F>,
        (span, ys): (Span<F>, Keys),
        only_steps: bool,
        look: impl FnOnce(&LeafPage<'_, F>) -> Result<R>,
    ) -> Result<Option<(R, Origin)>> {
        let Descent { walker: OpenTree { with_dead, ref layout, .. }, lowest_y, .. } = self.descent;
        let may_raise = layout.has_live && self.raised != Some(leaf.block);
        let bounded_ys = layout.shape.bounded_ys();
        let up_to = |y: u64| Keys::up_to(y.max(lowest_y)).meet(bounded_ys);
        let mut should_raise = false;
        let seen = self.descent.visit(store, leaf, |page| {
            let dead =
                page.select(Selection { span, ys, with_dead, only_steps }, &mut self.entries);
            should_raise = dead.is_some_and(|y| may_raise && live::are_all_dead(&page, up_to(y)));
            look(&page)
        })?;
        if !should_raise {
            return Ok(seen);
        }
        live::raise(store, &self.descent, *leaf)?;
        self.raised = Some(leaf.block);
        self.descent.restart();
        self.entries.clear();
        Ok(None)
    }
}
