//! Rewrites a few neighbouring leaves of one parent in one record: a split, a step of the sweep, or
//! a step of VACUUM.

use std::ops::Range;

use super::left_list::ListMaker;
use super::reshape::Writer;
use crate::paged::page::Image;
use crate::paged::page::directory::{Bounds, Directory, Slot};
use crate::paged::page::leaf::{LeafImage, LeafPage, LeftList};
use crate::paged::position::{Entry, Position, Tid};
use crate::paged::store::{Result, Store};

/// With their parent, the most pages of one record.
const MOST_LEAVES: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Aim {
    /// Bring leaves to the fill factor.
    Fill,
    /// Keep a leaf's fences, unless it or its left neighbour is thin.
    Mend,
}

/// What a repack did.
pub struct Repacked {
    /// The upper fence of what is done.
    pub high: Position,
    /// The entries from the cursor up to there.
    pub kept: u64,
    pub removed: u64,
    pub ends_parent: bool,
    pub ends_thin: bool,
}

impl<S: Store> Writer<'_, S> {
    fn target(&self) -> usize {
        self.layout.target(self.settings.fillfactor)
    }

    fn is_thin(&self, entries: usize) -> bool {
        entries * 2 < self.target()
    }

    fn look<R>(
        &self,
        parent: &Directory,
        slot: usize,
        look: impl FnOnce(LeafPage<'_>) -> Result<R>,
    ) -> Result<R> {
        let link = parent.link(slot);
        link.read(self.store, |page| look(LeafPage::new(page, link.block, &self.layout)?))
    }

    /// Splits the leaf over `position`, if it is still full.
    pub fn split(&self, position: Position) -> Result<()> {
        let parent = self.parent_with_room(position)?;
        let slot = parent.slot_of(position);
        let (entries, old) =
            self.look(&parent, slot, |leaf| Ok((leaf.entries()?, leaf.left_list()?)))?;
        if entries.len() < self.layout.capacity {
            return Ok(());
        }
        // Under rising keys the left half gets no more inserts, so it is left as a build would.
        let half = entries.len() / 2;
        let is_rising = parent.link(slot).span.high == Position::LAST
            && entries[entries.len() - 1].position < position;
        let cut = if is_rising { self.target().clamp(half, entries.len() - 1) } else { half };
        let maker = ListMaker::new(&self.layout).run(entries[..cut].iter().rev()).run(&old.copies);
        let right = maker.finish(old.complete, old.epoch);
        self.replace(parent, slot..slot + 1, &entries, &[0, cut], &[old, right]);
        Ok(())
    }

    /// Two leaves have become siblings. If one is thin, they can now merge.
    pub fn mend_seam(&self, seam: Position) -> Result<()> {
        let parent = self.parent_with_room(seam)?;
        let slot = parent.slot_of(seam);
        let count = |slot| self.look(&parent, slot, |leaf| Ok(leaf.count()));
        if slot > 0 && self.is_thin(count(slot - 1)?.min(count(slot)?)) {
            self.repack(seam, Aim::Mend, &mut |_| false)?;
        }
        Ok(())
    }

    /// Rewrites the whole leaf over `cursor`, and perhaps its neighbours, without the entries that
    /// are `gone`, with new lists and exact bounds.
    pub fn repack(
        &self,
        cursor: Position,
        aim: Aim,
        gone: &mut dyn FnMut(Tid) -> bool,
    ) -> Result<Repacked> {
        let parent = self.parent_with_room(cursor)?;
        let slot = parent.slot_of(cursor);
        let mut load = |slot: usize| -> Result<(Vec<Entry>, usize)> {
            let mut entries = self.look(&parent, slot, |leaf| leaf.entries())?;
            let before = entries.len();
            entries.retain(|entry| !gone(entry.position.tid));
            let removed = before - entries.len();
            Ok((entries, removed))
        };

        let mut leaves = vec![load(slot)?];
        let is_thin = self.is_thin(leaves[0].0.len());
        let joins_left = slot > 0
            && ((is_thin && slot + 1 == parent.slots.len())
                || self.is_thin(self.look(&parent, slot - 1, |leaf| Ok(leaf.count()))?));
        if joins_left {
            leaves.insert(0, load(slot - 1)?);
        }
        let (first, least) = (slot - usize::from(joins_left), leaves.len());
        let mut starts = vec![0];
        if aim == Aim::Fill || is_thin || joins_left {
            for next in (first + least..parent.slots.len()).take(MOST_LEAVES - least) {
                leaves.push(load(next)?);
            }
            let counts: Vec<_> = leaves.iter().map(|(entries, _)| entries.len()).collect();
            let taken;
            (taken, starts) = self.divide(&counts, least);
            leaves.truncate(taken);
        }

        let slots = first..first + leaves.len();
        let removed = leaves.iter().map(|(_, removed)| *removed as u64).sum();
        let entries: Vec<_> = leaves.into_iter().flat_map(|(entries, _)| entries).collect();
        let last = starts[starts.len() - 1];
        let mut high = parent.link(slots.end - 1).span.high;
        if aim == Aim::Fill && last > 0 && entries.len() - last > self.most_entries() {
            // The overfull last leaf waits for the next step.
            let fence = Position::fence_between(entries[last - 1].position, entries[last].position);
            high = fence.previous().unwrap_or(high);
        }
        let kept = entries.iter().filter(|entry| (cursor..=high).contains(&entry.position)).count();
        let done = Repacked {
            high,
            kept: kept as u64,
            removed,
            ends_parent: high == parent.high,
            ends_thin: self.is_thin(entries.len() - last),
        };
        let lists = self.make_lists(parent.slots[first].low, &entries, &starts)?;
        self.replace(parent, slots, &entries, &starts, &lists);
        Ok(done)
    }

    fn most_entries(&self) -> usize {
        (self.target() + self.target() / 20).min(self.layout.capacity)
    }

    /// How many of the leaves to take, `least` or more, and where each new leaf starts among their
    /// entries. Even shares near the target let a sweep write each leaf once.
    fn divide(&self, counts: &[usize], least: usize) -> (usize, Vec<usize>) {
        let option = |taken: usize| {
            let total: usize = counts[..taken].iter().sum();
            (taken, total, total.div_ceil(self.most_entries()).max(1))
        };
        let best = (least..=counts.len())
            .map(option)
            .filter(|&(_, _, made)| made <= MOST_LEAVES)
            .min_by_key(|&(taken, total, made)| {
                let distance = (total / made).abs_diff(self.target());
                (distance, if self.is_thin(total) { MOST_LEAVES - taken } else { taken })
            });
        match best {
            Some((taken, total, made)) => (taken, (0..made).map(|n| n * total / made).collect()),
            None => (least, (0..MOST_LEAVES).map(|n| n * self.target()).collect()),
        }
    }

    /// The tree is read only left of `low`: the old leaves may hold entries that are to go.
    fn make_lists(
        &self,
        low: Position,
        entries: &[Entry],
        starts: &[usize],
    ) -> Result<Vec<LeftList>> {
        let (method, epoch) = (self.settings.method, self.meta.epoch);
        let first = ListMaker::new(&self.layout).finish_in_tree(self.store, method, low, epoch)?;
        let mut lists = vec![first];
        for &start in &starts[1..] {
            let first = &lists[0];
            let maker = ListMaker::new(&self.layout).run(entries[..start].iter().rev());
            let maker = maker.run(&first.copies);
            lists.push(match first.copies.last().filter(|_| !first.complete) {
                Some(last) => maker.finish_in_tree(self.store, method, last.position, epoch)?,
                None => maker.finish(true, epoch),
            });
        }
        Ok(lists)
    }

    /// Puts new leaves, which divide `entries` at `starts`, in the place of `slots`.
    fn replace(
        &self,
        mut parent: Directory,
        slots: Range<usize>,
        entries: &[Entry],
        starts: &[usize],
        lists: &[LeftList],
    ) {
        let old = &parent.slots[slots.clone()];
        let late = old.iter().fold(Bounds::EMPTY, |all, slot| all.join(slot.bounds)).late;
        let mut blocks: Vec<_> = old.iter().map(|slot| slot.child).collect();
        while blocks.len() < starts.len() {
            blocks.push(self.allocate(&blocks));
        }
        let share = |n: usize| &entries[starts[n]..*starts.get(n + 1).unwrap_or(&entries.len())];
        let slot = |n: usize| {
            let low = match starts[n].checked_sub(1) {
                Some(left) => Position::fence_between(entries[left].position, share(n)[0].position),
                None => old[0].low,
            };
            Slot { low, child: blocks[n], bounds: Bounds { late, ..Bounds::of(share(n)) } }
        };
        let new: Vec<_> = (0..starts.len()).map(slot).collect();
        parent.slots.splice(slots.clone(), new);

        let mut pages = vec![(parent.block, Image::Directory(&parent))];
        pages.extend(lists.iter().enumerate().map(|(n, list)| {
            let span = parent.link(slots.start + n).span;
            (
                blocks[n],
                Image::Leaf(LeafImage { layout: &self.layout, span, entries: share(n), list }),
            )
        }));
        self.commit(pages, &blocks[starts.len()..]);
    }
}
