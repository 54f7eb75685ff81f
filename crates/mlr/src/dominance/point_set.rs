//! A growing set of points of three terms or more, asked for one that dominates.
//!
//! New points wait in a short list. A set that is only to drop most of a stream has nothing else, and
//! keeps the most successful first. One that is to miss nothing moves them on into k-d trees, which
//! merge as they grow, so that no order of arrival can unbalance them.

use super::kd_tree::arrange;
use super::point::{beats, nowhere_above};
use crate::fallible;

/// The most points in the list of a set that has no trees.
const LISTED: usize = 24;
/// The most that wait for a tree, and so the fewest in one.
const RECENT: usize = 32;
/// The points in a node that is not divided.
const CELL: usize = 8;
/// So many trees of one size become one.
const MERGED: usize = 4;
/// Trees of this size merge no more, so that adding one point takes a few milliseconds at worst.
const LARGEST: usize = RECENT * MERGED.pow(5);

struct Tree {
    /// The points, one after the other. A node's two halves are those of its points.
    keys: Vec<u64>,
    /// The lowest corner of each node. Node n has the halves 2n and 2n + 1.
    corners: Vec<u64>,
}

impl Tree {
    /// The count is [`CELL`] times a power of two. No node is divided on a term in `skipped`.
    fn new(unsorted: &[u64], width: usize, skipped: u64) -> Self {
        let point = |at: u32| &unsorted[at as usize * width..][..width];
        let (count, cells) = (unsorted.len() / width, unsorted.len() / width / CELL);
        let mut keys: Vec<u64> = fallible::with_capacity(unsorted.len());
        arrange(count as u32, cells, point, skipped, &|| (), |_, at| keys.extend(point(at)));
        let mut corners = fallible::filled(u64::MAX, 2 * cells * width);
        for (place, point) in keys.chunks_exact(width).enumerate() {
            let corner = &mut corners[(cells + place / CELL) * width..][..width];
            corner.iter_mut().zip(point).for_each(|(least, &key)| *least = key.min(*least));
        }
        for at in (width..cells * width).rev() {
            let left = 2 * at - at % width;
            corners[at] = corners[left].min(corners[left + width]);
        }
        Self { keys, corners }
    }

    fn find<'a>(&self, keys: &'a [u64], node: usize, probe: &[u64]) -> Option<&'a [u64]> {
        let width = probe.len();
        if !nowhere_above(&self.corners[node * width..][..width], probe) {
            return None;
        }
        if keys.len() <= CELL * width {
            return (0..CELL).map(|at| &keys[at * width..][..width]).find(|it| beats(it, probe));
        }
        let (low, high) = keys.split_at(keys.len() / 2);
        self.find(low, 2 * node, probe).or_else(|| self.find(high, 2 * node + 1, probe))
    }
}

#[derive(Default)]
pub struct PointSet {
    list: Vec<u64>,
    /// The oldest and largest first.
    trees: Vec<Tree>,
}

impl PointSet {
    /// About how much memory it has taken.
    pub fn bytes(&self) -> usize {
        let in_trees = self.trees.iter().map(|tree| tree.keys.len() + tree.corners.len());
        (in_trees.sum::<usize>() + self.list.capacity()) * size_of::<u64>()
    }

    /// The newest are tried first.
    #[inline]
    pub fn dominator(&self, probe: &[u64]) -> Option<&[u64]> {
        let listed = self.list.rchunks_exact(probe.len()).find(|point| beats(point, probe));
        listed.or_else(|| self.trees.iter().rev().find_map(|it| it.find(&it.keys, 1, probe)))
    }

    /// Whether a point of the list beats `probe`, or with `equal`, equals it. That point moves up.
    #[inline(always)]
    pub fn drops(&mut self, probe: &[u64], equal: bool) -> bool {
        let width = probe.len();
        let drops = |it: &[u64]| if equal { nowhere_above(it, probe) } else { beats(it, probe) };
        let Some(place) = self.list.chunks_exact(width).position(drops) else { return false };
        if place > 0 {
            let (front, back) = self.list.split_at_mut(place * width);
            front[place / 2 * width..][..width].swap_with_slice(&mut back[..width]);
        }
        true
    }

    /// Lists a point in place of one that it covers, or else last.
    pub fn offer(&mut self, point: &[u64], may_grow: bool) {
        let (width, count) = (point.len(), self.list.len() / point.len());
        if self.list.chunks_exact(width).any(|other| other == point) {
            return;
        }
        let covered = self.list.chunks_exact(width).position(|other| nowhere_above(point, other));
        if covered.is_none() && count < LISTED && may_grow {
            fallible::extend(&mut self.list, point);
        } else if let Some(place) = covered.or(count.checked_sub(1)) {
            self.list[place * width..][..width].copy_from_slice(point);
        }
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
            && self.trees[first].keys.len() == keys.len()
            && keys.len() < LARGEST * width
        {
            self.trees.drain(first..).for_each(|tree| fallible::extend(&mut keys, &tree.keys));
        }
        let skipped = if rising.count_ones() as usize >= width { 0 } else { rising };
        fallible::push(&mut self.trees, Tree::new(&keys, width, skipped));
    }

    /// Forgets the oldest tree, if there is one.
    pub fn shed(&mut self) -> bool {
        !self.trees.is_empty() && self.trees.drain(..1).count() > 0
    }
}
