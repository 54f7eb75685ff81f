//! A directory taken apart, to be changed and written whole.

use zerocopy::little_endian::U64;

use super::bounds::Bounds;
use super::directory::{DirectoryPage, FENCE_X, MAX_Y, MIN_Y, Offsets, Rest, late_array};
use super::header::{Header, Row, array, fill, kind, stored_group};
use super::layout::Layout;
use super::link::{Link, Origin, ROOT};
use crate::paged::form::EntryForm;
use crate::paged::position::{Position, Span};
use crate::paged::store::{Block, Result, Store, require};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot<F: EntryForm> {
    /// The child's lower fence.
    pub low: Position<F>,
    pub child: Block,
    pub bounds: Bounds<F>,
}

#[derive(Clone, Debug)]
pub struct Directory<F: EntryForm> {
    /// The page that it was read from, or is for.
    pub origin: Origin,
    pub level: u8,
    pub epoch: u64,
    pub high: Position<F>,
    /// Never empty when written. The first slot's fence is the page's.
    pub slots: Vec<Slot<F>>,
}

impl<F: EntryForm> Directory<F> {
    /// Reads and checks the page. `None` says that it has moved.
    pub fn load(
        store: &impl Store,
        layout: &Layout,
        link: &Link<F>,
        parent: Option<Origin>,
    ) -> Result<Option<Self>> {
        store.check_interrupts();
        link.follow(store, layout, parent, |page| Self::decode(page, link, layout))
    }

    pub fn load_root(store: &impl Store, layout: &Layout) -> Result<Self> {
        Self::load(store, layout, &Link::ROOT, None)?.map_or_else(|| Link::<F>::ROOT.mismatch(), Ok)
    }

    /// [`Self::decode`], if the page matches the link.
    pub fn decode_if(page: &[u8], link: &Link<F>, layout: &Layout) -> Result<Option<Self>> {
        link.matches(page, layout).then(|| Self::decode(page, link, layout)).transpose()
    }

    /// For the child of a locked parent, which cannot have moved.
    pub fn decode_child(page: &[u8], link: &Link<F>, layout: &Layout) -> Result<Self> {
        Self::decode_if(page, link, layout)?.map_or_else(|| link.mismatch(), Ok)
    }

    fn decode(bytes: &[u8], link: &Link<F>, layout: &Layout) -> Result<Self> {
        let page = DirectoryPage::new(bytes, link, layout)?;
        let slot = |slot| Slot {
            low: page.fence(slot),
            child: page.child(slot),
            bounds: page.bounds(slot),
        };
        let mut slots = Vec::with_capacity(page.count() + 2);
        slots.extend((0..page.count()).map(slot));
        let in_order = slots[0].low == link.span.low
            && slots.is_sorted_by(|a, b| a.low < b.low)
            && slots[slots.len() - 1].low <= link.span.high;
        require(in_order, link.block, "its fences are out of order")?;
        let linked = slots.iter().all(|slot| slot.child > ROOT);
        require(linked, link.block, "a slot leads to a reserved block")?;
        let (level, epoch) = (page.header.level, page.header.epoch.get());
        Ok(Self {
            origin: Origin::of(link.block, bytes),
            level,
            epoch,
            high: link.span.high,
            slots,
        })
    }

    /// The link that leads to this page, at its present level.
    pub fn own_link(&self) -> Link<F> {
        let span = Span { low: self.slots[0].low, high: self.high };
        Link { block: self.origin.block, level: Some(self.level), span }
    }

    pub fn slot_of(&self, position: Position<F>) -> usize {
        self.slots.partition_point(|slot| slot.low <= position).saturating_sub(1)
    }

    pub fn link(&self, slot: usize) -> Link<F> {
        let high = self.slots.get(slot + 1).and_then(|next| next.low.previous());
        let span = Span { low: self.slots[slot].low, high: high.unwrap_or(self.high) };
        Link { block: self.slots[slot].child, level: Some(self.level - 1), span }
    }

    /// The slot of the first of some neighbours, if they are all still children of this page.
    pub fn find(&self, children: &[Link<F>]) -> Option<usize> {
        let first = self.slot_of(children[0].span.low);
        let links = (first..self.slots.len()).map(|slot| self.link(slot));
        links.take(children.len()).eq(children.iter().copied()).then_some(first)
    }

