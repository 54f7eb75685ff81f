//! Changes to directories: splitting, packing, and the height. Each is worked out on the locked
//! pages, so that it loses nothing that an insert has added since they were chosen.

use super::cut;
use super::writer::Writer;
use crate::paged::form::EntryForm;
use crate::paged::page::header::Header;
use crate::paged::page::link::{Link, ROOT};
use crate::paged::page::slots::Directory;
use crate::paged::position::Position;
use crate::paged::store::{Result, Store};

/// A repack can turn one leaf into three.
pub const SPARE_SLOTS: usize = 2;

impl<S: Store, F: EntryForm> Writer<'_, S, F> {
    fn is_full(&self, directory: &Directory<F>) -> bool {
        directory.slots.len() > self.layout.slot_capacity - SPARE_SLOTS
    }

    fn middle(&self, full: &Directory<F>) -> usize {
        let count = full.slots.len();
        cut::of_slots(
            &self.layout,
            &full.slots,
            count / 2,
            (count / 4).max(2)..=count - (count / 4).max(2),
        )
    }

    fn load_child(&self, parent: &Directory<F>, slot: usize) -> Result<Option<Directory<F>>> {
        Directory::load(self.store, &self.layout, &parent.link(slot), Some(parent.origin))
    }

    /// A locked directory and the slot of the first of `children`, if it is still their parent and
    /// has room for so many more.
    pub fn lock_parent(
        &self,
        page: &[u8],
        link: &Link<F>,
        children: &[Link<F>],
        more: usize,
    ) -> Result<Option<(Directory<F>, usize)>> {
        let parent = Directory::decode_if(page, link, &self.layout)?;
        let parent = parent.filter(|at| at.slots.len() + more <= self.layout.slot_capacity);
        Ok(parent.and_then(|parent| parent.find(children).map(|slot| (parent, slot))))
    }

    /// The lowest directory over `position`, with spare slots. Full ones split on the way down.
    pub fn parent_with_room(&self, position: Position<F>) -> Result<Directory<F>> {
        'from_root: loop {
            let mut parent = Directory::load_root(self.store, &self.layout)?;
            if self.is_full(&parent) {
                self.grow()?;
                continue;
            }
            while parent.level > 1 {
                let Some(child) = self.load_child(&parent, parent.slot_of(position))? else {
                    continue 'from_root;
                };
                if self.is_full(&child) {
                    self.split_directory(&parent.own_link(), &child.own_link())?;
                    continue 'from_root;
                }
                parent = child;
            }
            return Ok(parent);
        }
    }

    fn split_directory(&self, parent: &Link<F>, child: &Link<F>) -> Result<Option<()>> {
        self.record(&[parent.block, child.block], 1, |pages, blocks| {
            let Some((mut parent, slot)) = self.lock_parent(pages[0], parent, &[*child], 1)? else {
                return Ok(None);
            };
            let mut left = Directory::decode_child(pages[1], child, &self.layout)?;
            if !self.is_full(&left) {
                return Ok(None);
            }
            let right = left.split_off(self.middle(&left), blocks[2]);
            let late = parent.slots[slot].bounds.late;
            parent.slots.splice(slot..=slot, [left.slot(late), right.slot(late)]);
            self.paint(pages, &[&parent, &left, &right]);
            Ok(Some(()))
        })
    }

    /// Moves the root's slots down into two new pages.
    fn grow(&self) -> Result<Option<()>> {
        self.record(&[ROOT], 2, |pages, blocks| {
            let mut root = Directory::decode_child(pages[0], &Link::ROOT, &self.layout)?;
            let Some(level) = root.level.checked_add(1) else { return Link::<F>::ROOT.mismatch() };
            if !self.is_full(&root) {
                return Ok(None);
            }
            let (late, mut left) = (root.bounds().late, root.clone());
            left.origin.block = blocks[1];
            let right = left.split_off(self.middle(&left), blocks[2]);
            (root.level, root.slots) = (level, vec![left.slot(late), right.slot(late)]);
            self.paint(pages, &[&root, &left, &right]);
            Ok(Some(()))
        })
    }

    /// The pages that are left over become free.
    fn paint(&self, pages: &mut [&mut [u8]], directories: &[&Directory<F>]) {
        for (index, page) in pages.iter_mut().enumerate() {
            match directories.get(index) {
                Some(directory) => directory.paint(page, &self.layout),
                None => Header::free(page),
            }
        }
    }

    /// Finishes the directories that end at `high`, which a pass from the left has just reached:
    /// packs each into its left neighbour, and tightens its bounds in its parent. What a split
    /// gets in the way of is left to the next pass.
    ///
    /// Returns the old fence between two leaves that have become siblings.
    pub fn leave_directories(&self, high: Position<F>) -> Result<Option<Position<F>>> {
        let mut seam = None;
        'levels: for level in 2..=u8::MAX {
            let mut parent = Directory::load_root(self.store, &self.layout)?;
            while parent.level > level {
                let Some(child) = self.load_child(&parent, parent.slot_of(high))? else {
                    break 'levels;
                };
                parent = child;
            }
            let slot = parent.slot_of(high);
            if parent.level != level || parent.link(slot).span.high != high {
                break;
            }
            match self.pack(&parent, slot)? {
                Some(crossed) if level == 2 => seam = Some(crossed),
                Some(_) => {}
                None => _ = self.tighten(&parent.own_link(), &parent.link(slot))?,
            }
        }
        while self.shrink()?.is_some() {}
        Ok(seam)
    }

    /// Moves slots to the left neighbour if that is short of them, and returns the fence that they
    /// crossed.
    fn pack(&self, parent: &Directory<F>, slot: usize) -> Result<Option<Position<F>>> {
        let Some(left) = slot.checked_sub(1) else { return Ok(None) };
        let (link, children) = (parent.own_link(), [left, slot].map(|slot| parent.link(slot)));
        let target = self.layout.target_slots();
        self.record(&[link.block, children[0].block, children[1].block], 0, |pages, blocks| {
            let Some((mut parent, slot)) = self.lock_parent(pages[0], &link, &children, 0)? else {
                return Ok(None);
            };
            let mut left = Directory::decode_child(pages[1], &children[0], &self.layout)?;
            let mut right = Directory::decode_child(pages[2], &children[1], &self.layout)?;
            // A curve's fences are worth more than full pages.
            if self.layout.shape.is_curve() && left.slots.len().min(right.slots.len()) > target / 4
            {
                return Ok(None);
            }
            let is_short = left.slots.len() < target - target / 8;
            left.age_to(right.epoch);
            right.age_to(left.epoch);
            left.slots.append(&mut right.slots);
            left.high = right.high;
            let late = parent.slots[slot].bounds.join(&parent.slots[slot + 1].bounds).late;
            if !self.is_full(&left) {
                parent.slots.splice(slot..=slot + 1, [left.slot(late)]);
                self.paint(pages, &[&parent, &left]);
            } else if is_short {
                let count = if self.layout.shape.is_curve() { self.middle(&left) } else { target };
                let right = left.split_off(count, blocks[2]);
                parent.slots.splice(slot..=slot + 1, [left.slot(late), right.slot(late)]);
                self.paint(pages, &[&parent, &left, &right]);
            } else {
                return Ok(None);
            }
            Ok(Some(children[1].span.low))
        })
    }

    /// The child is in the record for its change counter, which tells inserts of the tighter slot.
    fn tighten(&self, parent: &Link<F>, child: &Link<F>) -> Result<Option<()>> {
        self.record(&[parent.block, child.block], 0, |pages, _| {
            let Some((mut parent, slot)) = self.lock_parent(pages[0], parent, &[*child], 0)? else {
                return Ok(None);
            };
            let child = Directory::decode_child(pages[1], child, &self.layout)?;
            let tight = child.slot(parent.slots[slot].bounds.late);
            let is_tighter = std::mem::replace(&mut parent.slots[slot], tight) != tight;
            Ok(is_tighter.then(|| parent.paint(pages[0], &self.layout)))
        })
    }

    /// If the root has one directory under it, it takes that one's place.
    fn shrink(&self) -> Result<Option<()>> {
        let root = Directory::<F>::load_root(self.store, &self.layout)?;
        if root.level == 1 || root.slots.len() > 1 {
            return Ok(None);
        }
        let link = root.link(0);
        self.record(&[ROOT, link.block], 0, |pages, _| {
            // A child with the whole span is the only one.
            if self.lock_parent(pages[0], &Link::ROOT, &[link], 0)?.is_none() {
                return Ok(None);
            }
            let child = Directory::decode_child(pages[1], &link, &self.layout)?;
            self.paint(pages, &[&child]);
            Ok(Some(()))
        })
    }
}
