//! Removes one entry at once, for a tree that has no VACUUM.

use super::epoch;
use super::repack::Aim;
use super::settings::Settings;
use super::writer::Writer;
use crate::paged::entry::{Entry, Values};
use crate::paged::form::Pair;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::leaf_image::LeafImage;
use crate::paged::page::meta::{Meta, OTHER_COLUMNS};
use crate::paged::page::record::rewrite;
use crate::paged::position::{Direction, Position, Span, Tid};
use crate::paged::read::descent::{Descent, LeafFilter};
use crate::paged::store::{Result, Store};

/// Only for a pair. As after a cancelled VACUUM, lists to the right may keep a copy of the entry, here
/// until a sweep has passed. So the caller must know a row by its values as well as by its TID.
pub fn remove(store: &impl Store, settings: Settings, values: Values<'_>, tid: Tid) -> Result<()> {
    let layout = Meta::read(store)?.layout(store);
    if !layout.shape.is_pair() || !values.fit(&layout.shape) {
        return Err(OTHER_COLUMNS);
    }
    let position = Entry::<Pair>::new(&layout.shape, values, tid).position;
    let writer = Writer::new(store, settings, layout);
    store.locked(|| match writer.take_out(position)? {
        Some(()) => Ok(()),
        None => writer.repack(position, Aim::Mend, 0, &mut |other| other == tid).map(drop),
    })?;
    let meta = Meta::update(store, |meta| meta.updates = meta.updates.saturating_add(1))?;
    if settings.sweep_has_work(&meta) { epoch::try_step(store, settings) } else { Ok(()) }
}

impl<S: Store> Writer<'_, S, Pair> {
    /// Rewrites only the leaf. `None` if that would leave it thin, or its slot's lowest y too low.
    fn take_out(&self, position: Position<Pair>) -> Result<Option<()>> {
        let mut descent = Descent::new(self.walker());
        let leaf =
            descent.find(self.store, Span::at(position), Direction::Right, LeafFilter::Any)?;
        let Some(leaf) = leaf.filter(|_| position.y() > descent.lowest_y) else { return Ok(None) };
        rewrite(self.store, &[leaf.block], |pages| {
            if !leaf.matches(pages[0], &self.layout) {
                return Ok(None);
            }
            let page = LeafPage::new(pages[0], &leaf, &self.layout)?;
            let (mut entries, list) = (page.entries()?, page.left_list()?);
            entries.retain(|entry| entry.position != position);
            let image = LeafImage { span: leaf.span, entries: &entries, list: &list };
            Ok((!self.is_thin(self.layout.load(&entries)))
                .then(|| image.paint(pages[0], &self.layout)))
        })
    }
}
