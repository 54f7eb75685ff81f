//! The pages that a walk has put aside, so that it can always go on with the best slot or entry of all.
//!
//! On a curve, a depth-first walk finishes one cell before it sees the next, which may beat all of it.
//! Best first, it reads only the pages, and gives only the entries, that nothing beats.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

use crate::fallible;
use crate::paged::read::costs::Merit;

const MOST_PAGES: usize = 1024;

struct Waiting<P> {
    merit: Merit,
    /// Of pages with equal merit the newest comes first, so that a walk through ties goes down to a leaf.
    arrival: u64,
    page: P,
}

/// The page that is to come first is the greatest.
impl<P> Ord for Waiting<P> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        other.merit.cmp(&self.merit).then(self.arrival.cmp(&other.arrival))
    }
}

impl<P> PartialOrd for Waiting<P> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<P> PartialEq for Waiting<P> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<P> Eq for Waiting<P> {}

pub struct Queue<P> {
    heap: BinaryHeap<Waiting<P>>,
    /// The most pages. While it has so many, the walk is depth first.
    room: usize,
    /// What `room` will be once the queue is open.
    allowed: usize,
    arrivals: u64,
}

impl<P> Queue<P> {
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

    /// The merit above which a page should make way for one that waits here. `None` if none waits, or if
    /// there is no room for another.
    #[inline]
    pub fn rival(&self) -> Option<Merit> {
        self.heap.peek().filter(|_| self.has_room()).map(|best| best.merit)
    }

    pub fn push(&mut self, merit: Merit, page: P) {
        if self.heap.len() == self.heap.capacity() {
            fallible::attempt(size_of::<Waiting<P>>(), || self.heap.try_reserve(32));
        }
        self.arrivals += 1;
        self.heap.push(Waiting { merit, arrival: self.arrivals, page });
    }

    pub fn pop(&mut self) -> Option<P> {
        self.heap.pop().map(|waiting| waiting.page)
    }
}
