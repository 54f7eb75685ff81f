//! Begins a new generation of a curve when the old one no longer fits the tree's entries. That is judged
//! when an epoch begins, from a sample of the leaves. A writer with the old curve is still correct.

use crate::paged::curve::{self, Curve, Survey};
use crate::paged::form::General;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::page::meta::{META, Meta};
use crate::paged::page::slots::Directory;
use crate::paged::store::{Result, Store};

/// The most pages that are read on each level.
const MOST_PAGES: usize = 128;
/// From a tree with more leaves, one entry in so many is taken.
const STRIDE: usize = 4;

/// The caller holds the maintenance lock.
pub fn renew(store: &impl Store) -> Result<()> {
    let (meta, Some(old)) = Meta::read_with_curve(store)? else { return Ok(()) };
    if let Some(new) =
        survey(store, &meta.layout(store))?.renewal(&old, store.page_size(), meta.epoch)
    {
        store.edit(META, |page, patch| patch.change(page, curve::OFFSET, &Curve::encode(&new)));
    }
    Ok(())
}

/// Goes down a level at a time, through pages at even steps. One that has moved is left out.
fn survey(store: &impl Store, layout: &Layout) -> Result<Survey> {
    let (mut level, mut is_whole): (Vec<(Link<General>, Option<Origin>)>, _) =
        (vec![(Link::ROOT, None)], true);
    while level.first().is_some_and(|(link, _)| !link.is_leaf()) {
        let mut below = Vec::new();
        for (link, parent) in level {
            if let Some(page) = Directory::load(store, layout, &link, parent)? {
                below
                    .extend((0..page.slots.len()).map(|slot| (page.link(slot), Some(page.origin))));
            }
        }
        let count = below.len().min(MOST_PAGES);
        is_whole &= count == below.len();
        level = (0..count).map(|at| below[(2 * at + 1) * below.len() / (2 * count)]).collect();
    }
    let (stride, run) =
        if is_whole { (1, 0) } else { (STRIDE, layout.room / layout.entry_size / STRIDE) };
    let mut survey = Survey::of_runs(layout.shape, run);
    for (link, parent) in level {
        store.check_interrupts();
        link.follow(store, layout, parent, |page| {
            let page = LeafPage::new(page, &link, layout)?;
            (0..page.count())
                .step_by(stride)
                .for_each(|index| survey.add_entry(&page.entry(index)));
            Ok(())
        })?;
    }
    Ok(survey)
}
