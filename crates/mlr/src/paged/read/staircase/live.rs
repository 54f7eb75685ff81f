//! Raises the live minima above a leaf whose best entries are marked dead, so that later walks pass
//! it by. `min_y` stays, for the readers that cannot trust the marks.

use crate::paged::form::EntryForm;
use crate::paged::page::bounds::Bounds;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::Link;
use crate::paged::page::record::rewrite;
use crate::paged::page::slots::Directory;
use crate::paged::read::descent::Descent;
use crate::paged::shape::{Keys, Y};
use crate::paged::store::{Result, Store};

#[cold]
pub fn are_all_dead<F: EntryForm>(page: &LeafPage<'_, F>, ys: Keys) -> bool {
    let mut is_all_dead = true;
    page.column(Y).select(0..page.count(), ys, |index| {
        is_all_dead &= page.is_dead(index) || page.nulls(index) >> Y & 1 != 0;
    });
    is_all_dead
}

/// `child` is the leaf that `descent` found last. If a page has moved, the minima stay as they are.
#[cold]
pub fn raise<F: EntryForm>(
    store: &impl Store,
    descent: &Descent<F>,
    mut child: Link<F>,
) -> Result<()> {
    let layout = &descent.walker.layout;
    for link in descent.ancestors() {
        let goes_on = rewrite(store, &[link.block, child.block], |pages| {
            let Some(mut parent) = Directory::decode_if(pages[0], &link, layout)? else {
                return Ok(None);
            };
            let Some(slot) = parent.find(&[child]) else { return Ok(None) };
            let live_y = if !child.is_leaf() {
                Directory::decode_child(pages[1], &child, layout)?.bounds().live_y
            } else {
                let entries = LeafPage::child(pages[1], &child, layout)?.entries()?;
                Bounds::of(&entries, &layout.shape).live_y
            };
            if live_y <= parent.slots[slot].bounds.live_y {
                return Ok(None);
            }
            let before = parent.bounds().live_y;
            parent.slots[slot].bounds.live_y = live_y;
            parent.paint(pages[0], layout);
            Ok(Some(parent.bounds().live_y > before))
        })?;
        if goes_on != Some(true) {
            break;
        }
        child = link;
    }
    Ok(())
}
