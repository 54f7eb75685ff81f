//! Builds a tree from sorted entries in one pass, in bounded memory.

use std::collections::VecDeque;
use std::ops::RangeInclusive;

use super::cut;
use super::left_list::ListMaker;
use super::reshape::SPARE_SLOTS;
use super::settings::Settings;
use crate::paged::ceiling::Ceiling;
use crate::paged::curve::{self, Curve};
use crate::paged::entry::{Entry, sort_key_words};
use crate::paged::form::{EntryForm, with_form};
use crate::paged::page::bounds::{Bounds, NOT_LATE};
use crate::paged::page::header::Header;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf_image::{LeafImage, pad};
use crate::paged::page::link::{Origin, ROOT};
use crate::paged::page::list::LeftList;
use crate::paged::page::meta::{META, Meta};
use crate::paged::page::slots::{Directory, Slot};
use crate::paged::position::{Class, Position, Span};
use crate::paged::shape::{Keys, Shape};
use crate::paged::store::{Block, Store};

/// Directories start one epoch earlier, which says that nothing is late.
const FIRST_EPOCH: u64 = 1;
/// How many bytes of the staircase are kept. Beyond them, a list may be short, never wrong.
const STAIRCASE_SIZE: usize = 2 << 20;

/// Fills an empty store. `next` puts each row's [`sort_key`](crate::paged::sort_key) in its argument,
/// in rising order, and returns false after the last. Format 1 has only x and y.
pub fn build(
    store: &impl Store,
    (shape, format): (Shape, u32),
    settings: Settings,
    next: &mut dyn FnMut(&mut [u64]) -> bool,
) {
    let fits_format_1 = shape.is_pair() && !shape.sets_nan_apart();
    assert!(
        !shape.is_curve() && (format == Meta::format_for(&shape) || (format == 1 && fits_format_1))
    );
    load(store, (shape, format), settings, next);
}

/// [`build`], for sort keys that `curve` has placed.
pub fn build_on_curve(
    store: &impl Store,
    curve: &Curve,
    settings: Settings,
    next: &mut dyn FnMut(&mut [u64]) -> bool,
) {
    assert!(curve.shape().is_curve());
    load(store, (curve.shape(), Meta::format_for(&curve.shape())), settings, next);
    write_meta(store, curve::OFFSET, &curve.encode());
}

fn write_meta(store: &impl Store, offset: usize, bytes: &[u8]) {
    store.write(&[META], &mut |pages| {
        pages[0][offset..][..bytes.len()].copy_from_slice(bytes);
        true
    });
}

fn load(
    store: &impl Store,
    (shape, format): (Shape, u32),
    settings: Settings,
    next: &mut dyn FnMut(&mut [u64]) -> bool,
) {
    assert_eq!([store.extend(), store.extend()], [META, ROOT]);
    let layout = Layout::new(shape, format, store.page_size());
    let (mut words, mut baseline) = (vec![0; sort_key_words(&shape)], 0);
    with_form!(shape, F => {
        let mut builder = Builder::<_, F>::new(store, layout, settings);
        while next(&mut words) {
            builder.push(Entry::from_sort_key(&shape, &words));
            baseline += 1;
        }
        builder.finish();
    });
    let meta = Meta { format, shape, epoch: FIRST_EPOCH, baseline, updates: 0, sweep: None };
    write_meta(store, 0, &meta.encode());
}

struct Builder<'a, S, F: EntryForm> {
    store: &'a S,
    layout: Layout,
    target: usize,
    /// Those that a leaf may end with.
    loads: RangeInclusive<usize>,
    /// The leaf being filled.
    low: Position<F>,
    list: LeftList<F>,
    entries: Vec<Entry<F>>,
    load: usize,
    /// The last group's points so far that no later one dominates, and whether that is all of them.
    staircase: VecDeque<Entry<F>>,
    staircase_is_whole: bool,
    listable_ys: Keys,
    /// The slots of the directory being filled at each level, from 1.
    levels: Vec<Vec<Slot<F>>>,
}

impl<'a, S: Store, F: EntryForm> Builder<'a, S, F> {
    fn new(store: &'a S, layout: Layout, settings: Settings) -> Self {
        let target = layout.target_load(settings.fillfactor);
        Self {
            store,
            layout,
            target,
            loads: if layout.shape.is_curve() {
                layout.fair_loads(settings.fillfactor)
            } else {
                target..=target
            },
            low: Position::FIRST,
            list: LeftList { copies: Vec::new(), complete: true, epoch: FIRST_EPOCH },
            entries: Vec::new(),
            load: 0,
            staircase: VecDeque::new(),
            staircase_is_whole: true,
            listable_ys: layout.shape.bounded_ys(),
            levels: Vec::new(),
        }
    }

