//! Verifies every invariant of a tree that no one is inserting into or vacuuming.

use super::ceiling::Ceiling;
use super::form::{EntryForm, with_form};
use super::page::bounds::{Bounds, late_minimum};
use super::page::header::Header;
use super::page::layout::Layout;
use super::page::leaf::{LeafPage, Selection};
use super::page::link::{Link, ROOT};
use super::page::list::LeftList;
use super::page::meta::Meta;
use super::page::slots::Directory;
use super::position::{Class, Direction, Span, Tid};
use super::shape::Keys;
use super::store::{Result, Store, require};
use crate::fallible::trying;

/// What a slot says of late entries.
#[derive(Clone, Copy)]
struct Late {
    min_y: u64,
    minima: [u64; 2],
    page_epoch: u64,
    /// The slot above it, among the checker's.
    above: Option<usize>,
}

struct Leaf<F: EntryForm> {
    link: Link<F>,
    slot: Option<usize>,
    list_epoch: u64,
    min_y: u64,
}

struct Checker<'a, S, F: EntryForm> {
    store: &'a S,
    meta: Meta,
    layout: Layout,
    reached: Vec<bool>,
    slots: Vec<Late>,
    leaves: Vec<Leaf<F>>,
}

fn try_collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    trying(|| all.try_reserve_exact(items.len()))?;
    all.extend(items);
    Ok(all)
}

/// Calls `on_entry` with the TID and the [`digest`](super::digest) of each entry. A list may hold a copy whose entry is gone, as a cancelled
/// VACUUM leaves it.
pub fn check(store: &impl Store, on_entry: &mut dyn FnMut(Tid, u64)) -> Result<()> {
    let (meta, _) = Meta::read_with_curve(store)?;
    let (layout, reached) = (meta.layout(store), try_collect((0..store.blocks()).map(|_| false))?);
    with_form!(meta.shape, F => {
        Checker::<_, F> { store, meta, layout, reached, slots: Vec::new(), leaves: Vec::new() }.run(on_entry)
    })
}

