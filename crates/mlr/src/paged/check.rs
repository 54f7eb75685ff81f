//! Verifies every invariant of a tree that no one is writing to.

use super::frontier::Frontier;
use super::page::directory::{Bounds, Directory};
use super::page::leaf::{Layout, LeafPage, LeftList, Selection};
use super::page::meta::Meta;
use super::page::{Header, Link, ROOT};
use super::position::{Class, Direction, Span, Tid};
use super::shape::Keys;
use super::store::{Block, Damage, Result, Store};

/// A slot on the way to a leaf, with its page's block and epoch.
#[derive(Clone, Copy)]
struct Above {
    block: Block,
    epoch: u64,
    bounds: Bounds,
}

struct Leaf {
    link: Link,
    above: Vec<Above>,
    list_epoch: u64,
    min_y: u64,
}

impl Leaf {
    /// The y at which a search for entries of epoch `since` or later can miss this leaf's.
    fn unflagged(&self, since: u64) -> Keys {
        let late = |slot: &Above| slot.bounds.late_minimum(slot.epoch, since);
        let flagged = self.above.iter().try_fold(0, |from, slot| Some(late(slot)?.max(from)));
        match flagged.map_or(Some(u64::MAX), |from: u64| from.checked_sub(1)) {
            Some(high) => Keys { low: self.min_y, high },
            None => Keys::NONE,
        }
    }
}

struct Checker<'a, S> {
    store: &'a S,
    meta: Meta,
    layout: Layout,
    reached: Vec<bool>,
    leaves: Vec<Leaf>,
}

/// Calls `on_entry` once for each entry. A list may hold a copy whose entry is gone, as a cancelled
/// VACUUM leaves it.
pub fn check(store: &impl Store, on_entry: &mut dyn FnMut(Tid)) -> Result<()> {
    let meta = Meta::read(store)?;
    let layout = Layout::new(meta.shape, store.page_size());
    let reached = vec![false; store.blocks() as usize];
    let mut checker = Checker { store, meta, layout, reached, leaves: Vec::new() };
    checker.subtree(Link::ROOT, &mut Vec::new(), on_entry)?;

    for block in (ROOT..).take(checker.reached.len() - 1) {
        store.check_interrupts();
        let is_accounted_for = checker.reached[block as usize]
            || store.read(block, |page| Header::of(page).is_unused());
        Damage::unless(is_accounted_for, block, "it is neither reachable nor free")?;
    }

    let mut epochs: Vec<_> = checker.leaves.iter().map(|leaf| leaf.list_epoch).collect();
    epochs.sort_unstable();
    epochs.dedup();
    epochs.into_iter().try_for_each(|epoch| checker.lists_of(epoch))
}

impl<S: Store> Checker<'_, S> {
    fn look<R>(&self, link: Link, look: impl FnOnce(LeafPage<'_>) -> Result<R>) -> Result<R> {
        self.store.check_interrupts();
        link.read(self.store, |page| look(LeafPage::new(page, link.block, &self.layout)?))
    }

    /// A page with two parents cannot match both, so none is reached twice.
    fn subtree(
        &mut self,
        link: Link,
        above: &mut Vec<Above>,
        on_entry: &mut dyn FnMut(Tid),
    ) -> Result<()> {
        let epoch = if link.level == Some(0) {
            self.leaf(link, above, on_entry)?
        } else {
            let page = Directory::load(self.store, link)?;
            for (index, slot) in page.slots.iter().enumerate() {
                above.push(Above { block: page.block, epoch: page.epoch, bounds: slot.bounds });
                self.subtree(page.link(index), above, on_entry)?;
                above.pop();
            }
            page.epoch
        };
        if let Some(reached) = self.reached.get_mut(link.block as usize) {
            *reached = true;
        }
        Damage::unless(epoch <= self.meta.epoch, link.block, "its epoch has not begun")
    }

    fn leaf(&mut self, link: Link, above: &[Above], on_entry: &mut dyn FnMut(Tid)) -> Result<u64> {
        let (entries, list_epoch) =
            self.look(link, |page| Ok((page.entries()?, page.header.epoch.get())))?;
        let Bounds { min_y, max_y, .. } = Bounds::of(&entries);
        for slot in above {
            let holds = slot.bounds.min_y <= min_y && max_y <= slot.bounds.max_y;
            Damage::unless(holds, slot.block, "a slot's bounds leave out a point under it")?;
        }
        entries.iter().for_each(|entry| on_entry(entry.position.tid));
        self.leaves.push(Leaf { link, above: above.to_vec(), list_epoch, min_y });
        Ok(list_epoch)
    }

    /// Checks that no list of `epoch` jumps over an entry that the late minima do not give away.
    fn lists_of(&self, epoch: u64) -> Result<()> {
        let unflagged: Vec<_> = self.leaves.iter().map(|leaf| leaf.unflagged(epoch)).collect();
        // For each leaf, the nearest on its left that may have a lower unflagged point.
        let lowest = |n: usize| if unflagged[n].is_empty() { u64::MAX } else { unflagged[n].low };
        let mut lower: Vec<Option<usize>> = Vec::with_capacity(unflagged.len());
        for n in 0..unflagged.len() {
            let mut chain = std::iter::successors(n.checked_sub(1), |&left| lower[left]);
            let found = chain.find(|&left| lowest(left) < lowest(n));
            lower.push(found);
        }

        let mut found = Vec::new();
        for owner in self.leaves.iter().filter(|leaf| leaf.list_epoch == epoch) {
            let list = self.look(owner.link, |page| page.left_list())?;
            for (gap, bound) in self.promises(owner.link, &list)? {
                let end = self.leaves.partition_point(|leaf| leaf.link.span.low <= gap.high);
                let mut next = end.checked_sub(1);
                while let Some(n) = next.filter(|&n| self.leaves[n].link.span.high >= gap.low) {
                    let ys = unflagged[n].meet(Keys::up_to(bound));
                    if !ys.is_empty() {
                        self.look(self.leaves[n].link, |page| {
                            page.select(
                                Selection { span: gap, ys, with_dead: true, only_steps: false },
                                &mut found,
                            );
                            Ok(())
                        })?;
                        let fault = "its left list skips an entry that no late minimum covers";
                        Damage::unless(found.is_empty(), owner.link.block, fault)?;
                    }
                    next = if lowest(n) > bound { lower[n] } else { n.checked_sub(1) };
                }
            }
        }
        Ok(())
    }

    /// The spans in which a list says that no old point has a y up to some bound.
    fn promises(&self, leaf: Link, list: &LeftList) -> Result<Vec<(Span, u64)>> {
        let mut promises = Vec::new();
        let mut promise = |frontier: &Frontier, gap: Option<Span>| {
            let parts = gap.into_iter().flat_map(|gap| frontier.split(gap)).flatten();
            promises.extend(parts.filter_map(|part| Some((part, frontier.tightest_in(part)?))));
        };
        let mut frontier = Frontier::new(self.layout.shape, u64::MAX);
        let mut rest = Span::POINTS.beyond(leaf.span, Direction::Left);
        for at in list.copies.iter().map(|copy| copy.position) {
            let belongs = at.class == Class::Point && frontier.admits(at.x, at.y());
            Damage::unless(belongs, leaf.block, "its left list holds a dominated point")?;
            promise(&frontier, rest.and_then(|rest| rest.beyond(Span::at(at), Direction::Right)));
            frontier.accept(at.x, at.y());
            rest = Span::POINTS.beyond(Span::at(at), Direction::Left);
        }
        promise(&frontier, rest.filter(|_| list.complete));
        Ok(promises)
    }
}
