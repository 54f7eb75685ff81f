//! Builds a tree from sorted entries in one pass, in bounded memory.

use std::collections::VecDeque;

use super::Settings;
use super::left_list::ListMaker;
use crate::paged::frontier::Frontier;
use crate::paged::page::directory::{self, Bounds, Directory, Slot};
use crate::paged::page::leaf::{Layout, LeafImage, LeftList};
use crate::paged::page::meta::Meta;
use crate::paged::page::{Image, META, ROOT};
use crate::paged::position::{Class, Entry, Position, Span};
use crate::paged::shape::Shape;
use crate::paged::store::Store;

/// Directories start one epoch earlier, which says that nothing is late.
const FIRST_EPOCH: u64 = 1;
/// How much of the staircase is kept, in lists. Beyond it, a list may be short, never wrong.
const STAIRCASE_LISTS: usize = 2048;

pub struct Builder<'a, S> {
    store: &'a S,
    layout: Layout,
    target: usize,
    count: u64,
    /// The leaf being filled.
    low: Position,
    list: LeftList,
    entries: Vec<Entry>,
    /// The points so far that no later one dominates, and whether that is all of them.
    staircase: VecDeque<Entry>,
    staircase_is_whole: bool,
    /// The slots of the directory being filled at each level, from 1.
    levels: Vec<Vec<Slot>>,
}

impl<'a, S: Store> Builder<'a, S> {
    /// The store must be empty.
    pub fn new(store: &'a S, shape: Shape, settings: Settings) -> Self {
        assert_eq!([store.extend(), store.extend()], [META, ROOT]);
        let layout = Layout::new(shape, store.page_size());
        Self {
            store,
            layout,
            target: layout.target(settings.fillfactor),
            count: 0,
            low: Position::FIRST,
            list: ListMaker::new(&layout).finish(true, FIRST_EPOCH),
            entries: Vec::new(),
            staircase: VecDeque::new(),
            staircase_is_whole: true,
            levels: Vec::new(),
        }
    }

    /// Positions come in rising order.
    pub fn push(&mut self, position: Position) {
        if self.entries.len() == self.target {
            let fence = Position::fence_between(self.entries[self.target - 1].position, position);
            self.write_leaf(fence.previous().expect("an entry lies below the fence"));
            self.low = fence;
            let maker = ListMaker::new(&self.layout).run(self.staircase.iter().rev());
            self.list = maker.finish(self.staircase_is_whole, FIRST_EPOCH);
        }
        let entry = Entry { position, dead: false };
        self.entries.push(entry);
        self.count += 1;
        if position.class == Class::Point {
            self.climb(entry);
        }
    }

    fn climb(&mut self, entry: Entry) {
        let mut shadow = Frontier::new(self.layout.shape, u64::MAX);
        shadow.accept(entry.position.x, entry.position.y());
        let is_dominated = |step: &Entry| !shadow.admits(step.position.x, step.position.y());
        while self.staircase.back().is_some_and(is_dominated) {
            self.staircase.pop_back();
        }
        if self.staircase.len() == STAIRCASE_LISTS * self.layout.list_capacity {
            self.staircase.pop_front();
            self.staircase_is_whole = false;
        }
        self.staircase.push_back(entry);
    }

    fn write_leaf(&mut self, high: Position) {
        self.store.check_interrupts();
        let child = self.store.extend();
        let span = Span { low: self.low, high };
        let leaf =
            LeafImage { layout: &self.layout, span, entries: &self.entries, list: &self.list };
        self.store.write(&[(child, Image::Leaf(leaf))]);
        self.add_slot(0, Slot { low: self.low, child, bounds: Bounds::of(&self.entries) }, high);
        self.entries.clear();
    }

    /// Adds a slot, whose child ends at `high`, and writes the directory if that completes it.
    fn add_slot(&mut self, depth: usize, slot: Slot, high: Position) {
        if depth == self.levels.len() {
            self.levels.push(Vec::new());
        }
        self.levels[depth].push(slot);
        let is_last = high == Position::LAST;
        if !is_last && self.levels[depth].len() < directory::target(self.store.page_size()) {
            return;
        }
        let is_root = is_last && depth + 1 == self.levels.len();
        let page = Directory {
            block: if is_root { ROOT } else { self.store.extend() },
            level: depth as u8 + 1,
            epoch: FIRST_EPOCH - 1,
            high,
            slots: std::mem::take(&mut self.levels[depth]),
        };
        self.store.write(&[(page.block, Image::Directory(&page))]);
        if !is_root {
            self.add_slot(depth + 1, page.slot(Bounds::EMPTY.late), high);
        }
    }

    pub fn finish(mut self) {
        self.write_leaf(Position::LAST);
        let shape = self.layout.shape;
        let meta =
            Meta { shape, epoch: FIRST_EPOCH, baseline: self.count, updates: 0, sweep: None };
        self.store.write(&[(META, Image::Meta(&meta))]);
    }
}
