//! Makes a left list by running the query loop and accepting everything.
//!
//! Entries marked dead count too: a standby may still see their rows.

use crate::paged::frontier::Frontier;
use crate::paged::page::leaf::{Layout, LeftList};
use crate::paged::position::{Class, Direction, Entry, Position, Span};
use crate::paged::read::lists::ListWalk;
use crate::paged::read::walker::Walker;
use crate::paged::store::{Result, Store};
use crate::pam::Method;

pub struct ListMaker {
    layout: Layout,
    frontier: Frontier,
    copies: Vec<Entry>,
}

impl ListMaker {
    pub fn new(layout: &Layout) -> Self {
        Self {
            layout: *layout,
            frontier: Frontier::new(layout.shape, u64::MAX),
            copies: Vec::new(),
        }
    }

    fn is_full(&self) -> bool {
        self.copies.len() == self.layout.list_capacity
    }

    /// Runs over entries that come from right to left.
    pub fn run<'a>(mut self, entries: impl IntoIterator<Item = &'a Entry>) -> Self {
        for entry in entries {
            let at = entry.position;
            if self.is_full() || at.class != Class::Point {
                break;
            }
            if self.frontier.admits(at.x, at.y()) {
                self.frontier.accept(at.x, at.y());
                self.copies.push(*entry);
            }
        }
        self
    }

    /// `exhausted` says that the entries offered were all that there are.
    pub fn finish(self, exhausted: bool, epoch: u64) -> LeftList {
        LeftList { complete: exhausted && !self.is_full(), copies: self.copies, epoch }
    }

    /// Goes on in the tree, left of `fence`. The caller holds the exclusive lock.
    pub fn finish_in_tree(
        mut self,
        store: &impl Store,
        method: Method,
        fence: Position,
        epoch: u64,
    ) -> Result<LeftList> {
        if let Some(span) = Span::POINTS.beyond(Span::at(fence), Direction::Left) {
            let walker = Walker::new(self.layout, method, true);
            let mut walk = ListWalk::new(walker, span, 0);
            while !self.is_full()
                && let Some(hit) = walk.next(store, &self.frontier)?
            {
                self.frontier.accept(hit.position().x, hit.position().y());
                self.copies.push(hit.placed.entry());
            }
        }
        Ok(self.finish(true, epoch))
    }
}