    #[inline]
    fn push(&mut self, entry: Entry<F>) {
        self.load += self.layout.added_load(self.entries.last(), &entry);
        if self.entries.last().is_some_and(|last| last.position.group != entry.position.group) {
            self.staircase.clear();
            self.staircase_is_whole = true;
        }
        self.entries.push(entry);
        while self.load > *self.loads.end() {
            let count =
                cut::of_entries(&self.layout, &self.entries, self.target, self.loads.clone());
            let count = count.unwrap_or(self.entries.len() - 1);
            let fence = cut::fence(&self.layout, &self.entries[count - 1], &self.entries[count]);
            self.write_leaf(count, fence.previous().expect("an entry lies below the fence"));
            let maker = ListMaker::new(&self.layout, fence).run(self.staircase.iter().rev());
            self.list = maker.finish(self.staircase_is_whole, FIRST_EPOCH);
            (self.low, self.load) = (fence, self.layout.load(&self.entries));
        }
        let is_listable =
            entry.position.class == Class::Point && self.listable_ys.contains(entry.position.y());
        if is_listable && self.layout.has_lists {
            self.climb(entry);
        }
    }

    #[inline]
    fn climb(&mut self, entry: Entry<F>) {
        let mut shadow = Ceiling::new(&self.layout.shape, u64::MAX);
        shadow.accept(entry.position.x, entry.position.y());
        let is_dominated = |step: &Entry<F>| !shadow.admits(step.position.x, step.position.y());
        while self.staircase.back().is_some_and(is_dominated) {
            self.staircase.pop_back();
        }
        if self.staircase.len() == STAIRCASE_SIZE / size_of::<Entry<F>>() {
            self.staircase.pop_front();
            self.staircase_is_whole = false;
        }
        self.staircase.push_back(entry);
    }

    fn write(&self, block: Block, paint: impl Fn(&mut [u8], &Layout)) {
        self.store.write(&[block], &mut |pages| {
            paint(pages[0], &self.layout);
            Header::of_mut(pages[0]).changes = 1.into();
            true
        });
    }

    /// Writes the first so many entries.
    fn write_leaf(&mut self, count: usize, high: Position<F>) {
        self.store.check_interrupts();
        let (child, span) = (self.store.extend(), Span { low: self.low, high });
        let leaf = LeafImage { span, entries: &self.entries[..count], list: &self.list };
        self.write(child, |page, layout| {
            leaf.paint(page, layout);
            pad(page, layout);
        });
        let bounds = Bounds::of(leaf.entries, &self.layout.shape);
        self.add_slot(0, Slot { low: self.low, child, bounds });
        self.entries.drain(..count);
    }

    /// Adds a slot, and writes a directory if there are more than one can take.
    fn add_slot(&mut self, depth: usize, slot: Slot<F>) {
        if depth == self.levels.len() {
            self.levels.push(Vec::new());
        }
        let (slots, target) = (&mut self.levels[depth], self.layout.target_slots());
        let most = if self.layout.shape.is_curve() {
            self.layout.slot_capacity - SPARE_SLOTS
        } else {
            target
        };
        slots.push(slot);
        if slots.len() > most {
            let count = cut::of_slots(&self.layout, slots, target, (most * 2 / 5).max(2)..=most);
            let high = slots[count].low.previous().expect("a slot lies below the fence");
            let slot = self.write_directory(self.store.extend(), depth, count, high);
            self.add_slot(depth + 1, slot);
        }
    }

    /// Writes the first so many slots of a level, and returns the slot for them.
    fn write_directory(
        &mut self,
        block: Block,
        depth: usize,
        count: usize,
        high: Position<F>,
    ) -> Slot<F> {
        let directory = Directory {
            origin: Origin { block, changes: 0 },
            level: depth as u8 + 1,
            epoch: FIRST_EPOCH - 1,
            high,
            slots: self.levels[depth].drain(..count).collect(),
        };
        self.write(block, |page, layout| directory.paint(page, layout));
        directory.slot(NOT_LATE)
    }

    fn finish(mut self) {
        self.write_leaf(self.entries.len(), Position::LAST);
        for depth in 0.. {
            let is_root = depth + 1 == self.levels.len();
            let block = if is_root { ROOT } else { self.store.extend() };
            let slot = self.write_directory(block, depth, self.levels[depth].len(), Position::LAST);
            if is_root {
                return;
            }
            self.add_slot(depth + 1, slot);
        }
    }
}
