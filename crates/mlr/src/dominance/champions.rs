//! For values that have no costs, such as text: a few points that have lately beaten others, under a
//! comparison that the caller brings.

use std::cmp::Ordering;

use crate::fallible;

const CHAMPIONS: usize = 15;

/// Whether one point dominates another, given how it compares in each term, the better being less.
/// With `equal`, a point that equals the other counts too.
#[inline]
pub fn beats_by(terms: impl IntoIterator<Item = Ordering>, equal: bool) -> bool {
    let better =
        |is_better: bool, order: Ordering| order.is_le().then(|| is_better | order.is_lt());
    terms.into_iter().try_fold(equal, better) == Some(true)
}

/// The most successful first.
pub struct Champions<P>(Vec<P>);

impl<P> Default for Champions<P> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<P> Champions<P> {
    /// Whether one of them `beats`. That one moves up.
    #[inline]
    pub fn any(&mut self, beats: impl FnMut(&P) -> bool) -> bool {
        self.0.iter().position(beats).inspect(|&place| self.0.swap(place, place / 2)).is_some()
    }

    /// Adds a point in place of one that it beats, or else last.
    pub fn offer(&mut self, point: P, is_beaten: impl FnMut(&P) -> bool) {
        let last = (self.0.len() == CHAMPIONS).then_some(CHAMPIONS - 1);
        match self.0.iter().position(is_beaten).or(last) {
            Some(place) => self.0[place] = point,
            None => fallible::push(&mut self.0, point),
        }
    }
}
