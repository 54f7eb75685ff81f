//! Makes a left list by running the query loop and accepting everything.

use crate::paged::ceiling::Ceiling;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::layout::Layout;
use crate::paged::page::list::LeftList;
use crate::paged::position::{Class, Position, Span};
use crate::paged::read::hit::Step;
use crate::paged::read::open_tree::OpenTree;
use crate::paged::read::staircase::lists::ListWalk;
use crate::paged::store::{Result, Store};

pub struct ListMaker<F: EntryForm> {
    capacity: usize,
    group: F::Group,
    /// Entries with a lower y are NaN, and no list has them. The ceiling keeps out NaN at the other end.
    best_y: u64,
    ceiling: Ceiling,
    copies: Vec<Entry<F>>,
    /// It has met an entry that is not one of the group's points.
    is_at_edge: bool,
}

impl<F: EntryForm> ListMaker<F> {
    /// For the leaf with that lower fence.
    pub fn new(layout: &Layout, fence: Position<F>) -> Self {
        let ys = layout.shape.bounded_ys();
        Self {
            capacity: layout.list_capacity,
            group: fence.group,
            best_y: ys.low,
            ceiling: Ceiling::new(&layout.shape, ys.high),
            copies: Vec::new(),
            is_at_edge: false,
        }
    }

    fn is_full(&self) -> bool {
        self.copies.len() == self.capacity
    }

    fn add(&mut self, entry: &Entry<F>) {
        self.ceiling.accept(entry.position.x, entry.position.y());
        self.copies.push(*entry);
    }

    /// Runs over entries that come from right to left.
    pub fn run<'a>(mut self, entries: impl IntoIterator<Item = &'a Entry<F>>) -> Self {
        for entry in entries {
            let at = &entry.position;
            self.is_at_edge |= (at.group, at.class) != (self.group, Class::Point);
            if self.is_full() || self.is_at_edge {
                break;
            }
            if at.y() >= self.best_y && self.ceiling.admits(at.x, at.y()) {
                self.add(entry);
            }
        }
        self
    }

    /// `exhausted` says that the entries offered were all that there are.
    pub fn finish(self, exhausted: bool, epoch: u64) -> LeftList<F> {
        let complete = (exhausted || self.is_at_edge) && !self.is_full();
        LeftList { complete, copies: self.copies, epoch }
    }
}

/// The list at `fence`, from the entries between there and a leaf's lower fence, and that leaf's list.
pub fn derive<F: EntryForm>(
    layout: &Layout,
    fence: Position<F>,
    between: &[Entry<F>],
    earlier: &LeftList<F>,
) -> LeftList<F> {
    let maker = ListMaker::new(layout, fence).run(between.iter().rev()).run(&earlier.copies);
    maker.finish(earlier.complete, earlier.epoch)
}

/// The list at `fence`, read from the tree.
///
/// The caller holds the maintenance lock, so that VACUUM cannot pass a row that this copies. No leaf
/// left of `fence` takes an entry of an epoch before `epoch` any more.
pub fn read<F: EntryForm>(
    store: &impl Store,
    walker: OpenTree,
    fence: Position<F>,
    epoch: u64,
) -> Result<LeftList<F>> {
    let mut maker = ListMaker::new(&walker.layout, fence);
    if let Some(span) = Span::points_left_of(fence).filter(|_| walker.layout.has_lists) {
        let mut walk = ListWalk::new(walker, span, maker.best_y);
        while !maker.is_full() {
            match walk.next(store, &maker.ceiling, |entry, _| *entry)? {
                Step::Candidate(entry) => maker.add(&entry),
                Step::Searching => {}
                Step::Done => break,
            }
        }
    }
    Ok(maker.finish(true, epoch))
}
