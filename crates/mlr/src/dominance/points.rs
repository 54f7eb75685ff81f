//! A list of points, each of the same number of keys.

use crate::cancel::{Poll, sort};
use crate::fallible;

/// Fewer than 2^32 points, one after the other.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    keys: &'a [u64],
    width: usize,
}

impl<'a> Points<'a> {
    /// Each point has `width` keys, and at least one.
    pub fn new(keys: &'a [u64], width: usize) -> Self {
        assert!(keys.len().is_multiple_of(width) && u32::try_from(keys.len() / width).is_ok());
        Self { keys, width }
    }

    pub fn width(self) -> usize {
        self.width
    }

    pub fn count(self) -> u32 {
        (self.keys.len() / self.width) as u32
    }

    #[inline]
    pub fn get(self, point: u32) -> &'a [u64] {
        &self.keys[point as usize * self.width..][..self.width]
    }

    /// The points in lexicographic order. Equal ones keep their order.
    pub(crate) fn sorted(self, poll: Poll) -> Vec<u32> {
        // The first key decides most comparisons, so it travels with the point's number.
        let mut order = fallible::collect((0..self.count()).map(|at| (self.get(at)[0], at)));
        let by_rest = |a, b| self.get(a)[1..].cmp(&self.get(b)[1..]).then(a.cmp(&b));
        sort(&mut order, &|a, b| a.0.cmp(&b.0), poll);
        for tied in order.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
            sort(tied, &|a, b| by_rest(a.1, b.1), poll);
        }
        fallible::collect(order.iter().map(|entry| entry.1))
    }
}