impl<S: Store, F: EntryForm> Checker<'_, S, F> {
    fn run(mut self, on_entry: &mut dyn FnMut(Tid, u64)) -> Result<()> {
        self.subtree(Link::ROOT, None, on_entry)?;
        for block in (ROOT..).take(self.reached.len() - 1) {
            self.store.check_interrupts();
            let is_accounted_for = self.reached[block as usize]
                || self.store.read(block, |page| Header::of(page).is_unused());
            require(is_accounted_for, block, "it is neither reachable nor free")?;
        }
        let mut epochs = try_collect(self.leaves.iter().map(|leaf| leaf.list_epoch))?;
        epochs.sort_unstable();
        epochs.dedup();
        epochs.into_iter().try_for_each(|epoch| self.lists_of(epoch))
    }

    fn look<R>(
        &self,
        link: &Link<F>,
        look: impl FnOnce(LeafPage<'_, F>) -> Result<R>,
    ) -> Result<R> {
        self.store.check_interrupts();
        let look = |page: &[u8]| look(LeafPage::new(page, link, &self.layout)?);
        link.follow(self.store, &self.layout, None, look)?.map_or_else(|| link.mismatch(), Ok)
    }

    /// Returns what the page's slot must hold. A page with two parents cannot match both, so none is
    /// reached twice.
    fn subtree(
        &mut self,
        link: Link<F>,
        above: Option<usize>,
        on_entry: &mut dyn FnMut(Tid, u64),
    ) -> Result<Bounds<F>> {
        let (bounds, epoch) = if link.is_leaf() {
            let (entries, list_epoch) =
                self.look(&link, |page| Ok((page.entries()?, page.header.epoch.get())))?;
            entries.iter().for_each(|entry| on_entry(entry.position.tid, entry.digest()));
            let bounds = Bounds::of(&entries, &self.layout.shape);
            trying(|| self.leaves.try_reserve(1))?;
            self.leaves.push(Leaf { link, slot: above, list_epoch, min_y: bounds.ys.low });
            (bounds, list_epoch)
        } else {
            let page = Directory::load(self.store, &self.layout, &link, None)?;
            let page = page.map_or_else(|| link.mismatch(), Ok)?;
            for (index, slot) in page.slots.iter().enumerate() {
                let (min_y, minima) = (slot.bounds.ys.low, slot.bounds.late);
                trying(|| self.slots.try_reserve(1))?;
                self.slots.push(Late { min_y, minima, page_epoch: page.epoch, above });
                let under = self.subtree(page.link(index), Some(self.slots.len() - 1), on_entry)?;
                let fault = "a slot's bounds leave out something under it";
                require(slot.bounds.holds(&under), link.block, fault)?;
            }
            (page.bounds(), page.epoch)
        };
        if let Some(reached) = self.reached.get_mut(link.block as usize) {
            *reached = true;
        }
        require(epoch <= self.meta.epoch, link.block, "its epoch has not begun")?;
        Ok(bounds)
    }

    /// The y at which a search for entries of epoch `since` or later can miss a leaf's.
    fn unflagged(&self, leaf: &Leaf<F>, since: u64) -> Keys {
        let slots = std::iter::successors(leaf.slot, |&slot| self.slots[slot].above);
        let flagged = slots.map(|slot| self.slots[slot]).try_fold(0, |from, slot| {
            Some(late_minimum(slot.min_y, slot.minima, slot.page_epoch, since)?.max(from))
        });
        match flagged.map_or(Some(u64::MAX), |from: u64| from.checked_sub(1)) {
            Some(high) => Keys { low: leaf.min_y, high },
            None => Keys::NONE,
        }
    }

    /// Checks that no list of `epoch` jumps over an entry that the late minima do not give away.
    fn lists_of(&self, epoch: u64) -> Result<()> {
        let unflagged = try_collect(self.leaves.iter().map(|leaf| self.unflagged(leaf, epoch)))?;
        // For each leaf, the nearest on its left that may have a lower unflagged point.
        let lowest = |n: usize| if unflagged[n].is_empty() { u64::MAX } else { unflagged[n].low };
        let mut lower: Vec<Option<usize>> = try_collect(unflagged.iter().map(|_| None))?;
        for n in 0..unflagged.len() {
            let mut chain = std::iter::successors(n.checked_sub(1), |&left| lower[left]);
            lower[n] = chain.find(|&left| lowest(left) < lowest(n));
        }

        let mut found = Vec::new();
        for owner in self.leaves.iter().filter(|leaf| leaf.list_epoch == epoch) {
            let list = self.look(&owner.link, |page| page.left_list())?;
            for (gap, bound) in self.promises(&owner.link, &list)? {
                let end = self.leaves.partition_point(|leaf| leaf.link.span.low <= gap.high);
                let mut next = end.checked_sub(1);
                while let Some(n) = next.filter(|&n| self.leaves[n].link.span.high >= gap.low) {
                    let ys =
                        unflagged[n].meet(Keys::up_to(bound)).meet(self.layout.shape.bounded_ys());
                    if !ys.is_empty() {
                        let wanted =
                            Selection { span: gap, ys, with_dead: true, only_steps: false };
                        self.look(
                            &self.leaves[n].link,
                            |page| Ok(page.select(wanted, &mut found)),
                        )?;
                        let fault = "its left list skips an entry that no late minimum covers";
                        require(found.is_empty(), owner.link.block, fault)?;
                    }
                    next = if lowest(n) > bound { lower[n] } else { n.checked_sub(1) };
                }
            }
        }
        Ok(())
    }

    /// The spans in which a list says that no old point has a y up to some bound.
    fn promises(&self, leaf: &Link<F>, list: &LeftList<F>) -> Result<Vec<(Span<F>, u64)>> {
        let mut promises = Vec::new();
        let mut promise = |ceiling: &Ceiling, gap: Option<Span<F>>| {
            let parts = gap.into_iter().flat_map(|gap| ceiling.split(gap)).flatten();
            promises.extend(parts.filter_map(|part| Some((part, ceiling.tightest_in(part)?))));
        };
        let mut ceiling = Ceiling::new(&self.layout.shape, u64::MAX);
        let mut rest = Span::points_left_of(leaf.span.low);
        for at in list.copies.iter().map(|copy| copy.position) {
            let belongs = at.class == Class::Point && ceiling.admits(at.x, at.y());
            let belongs = belongs && self.layout.shape.bounded_ys().contains(at.y());
            require(belongs, leaf.block, "its left list holds a dominated point")?;
            promise(&ceiling, rest.and_then(|rest| rest.beyond(Span::at(at), Direction::Right)));
            ceiling.accept(at.x, at.y());
            rest = Span::points_left_of(at);
        }
        promise(&ceiling, rest.filter(|_| list.complete));
        Ok(promises)
    }
}
