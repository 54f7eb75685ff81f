//! A step of a sweep, which mostly moves no entry: the leaf gets a new list and a new epoch. The caller holds
//! the maintenance lock.

use std::mem::offset_of;

use super::left_list;
use super::repack::{Aim, Passed};
use super::writer::Writer;
use crate::paged::form::EntryForm;
use crate::paged::page::bounds::Bounds;
use crate::paged::page::header::Header;
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::link::{Link, Origin};
use crate::paged::page::list::{LeftList, paint_list};
use crate::paged::position::{Direction, Position, Span};
use crate::paged::read::descent::{Descent, LeafFilter};
use crate::paged::store::{Result, Store};

fn is_same<F: EntryForm>(a: &LeftList<F>, b: &LeftList<F>) -> bool {
    let [left, right] = [a, b].map(|list| list.copies.iter().map(|copy| copy.position));
    a.complete == b.complete && left.eq(right)
}

impl<S: Store, F: EntryForm> Writer<'_, S, F> {
    /// Brings the leaf over `cursor` to `epoch`, which every leaf left of it has. It is repacked only
    /// if it is thin or a third unsorted, or for [`Aim::Fill`], unsorted at all or far from
    /// the fill factor.
    pub fn sweep_leaf(&self, cursor: Position<F>, mut aim: Aim, epoch: u64) -> Result<Passed<F>> {
        let (mut descent, rest) =
            (Descent::new(self.walker()), Span { low: cursor, high: Position::LAST });
        while let Some(leaf) = descent.find(self.store, rest, Direction::Right, LeafFilter::Any)? {
            let seen = descent.visit(self.store, &leaf, |page| {
                let is_fair = self.fair_loads().contains(&page.load());
                let is_filled = is_fair && page.sorted() == page.count();
                let is_sound = !self.is_thin(page.load()) && page.sorted() * 3 >= page.count() * 2;
                let stays = if aim == Aim::Fill { is_filled } else { is_sound };
                // A curve's fences are worth more than even shares.
                aim = if is_fair && self.layout.shape.is_curve() { Aim::Mend } else { aim };
                let is_ahead = |&index: &usize| page.is_in(index, &rest);
                let kept = match leaf.span.low < cursor {
                    true => (0..page.count()).filter(is_ahead).count(),
                    false => page.count(),
                };
                stays.then(|| Ok((page.left_list()?, kept as u64))).transpose()
            })?;
            let Some((seen, origin)) = seen else { continue };
            let Some(((old, kept), parent)) = seen.zip(descent.ancestors().next()) else { break };
            let list =
                left_list::read(self.store, self.walker(), leaf.span.low, epoch.max(old.epoch))?;
            let is_done = match is_same(&old, &list) {
                true => self.set_epoch(origin, list.epoch),
                false => self.relist(&parent, &leaf, &list)?.is_some(),
            };
            if is_done {
                let (high, ends_parent) = (leaf.span.high, descent.ends_parent(&leaf));
                return Ok(Passed { high, kept, removed: 0, ends_parent, ends_thin: false });
            }
            descent.restart();
        }
        self.repack(cursor, aim, epoch, &mut |_| false)
    }

    /// Returns false if the leaf has been rewritten.
    fn set_epoch(&self, leaf: Origin, epoch: u64) -> bool {
        self.store.edit(leaf.block, |page, patch| {
            let is_current = Origin::of(leaf.block, page) == leaf;
            if is_current && Header::of(page).epoch.get() != epoch {
                patch.put(offset_of!(Header, epoch), &epoch.to_le_bytes());
            }
            is_current
        })
    }

    /// Also makes the leaf's bounds exact.
    fn relist(&self, parent: &Link<F>, leaf: &Link<F>, list: &LeftList<F>) -> Result<Option<()>> {
        self.record(&[parent.block, leaf.block], 0, |pages, _| {
            let Some((mut parent, slot)) = self.lock_parent(pages[0], parent, &[*leaf], 0)? else {
                return Ok(None);
            };
            let page = LeafPage::child(pages[1], leaf, &self.layout)?;
            let entries: Vec<_> = (0..page.count()).map(|index| page.entry(index)).collect();
            let old = &mut parent.slots[slot].bounds;
            let exact = Bounds { late: old.late, ..Bounds::of(&entries, &self.layout.shape) };
            if std::mem::replace(old, exact) != exact {
                parent.paint(pages[0], &self.layout);
            }
            paint_list(pages[1], &self.layout, list);
            Ok(Some(()))
        })
    }
}
