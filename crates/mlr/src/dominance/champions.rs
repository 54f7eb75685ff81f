//! A few points that have lately beaten others. Most points lose to one of those, so they are tried first.

use std::cmp::Ordering;

use crate::fallible;

/// Whether one point dominates another, given how it compares in each term, the better being less.
/// With `equal`, a point that equals the other counts too.
#[inline]
pub fn beats_by(terms: impl IntoIterator<Item = Ordering>, equal: bool) -> bool {
    let better =
        |is_better: bool, order: Ordering| order.is_le().then(|| is_better | order.is_lt());
    terms.into_iter().try_fold(equal, better) == Some(true)
}

/// The most successful first. Each champion is `width` items: its keys, or just one that stands for it.
pub struct Champions<T> {
    items: Vec<T>,
    width: usize,
    most: usize,
}

/// Champions of one item each.
impl<T> Default for Champions<T> {
    fn default() -> Self {
        Self { items: Vec::new(), width: 1, most: 15 }
    }
}

impl<T: Copy> Champions<T> {
    /// It keeps at most `most` of them.
    pub fn new(width: usize, most: usize) -> Self {
        Self { items: Vec::new(), width, most }
    }

    pub fn bytes(&self) -> usize {
        self.items.capacity() * size_of::<T>()
    }

    pub fn clear(&mut self) {
        self.items.clear();
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.items.len() / self.width
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &[T]> {
        self.items.chunks_exact(self.width)
    }

    #[inline]
    pub fn get(&self, place: usize) -> &[T] {
        &self.items[place * self.width..][..self.width]
    }

    /// Moves a champion halfway to the front.
    #[inline]
    pub fn promote(&mut self, place: usize) {
        if place > 0 {
            let (front, back) = self.items.split_at_mut(place * self.width);
            front[place / 2 * self.width..][..self.width].swap_with_slice(&mut back[..self.width]);
        }
    }

    /// Whether one of them `beats`. That one is promoted.
    #[inline(always)]
    pub fn any_point(&mut self, beats: impl FnMut(&[T]) -> bool) -> bool {
        let Some(place) = self.iter().position(beats) else { return false };
        self.promote(place);
        true
    }

    /// Adds a point in place of one that it beats, or else last. It takes the place of the last one if there
    /// are as many as there may be, or if `may_grow` is false.
    pub fn offer_point(
        &mut self,
        point: &[T],
        may_grow: bool,
        is_beaten: impl FnMut(&[T]) -> bool,
    ) {
        let beaten = self.iter().position(is_beaten);
        if beaten.is_none() && self.count() < self.most && may_grow {
            fallible::extend(&mut self.items, point);
        } else if let Some(place) = beaten.or(self.count().checked_sub(1)) {
            self.items[place * self.width..][..self.width].copy_from_slice(point);
        }
    }

    /// [`Self::any_point`] for champions of one item.
    #[inline]
    pub fn any(&mut self, mut beats: impl FnMut(&T) -> bool) -> bool {
        self.any_point(|champion| beats(&champion[0]))
    }

    /// [`Self::offer_point`] for champions of one item.
    pub fn offer(&mut self, item: T, mut is_beaten: impl FnMut(&T) -> bool) {
        self.offer_point(&[item], true, |champion| is_beaten(&champion[0]));
    }
}
