//! Adds one entry. No list is touched: late minima tell readers where to look.

use super::reshape::Writer;
use super::{Settings, epoch};
use crate::paged::page::Link;
use crate::paged::page::directory::DirectoryPage;
use crate::paged::page::leaf::{Layout, LeafPage};
use crate::paged::page::meta::Meta;
use crate::paged::position::{Class, Position, Tid};
use crate::paged::store::{Damage, Lock, Result, Store};

/// One insert in this many writes the metapage, and counts for all of them.
const SAMPLE: u64 = 32;

/// The choice follows the TID, so one-row connections count too. Adding the block spreads it over
/// tables with few rows a page.
fn is_sampled(tid: Tid) -> bool {
    ((tid >> 16) + tid).is_multiple_of(SAMPLE)
}

/// `None` is NULL. During a rebuild, the insert also pays for one step of the sweep.
pub fn insert(
    store: &impl Store,
    settings: Settings,
    [x, y]: [Option<u64>; 2],
    tid: Tid,
) -> Result<()> {
    loop {
        let (meta, position, added) = store.locked(Lock::Shared, || {
            let mut meta = Meta::read(store)?;
            let position = meta.shape.position(x, y, tid);
            let added = append(store, settings, &meta, position)?;
            if added && is_sampled(tid) {
                meta =
                    Meta::update(store, |meta| meta.updates = meta.updates.saturating_add(SAMPLE))?;
            }
            Ok((meta, position, added))
        })?;
        if added {
            if settings.sweep_has_work(&meta) {
                epoch::sweep_step(store, settings)?;
            }
            return Ok(());
        }
        // The split may tighten the bounds just loosened, so the insert starts again from the root.
        Writer::run(store, settings, |writer| writer.split(position))?;
        store.check_interrupts();
    }
}

/// Loosens the bounds from the top down, then adds the entry, unless its leaf is full.
fn append(store: &impl Store, settings: Settings, meta: &Meta, position: Position) -> Result<bool> {
    let mut link = Link::ROOT;
    while link.level != Some(0) {
        let block = link.block;
        let (slot, child, covered) = link.read(store, |page| {
            let page = DirectoryPage::new(page, block)?;
            let slot = page.slot_of(position, settings.method);
            let covered =
                position.class != Class::Point || page.covers(slot, position.y(), meta.epoch);
            Ok((slot, page.link(slot)?, covered))
        })?;
        Damage::unless(child.span.contains(position), block, "its fences are out of order")?;
        if !covered {
            store.edit(block, |page, patch| {
                DirectoryPage::new(page, block)
                    .map(|page| page.cover(slot, position.y(), meta.epoch, patch))
            })?;
        }
        link = child;
    }
    let layout = Layout::new(meta.shape, store.page_size());
    link.edit(store, |page, patch| {
        Ok(LeafPage::new(page, link.block, &layout)?.append(position, patch))
    })
}
