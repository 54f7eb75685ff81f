//! Makes room in a full leaf. Inserts do this for themselves, under the locks of the leaf, its
//! parent and a new page.

use std::ops::Range;

use super::writer::Writer;
use super::{cut, left_list};
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::bounds::Bounds;
use crate::paged::page::header::Header;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::leaf_image::LeafImage;
use crate::paged::page::list::LeftList;
use crate::paged::page::slots::{Directory, Slot};
use crate::paged::position::Position;
use crate::paged::store::{Block, Result, Store};

/// What takes the place of some neighbouring leaves.
pub struct NewLeaves<'a, F: EntryForm> {
    /// In order.
    pub entries: &'a [Entry<F>],
    /// The lower fence of each. The first is that of the first old leaf.
    pub fences: &'a [Position<F>],
    /// The list of the first. The others' follow from it.
    pub list: &'a LeftList<F>,
}

impl<F: EntryForm> NewLeaves<'_, F> {
    /// The entries of one of them.
    pub fn share(&self, leaf: usize) -> Range<usize> {
        Self::share_of(self.entries, self.fences, leaf)
    }

    pub fn share_of(entries: &[Entry<F>], fences: &[Position<F>], leaf: usize) -> Range<usize> {
        let start = |fence: &Position<F>| entries.partition_point(|at| at.position < *fence);
        start(&fences[leaf])..fences.get(leaf + 1).map_or(entries.len(), start)
    }
}

impl<S: Store, F: EntryForm> Writer<'_, S, F> {
    /// Tries once to make room for `position`, if its leaf is still full.
    #[cold]
    pub fn split(&self, position: Position<F>) -> Result<()> {
        let (layout, seen) = (&self.layout, self.parent_with_room(position)?);
        let (parent, link) = (seen.own_link(), seen.link(seen.slot_of(position)));
        let load = link.follow(self.store, layout, Some(seen.origin), |page| {
            let page = LeafPage::new(page, &link, layout)?;
            Ok(page.room_for(position.group).is_none().then(|| page.load()))
        })?;
        let Some(load) = load.flatten() else { return Ok(()) };
        // A leaf that has run out of only entries or only groups has its room divided anew.
        let halves = load > layout.room * 3 / 4 || load + layout.heaviest() > layout.room;

        self.record(&[parent.block, link.block], halves.into(), |pages, blocks| {
            let Some((parent, slot)) = self.lock_parent(pages[0], &parent, &[link], 1)? else {
                return Ok(None);
            };
            let page = LeafPage::child(pages[1], &link, layout)?;
            let (entries, list) = (page.entries()?, page.left_list()?);
            if page.room_for(position.group).is_some() {
                return Ok(None);
            }
            let mut fences = vec![link.span.low];
            if let [.., _, last] = entries.as_slice()
                && halves
            {
                // Under rising keys the left half gets no more inserts, so it is left as a build would.
                let is_rising = link.span.high == Position::LAST && last.position < position;
                let kept = if is_rising { self.target_load().max(load / 2) } else { load / 2 };
                fences.extend(self.fences(&entries, [kept], load / 4));
            }
            let new = NewLeaves { entries: &entries, fences: &fences, list: &list };
            self.replace(pages, blocks, parent, slot..slot + 1, &new);
            Ok(Some(()))
        })?;
        Ok(())
    }

    /// The fences that come after entries with each of some rising loads, counted from the start, or on
    /// a curve within `slack` of those. No leaf is left empty.
    pub fn fences(
        &self,
        entries: &[Entry<F>],
        loads: impl IntoIterator<Item = usize>,
        slack: usize,
    ) -> Vec<Position<F>> {
        let round = |load: usize| {
            let count = cut::of_entries(
                &self.layout,
                entries,
                load,
                load.saturating_sub(slack)..=load + slack,
            );
            count.map_or(load, |count| self.layout.load(&entries[..count]))
        };
        let (mut fences, mut loads) = (Vec::new(), loads.into_iter().map(round).peekable());
        let mut load = self.layout.heaviest();
        for (index, pair) in entries.windows(2).enumerate() {
            load += self.layout.added_load(Some(&pair[0]), &pair[1]);
            if loads.next_if(|&most| load > most || index + 2 == entries.len()).is_some() {
                fences.push(cut::fence(&self.layout, &pair[0], &pair[1]));
            }
        }
        fences
    }

    /// Paints the parent on the first page, and the new leaves in place of its `slots` on the next.
    /// The pages that are left over become free.
    pub fn replace(
        &self,
        pages: &mut [&mut [u8]],
        blocks: &[Block],
        mut parent: Directory<F>,
        slots: Range<usize>,
        new: &NewLeaves<'_, F>,
    ) {
        let (layout, old) = (&self.layout, &parent.slots[slots.clone()]);
        let late = old.iter().fold(Bounds::EMPTY, |all, slot| all.join(&slot.bounds)).late;
        let slot = |(leaf, &low): (usize, &Position<F>)| {
            let bounds = Bounds::of(&new.entries[new.share(leaf)], &layout.shape);
            Slot { low, child: blocks[1 + leaf], bounds: Bounds { late, ..bounds } }
        };
        parent.slots.splice(slots.clone(), new.fences.iter().enumerate().map(slot));
        parent.paint(pages[0], layout);
        for (leaf, page) in pages[1..].iter_mut().enumerate() {
            let Some(&fence) = new.fences.get(leaf) else {
                Header::free(page);
                continue;
            };
            let (span, share) = (parent.link(slots.start + leaf).span, new.share(leaf));
            let derived = (leaf > 0)
                .then(|| left_list::derive(layout, fence, &new.entries[..share.start], new.list));
            let list = derived.as_ref().unwrap_or(new.list);
            LeafImage { span, entries: &new.entries[share], list }.paint(page, layout);
        }
    }
}
