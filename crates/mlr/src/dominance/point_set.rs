//! A growing set of points of three terms or more, asked for one that dominates.
//!
//! New points wait in a short list, and then move on into k-d trees, which merge as they grow, so that no
//! order of arrival can unbalance them.

use super::kd_tree::KdTree;
use super::point::{beats, nowhere_above, padded};
use super::points::Points;
use crate::fallible;
use crate::kernel::POINTS;

/// The most that wait for a tree, and so the fewest in one.
const RECENT: usize = POINTS;
/// So many trees of one size become one.
const MERGED: usize = 4;
/// Trees of this size merge no more, so that adding one point takes some 20 milliseconds at worst.
const LARGEST: usize = RECENT * MERGED.pow(6);

#[derive(Default)]
pub struct PointSet {
    list: Vec<u64>,
    /// The oldest and largest first.
    trees: Vec<KdTree>,
}

impl PointSet {
    /// About how much memory it has taken.
    pub fn bytes(&self) -> usize {
        self.trees.iter().map(KdTree::bytes).sum::<usize>()
            + self.list.capacity() * size_of::<u64>()
    }

    /// The first `N` keys of a point that dominates `probe`. The newest are tried first.
    #[inline]
    pub fn dominator<const N: usize>(&self, probe: &[u64]) -> Option<[u64; N]> {
        let listed = self.list.rchunks_exact(probe.len()).find(|point| beats(point, probe));
        let under = |tree: &KdTree| Some(padded(tree.keys(tree.dominator(probe)?)));
        listed
            .map(|it| padded(it.iter().copied()))
            .or_else(|| self.trees.iter().rev().find_map(under))
    }

    /// Adds a point for good. `rising` has a bit for each term in which no point has been below an
    /// earlier one: dividing on those would tell a later probe nothing.
    pub fn insert(&mut self, point: &[u64], rising: u64) {
        let width = point.len();
        let related = |it: &&mut [u64]| nowhere_above(point, it) || nowhere_above(it, point);
        if let Some(other) = self.list.rchunks_exact_mut(width).find(related) {
            return other.iter_mut().zip(point).for_each(|(key, &new)| *key = new.min(*key));
        }
        fallible::extend(&mut self.list, point);
        if self.list.len() < RECENT * width {
            return;
        }
        let mut keys = std::mem::take(&mut self.list);
        while let Some(first) = self.trees.len().checked_sub(MERGED - 1)
            && self.trees[first].places() * width == keys.len()
            && keys.len() < LARGEST * width
        {
            fallible::reserve(&mut keys, (MERGED - 1) * self.trees[first].places() * width);
            for tree in self.trees.drain(first..) {
                (0..tree.places()).for_each(|place| keys.extend(tree.keys(place)));
            }
        }
        let skipped = if rising.count_ones() as usize >= width { 0 } else { rising };
        let points = Points::new(&keys, width);
        let (mut tree, order) =
            KdTree::new(points.count(), width, |at| points.get(at), skipped, &|| ());
        (0..).zip(order).for_each(|(place, at)| tree.insert(place, points.get(at), 1));
        fallible::push(&mut self.trees, tree);
    }

    /// Forgets the oldest tree, if there is one.
    pub fn shed(&mut self) -> bool {
        !self.trees.is_empty() && self.trees.drain(..1).count() > 0
    }
}
