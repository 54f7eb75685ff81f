//! Counts a tree's pages and entries by reading every page.

use super::curve;
use super::form::General;
use super::page::header::{Header, kind};
use super::page::leaf::LeafPage;
use super::page::link::{Link, ROOT};
use super::page::meta::Meta;
use super::store::{Block, Result, Store};

/// Beside writers, the counts are of no single moment.
#[derive(Clone, Copy, Debug)]
pub struct Stats {
    pub meta: Meta,
    pub entries: u64,
    /// The pages on a path from the root to a leaf.
    pub height: u32,
    pub leaf_pages: u32,
    pub directory_pages: u32,
    pub free_pages: u32,
}

/// Calls `on_free` with each unused block, those that a crash left unlinked among them.
pub fn stats(store: &impl Store, mut on_free: impl FnMut(Block)) -> Result<Stats> {
    let meta = Meta::read(store)?;
    let mut stats =
        Stats { meta, entries: 0, height: 0, leaf_pages: 0, directory_pages: 0, free_pages: 0 };
    for block in ROOT..store.blocks() {
        store.pause();
        let header = store.read(block, |page| *Header::of(page));
        if block == ROOT {
            stats.height = u32::from(header.level) + 1;
        }
        if header.is_unused() {
            stats.free_pages += 1;
            on_free(block);
        } else if header.kind == kind::LEAF {
            stats.leaf_pages += 1;
            stats.entries += u64::from(header.count.get());
        } else {
            stats.directory_pages += 1;
        }
    }
    Ok(stats)
}

/// The entries of each generation that has any. A tree in the order by x has no generations.
pub fn generations(store: &impl Store) -> Result<Vec<u64>> {
    let (layout, mut counts) = (Meta::read(store)?.layout(store), vec![0; 256]);
    for block in (ROOT..store.blocks()).filter(|_| layout.shape.is_curve()) {
        store.pause();
        store.read(block, |page| -> Result<()> {
            if Header::of(page).kind == kind::LEAF {
                let span = Header::span::<General>(page, layout.shape.groups());
                let leaf = LeafPage::new(page, &Link { block, level: Some(0), span }, &layout)?;
                let codes = (0..leaf.count()).map(|index| leaf.position(index).x);
                codes.for_each(|code| counts[usize::from(curve::generation(code))] += 1);
            }
            Ok(())
        })?;
    }
    counts.retain(|&count| count > 0);
    Ok(counts)
}