    pub fn bounds(&self) -> Bounds<F> {
        self.slots.iter().fold(Bounds::EMPTY, |all, slot| all.join(&slot.bounds))
    }

    /// A parent's slot for this page, with the late minima that the parent hands down.
    pub fn slot(&self, late: [u64; 2]) -> Slot<F> {
        let bounds = Bounds { late, ..self.bounds() };
        Slot { low: self.slots[0].low, child: self.origin.block, bounds }
    }

    /// Moves the slots from `at` on to a new page.
    pub fn split_off(&mut self, at: usize, block: Block) -> Self {
        let high = self.link(at - 1).span.high;
        let (slots, origin) = (self.slots.split_off(at), Origin { block, ..self.origin });
        Self { origin, slots, high: std::mem::replace(&mut self.high, high), ..*self }
    }

    /// Brings the late minima forward to `epoch`, if that is later.
    pub fn age_to(&mut self, epoch: u64) {
        for _ in 0..epoch.saturating_sub(self.epoch).min(2) {
            for slot in &mut self.slots {
                slot.bounds.late = [u64::MAX, slot.bounds.late[0]];
            }
        }
        self.epoch = self.epoch.max(epoch);
    }

    /// How many places to leave before the first slot. The longer end that the page has already stays
    /// where it is, so that only the shorter moves, and is logged. Format 1 leaves none.
    fn front(&self, page: &[u8], layout: &Layout) -> usize {
        let spare = if layout.has_live { layout.slot_capacity - self.slots.len() } else { 0 };
        let header = Header::of(page);
        let (front, count) = (usize::from(header.front), usize::from(header.count));
        if header.kind != kind::DIRECTORY || front + count > layout.slot_capacity {
            return spare / 2;
        }
        let old: &[Rest] = array(page, Offsets::new(layout, front).rest, count);
        let is_same = |(old, new): &(&Rest, &Slot<F>)| old.child.get() == new.child;
        let left = old.iter().zip(&self.slots).take_while(is_same).count();
        let right = old.iter().rev().zip(self.slots.iter().rev()).take_while(is_same).count();
        let kept =
            if right > left { (front + count).checked_sub(self.slots.len()) } else { Some(front) };
        kept.filter(|&front| front <= spare).unwrap_or(spare / 2)
    }

    pub fn paint(&self, page: &mut [u8], layout: &Layout) {
        let (front, groups) = (self.front(page, layout), layout.shape.groups());
        let offsets = Offsets::new(layout, front);
        let header = Header::renew(page, kind::DIRECTORY, self.own_link().span, groups);
        header.level = self.level;
        header.front = (front as u16).into();
        header.count = (self.slots.len() as u16).into();
        header.epoch = self.epoch.into();

        let mut keys = |offset: usize, key: fn(&Slot<F>) -> u64| {
            fill(page, offset, self.slots.iter().map(key).map(U64::new));
        };
        keys(offsets.keys(FENCE_X), |slot| slot.low.x);
        keys(offsets.keys(MIN_Y), |slot| slot.bounds.ys.low);
        keys(offsets.keys(MAX_Y), |slot| slot.bounds.ys.high);
        if layout.has_lists {
            keys(offsets.keys(late_array(self.epoch)), |slot| slot.bounds.late[0]);
            keys(offsets.keys(late_array(!self.epoch)), |slot| slot.bounds.late[1]);
        }
        if layout.has_live {
            keys(offsets.live, |slot| slot.bounds.live_y);
        }
        let rest = |slot: &Slot<F>| {
            let mut row = Row::new(&slot.low, false);
            if slot.bounds.has_nan {
                row.flags |= Row::HAS_NAN;
            }
            Rest { y: slot.low.y().into(), row, child: slot.child.into() }
        };
        fill(page, offsets.rest, self.slots.iter().map(rest));
        if F::IS_PAIR {
            return;
        }
        let fences = self.slots.iter().flat_map(|slot| stored_group::<F>(&slot.low.group, groups));
        fill(page, offsets.groups, fences);
        for (place, slot) in
            page[offsets.boxes..].chunks_exact_mut(layout.box_size).zip(&self.slots)
        {
            let ends = slot.bounds.ranges.as_ref().iter().map(|at| [at.low, at.high].map(U64::new));
            fill(place, 0, ends);
            place[layout.box_size - 1] = slot.bounds.nulls;
        }
    }
}
