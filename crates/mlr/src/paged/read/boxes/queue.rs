//! The pages that a walk has put aside, so that it can always go on with the best slot or entry of all.
//!
//! On a curve, a depth-first walk finishes one cell before it sees the next, which may beat all of it.
//! Best first, it reads only the pages, and gives only the entries, that nothing beats.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::Frame;
use super::leaf::Leaf;
use crate::fallible;
use crate::paged::form::Form;
use crate::paged::read::costs::Merit;

const MOST_PAGES: usize = 1024;

pub enum Page<F: Form> {
    Directory(Box<Frame<F>>),
    Leaf(Box<Leaf<F>>),
}

struct Waiting<F: Form> {
    merit: Reverse<Merit>,
    /// Of pages with equal merit the newest comes first, so that a walk through ties goes down to a leaf.
    arrival: u64,
    page: Page<F>,
}

impl<F: Form> Ord for Waiting<F> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.merit.cmp(&other.merit).then(self.arrival.cmp(&other.arrival))
    }
}

impl<F: Form> PartialOrd for Waiting<F> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<F: Form> PartialEq for Waiting<F> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<F: Form> Eq for Waiting<F> {}

pub struct Queue<F: Form> {
    heap: BinaryHeap<Waiting<F>>,
    /// The most pages. While it has so many, the walk is depth first.
    room: usize,
    /// What that will be once it is open.
    allowed: usize,
    arrivals: u64,
}

impl<F: Form> Queue<F> {
    /// It takes nothing until it is opened, and then up to so many pages.
    pub fn new(pages: usize) -> Self {
        Self { heap: BinaryHeap::new(), room: 0, allowed: pages.min(MOST_PAGES), arrivals: 0 }
    }

    pub fn open(&mut self) {
        self.room = self.allowed;
    }

    #[inline]
    pub fn is_open(&self) -> bool {
        self.room > 0
    }

    #[inline]
    pub fn has_room(&self) -> bool {
        self.heap.len() < self.room
    }

    /// Whether a page whose best has that merit should make way for another.
    #[inline]
    pub fn has_better(&self, merit: &Merit) -> bool {
        self.has_room() && self.heap.peek().is_some_and(|best| best.merit.0 < *merit)
    }

    pub fn push(&mut self, merit: Merit, page: Page<F>) {
        fallible::attempt(size_of::<Waiting<F>>(), || self.heap.try_reserve(1));
        self.arrivals += 1;
        self.heap.push(Waiting { merit: Reverse(merit), arrival: self.arrivals, page });
    }

    pub fn pop(&mut self) -> Option<Page<F>> {
        self.heap.pop().map(|it| it.page)
    }
}
