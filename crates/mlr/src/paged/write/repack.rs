//! Rewrites a few neighbouring leaves of one parent in one record: a step of a rebuild or of VACUUM.
//! The caller holds the maintenance lock, so other writers only add entries and split leaves.

use super::left_list;
use super::split::NewLeaves;
use super::writer::Writer;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::page::slots::Directory;
use crate::paged::position::{Position, Tid};
use crate::paged::store::{MOST_PAGES, Result, Store};

/// With their parent, they fill a record.
const MOST_LEAVES: usize = MOST_PAGES - 1;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// Bring leaves to the fill factor.
    Fill,
    /// Keep a leaf's fences, unless it or its left neighbour is thin.
    Mend,
}

/// What a step of a pass from the left did.
pub struct Passed<F: EntryForm> {
    /// The upper fence of what is done.
    pub high: Position<F>,
    /// The entries from the cursor up to there.
    pub kept: u64,
    pub removed: u64,
    pub ends_parent: bool,
    pub ends_thin: bool,
}

/// A leaf as it was when the step was planned.
struct OldLeaf<F: EntryForm> {
    link: Link<F>,
    origin: Origin,
    epoch: u64,
    /// How many entries it had, and those of them that stay.
    count: usize,
    staying: Vec<Entry<F>>,
}

