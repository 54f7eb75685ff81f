//! Changes to directories: splitting, packing, and the height. All under the exclusive lock.

use super::Settings;
use crate::paged::page::directory::{self, Directory};
use crate::paged::page::leaf::Layout;
use crate::paged::page::meta::Meta;
use crate::paged::page::{Header, Image, Link, ROOT};
use crate::paged::position::Position;
use crate::paged::store::{Block, Lock, Result, Store};

/// A repack can turn one leaf into three.
const SPARE_SLOTS: usize = 2;

/// The holder of the exclusive lock.
pub struct Writer<'a, S> {
    pub store: &'a S,
    pub settings: Settings,
    pub meta: Meta,
    pub layout: Layout,
}

impl<'a, S: Store> Writer<'a, S> {
    pub fn run<R>(
        store: &'a S,
        settings: Settings,
        work: impl FnOnce(&mut Self) -> Result<R>,
    ) -> Result<R> {
        store.locked(Lock::Exclusive, || {
            let meta = Meta::read(store)?;
            let layout = Layout::new(meta.shape, store.page_size());
            work(&mut Self { store, settings, meta, layout })
        })
    }

    /// An unused block other than those in `taken`, which the next record is to write.
    pub fn allocate(&self, taken: &[Block]) -> Block {
        while let Some(block) = self.store.take_free() {
            self.store.check_interrupts();
            if block > ROOT
                && !taken.contains(&block)
                && self.store.has(block)
                && self.store.read(block, |page| Header::of(page).is_unused())
            {
                return block;
            }
        }
        self.store.extend()
    }

    /// Writes `pages`, and frees `freed` in the same record.
    pub fn commit(&self, mut pages: Vec<(Block, Image<'_>)>, freed: &[Block]) {
        pages.extend(freed.iter().map(|&block| (block, Image::Free)));
        self.store.write(&pages);
        freed.iter().for_each(|&block| self.store.note_free(block));
    }

    fn commit_directories(&self, pages: &[&Directory], freed: &[Block]) {
        self.commit(pages.iter().map(|page| (page.block, Image::Directory(page))).collect(), freed);
    }

    fn most_slots(&self) -> usize {
        directory::capacity(self.store.page_size()) - SPARE_SLOTS
    }

    /// The lowest directory over `position`, with spare slots. Full ones split on the way down.
    pub fn parent_with_room(&self, position: Position) -> Result<Directory> {
        let mut parent = Directory::load(self.store, Link::ROOT)?;
        if parent.slots.len() > self.most_slots() {
            self.grow(&mut parent);
        }
        while parent.level > 1 {
            let slot = parent.slot_of(position);
            let mut child = Directory::load(self.store, parent.link(slot))?;
            if child.slots.len() > self.most_slots() {
                let right = child.split_off(child.slots.len() / 2, self.allocate(&[]));
                let late = parent.slots[slot].bounds.late;
                parent.slots.splice(slot..=slot, [child.slot(late), right.slot(late)]);
                self.commit_directories(&[&parent, &child, &right], &[]);
                if position > child.high {
                    child = right;
                }
            }
            parent = child;
        }
        Ok(parent)
    }

    /// Moves the root's slots down into two new pages.
    fn grow(&self, root: &mut Directory) {
        let late = root.slots.iter().fold(root.slots[0].bounds, |all, at| all.join(at.bounds)).late;
        let mut left = Directory { block: self.allocate(&[]), ..root.clone() };
        let right = left.split_off(left.slots.len() / 2, self.allocate(&[left.block]));
        root.level += 1;
        root.slots = vec![left.slot(late), right.slot(late)];
        self.commit_directories(&[root, &left, &right], &[]);
    }

    /// Finishes the directories that end at `high`, which a pass from the left has just reached:
    /// packs each into its left neighbour, and tightens its bounds in its parent.
    pub fn leave_directories(&self, high: Position) -> Result<()> {
        for level in 2.. {
            let mut parent = Directory::load(self.store, Link::ROOT)?;
            while parent.level > level {
                parent = Directory::load(self.store, parent.link(parent.slot_of(high)))?;
            }
            let slot = parent.slot_of(high);
            if parent.level != level || parent.link(slot).span.high != high {
                break;
            }
            if let Some(seam) = self.pack(parent, slot)?.filter(|_| level == 2) {
                self.mend_seam(seam)?;
            }
        }
        self.shrink()
    }

    /// Returns the old fence between the two children, if slots crossed it.
    fn pack(&self, mut parent: Directory, slot: usize) -> Result<Option<Position>> {
        let mut right = Directory::load(self.store, parent.link(slot))?;
        let target = directory::target(self.store.page_size());
        if slot > 0 {
            let mut left = Directory::load(self.store, parent.link(slot - 1))?;
            let merges = left.slots.len() + right.slots.len() <= self.most_slots();
            if merges || left.slots.len() < target - target / 8 {
                let seam = right.slots[0].low;
                left.age_to(right.epoch);
                right.age_to(left.epoch);
                left.slots.append(&mut right.slots);
                left.high = right.high;
                let late = parent.slots[slot - 1].bounds.join(parent.slots[slot].bounds).late;
                if merges {
                    parent.slots.splice(slot - 1..=slot, [left.slot(late)]);
                    self.commit_directories(&[&parent, &left], &[right.block]);
                } else {
                    let right = left.split_off(target, right.block);
                    parent.slots.splice(slot - 1..=slot, [left.slot(late), right.slot(late)]);
                    self.commit_directories(&[&parent, &left, &right], &[]);
                }
                return Ok(Some(seam));
            }
        }
        let tight = right.slot(parent.slots[slot].bounds.late);
        if std::mem::replace(&mut parent.slots[slot], tight) != tight {
            self.commit_directories(&[&parent], &[]);
        }
        Ok(None)
    }

    /// While the root has one directory under it, it takes that one's place.
    fn shrink(&self) -> Result<()> {
        loop {
            let root = Directory::load(self.store, Link::ROOT)?;
            if root.level == 1 || root.slots.len() > 1 {
                return Ok(());
            }
            let child = Directory::load(self.store, root.link(0))?;
            let freed = child.block;
            self.commit_directories(&[&Directory { block: ROOT, ..child }], &[freed]);
        }
    }
}