impl<S: Store, F: EntryForm> Writer<'_, S, F> {
    fn look<R>(
        &self,
        parent: &Directory<F>,
        slot: usize,
        look: impl FnOnce(LeafPage<'_, F>, Origin) -> Result<R>,
    ) -> Result<Option<R>> {
        let link = parent.link(slot);
        link.follow(self.store, &self.layout, Some(parent.origin), |page| {
            look(LeafPage::new(page, &link, &self.layout)?, Origin::of(link.block, page))
        })
    }

    /// A leaf that has moved is not.
    fn has_thin_leaf(&self, parent: &Directory<F>, slot: usize) -> Result<bool> {
        Ok(self.look(parent, slot, |leaf, _| Ok(self.is_thin(leaf.load())))? == Some(true))
    }

    /// [`Self::leave_directories`], after which leaves that have become siblings merge if one is thin.
    pub fn leave(&self, high: Position<F>) -> Result<()> {
        let Some(seam) = self.leave_directories(high)? else { return Ok(()) };
        let parent = self.parent_with_room(seam)?;
        let slot = parent.slot_of(seam);
        if slot > 0
            && (self.has_thin_leaf(&parent, slot - 1)? || self.has_thin_leaf(&parent, slot)?)
        {
            self.repack(seam, Aim::Mend, 0, &mut |_| false)?;
        }
        Ok(())
    }

    /// Rewrites the whole leaf over `cursor`, and perhaps its neighbours, without the entries that
    /// are `gone`, with new lists and exact bounds.
    ///
    /// They get the latest of their epochs and `epoch`, which every leaf left of `cursor` has.
    pub fn repack(
        &self,
        cursor: Position<F>,
        aim: Aim,
        epoch: u64,
        gone: &mut dyn FnMut(Tid) -> bool,
    ) -> Result<Passed<F>> {
        loop {
            let parent = self.parent_with_room(cursor)?;
            if let Some((old, fences)) = self.plan(&parent, parent.slot_of(cursor), aim, gone)?
                && let Some(passed) =
                    self.carry_out(&parent, &old, &fences, (cursor, aim, epoch))?
            {
                return Ok(passed);
            }
        }
    }

    /// The leaves to rewrite, and the fences of the new ones. `None` says that one has moved.
    #[expect(clippy::type_complexity)]
    fn plan(
        &self,
        parent: &Directory<F>,
        slot: usize,
        aim: Aim,
        gone: &mut dyn FnMut(Tid) -> bool,
    ) -> Result<Option<(Vec<OldLeaf<F>>, Vec<Position<F>>)>> {
        let mut load = |slot: usize| -> Result<Option<OldLeaf<F>>> {
            let mut leaf = self.look(parent, slot, |page, origin| {
                let (link, epoch) = (parent.link(slot), page.header.epoch.get());
                Ok(OldLeaf { link, origin, epoch, count: page.count(), staying: page.entries()? })
            })?;
            leaf.iter_mut().for_each(|leaf| leaf.staying.retain(|entry| !gone(entry.position.tid)));
            Ok(leaf)
        };
        let Some(own) = load(slot)? else { return Ok(None) };
        let is_thin = self.is_thin(self.layout.load(&own.staying));
        let joins_left = slot > 0
            && ((is_thin && slot + 1 == parent.slots.len())
                || self.has_thin_leaf(parent, slot - 1)?);
        let mut leaves = vec![own];
        if joins_left {
            let Some(left) = load(slot - 1)? else { return Ok(None) };
            leaves.insert(0, left);
        }
        let least = leaves.len();
        let mut fences = None;
        if aim == Aim::Fill || is_thin || joins_left {
            for next in (slot + 1..parent.slots.len()).take(MOST_LEAVES - least) {
                let Some(right) = load(next)? else { return Ok(None) };
                leaves.push(right);
            }
            fences = self.divide(&mut leaves, least);
        }
        let fences =
            fences.unwrap_or_else(|| leaves.iter().map(|leaf| leaf.link.span.low).collect());
        Ok(Some((leaves, fences)))
    }

    /// Keeps `least` or more of the leaves, and gives the fences of new ones for their entries, unless
    /// those would not fit. Even shares near the target let a rebuild write each leaf once.
    fn divide(&self, leaves: &mut Vec<OldLeaf<F>>, least: usize) -> Option<Vec<Position<F>>> {
        let mut entries: Vec<_> = leaves.iter().flat_map(|leaf| &leaf.staying).copied().collect();
        let count =
            |taken: usize| leaves[..taken].iter().map(|leaf| leaf.staying.len()).sum::<usize>();
        let option = |taken: usize| {
            let load = self.layout.load(&entries[..count(taken)]);
            (taken, load, load.div_ceil(self.most_load()).max(1))
        };
        let best = (least..=leaves.len())
            .map(option)
            .filter(|&(_, _, made)| made <= MOST_LEAVES)
            .min_by_key(|&(taken, load, made)| {
                let distance = (load / made).abs_diff(self.target_load()) / self.layout.entry_size;
                (distance, if self.is_thin(load) { MOST_LEAVES - taken } else { taken })
            });
        let (taken, load, made) =
            best.unwrap_or((least, MOST_LEAVES * self.target_load(), MOST_LEAVES));
        entries.truncate(count(taken));
        leaves.truncate(taken);
        let slack = (load / made / 3).min(self.layout.room.saturating_sub(load / made) / 2);
        let mut fences = self.fences(&entries, (1..made).map(|leaf| leaf * load / made), slack);
        fences.insert(0, leaves[0].link.span.low);
        self.fit(&entries, &fences).then_some(fences)
    }

    fn fit(&self, entries: &[Entry<F>], fences: &[Position<F>]) -> bool {
        let load = |leaf| self.layout.load(&entries[NewLeaves::share_of(entries, fences, leaf)]);
        (0..fences.len()).all(|leaf| load(leaf) <= self.layout.room)
    }

    /// Entries that have arrived since the plan are taken along, so that a busy leaf cannot hold the
    /// step up. `None` says that a page has moved or that they do not fit.
    fn carry_out(
        &self,
        parent: &Directory<F>,
        old: &[OldLeaf<F>],
        fences: &[Position<F>],
        (cursor, aim, epoch): (Position<F>, Aim, u64),
    ) -> Result<Option<Passed<F>>> {
        let epoch = old.iter().fold(epoch, |epoch, leaf| epoch.max(leaf.epoch));
        let list = left_list::read(self.store, self.walker(), fences[0], epoch)?;
        let (link, links) = (parent.own_link(), Vec::from_iter(old.iter().map(|leaf| leaf.link)));
        let blocks: Vec<_> = [link].iter().chain(&links).map(|link| link.block).collect();
        let added = fences.len().saturating_sub(old.len());
        self.record(&blocks, added, |pages, blocks| {
            let Some((parent, slot)) = self.lock_parent(pages[0], &link, &links, added)? else {
                return Ok(None);
            };
            let mut entries = Vec::with_capacity(old.iter().map(|leaf| leaf.count).sum());
            for (leaf, page) in old.iter().zip(&pages[1..]) {
                if Origin::of(leaf.link.block, page) != leaf.origin {
                    return Ok(None);
                }
                let page = LeafPage::child(page, &leaf.link, &self.layout)?;
                let start = entries.len();
                entries.extend_from_slice(&leaf.staying);
                if page.count() > leaf.count {
                    entries.extend((leaf.count..page.count()).map(|index| page.entry(index)));
                    entries[start..].sort_by_key(|entry| entry.position);
                }
            }
            if !self.fit(&entries, fences) {
                return Ok(None);
            }
            let new = NewLeaves { entries: &entries, fences, list: &list };
            let last = self.layout.load(&entries[new.share(fences.len() - 1)]);
            // An overfull last leaf that this step has cut off waits for the next.
            let waits = aim == Aim::Fill && added > 0 && last > self.most_load();
            let before_last = fences[fences.len() - 1].previous().filter(|_| waits);
            let high = before_last.unwrap_or(links[links.len() - 1].span.high);
            let passed = Passed {
                high,
                kept: entries.iter().filter(|at| (cursor..=high).contains(&at.position)).count()
                    as u64,
                removed: old.iter().map(|leaf| (leaf.count - leaf.staying.len()) as u64).sum(),
                ends_parent: high == parent.high,
                ends_thin: self.is_thin(last),
            };
            self.replace(pages, blocks, parent, slot..slot + old.len(), &new);
            Ok(Some(passed))
        })
    }
}
