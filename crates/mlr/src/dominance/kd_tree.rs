//! A k-d tree for finding points that are nowhere above a given one.
//!
//! Its cells are cut in advance, at the medians of all the points that may come, so it stays
//! balanced in whatever order they do. A search skips each node whose lowest corner is too high.

use super::Poll;
use super::point::nowhere_above;
use crate::fallible::{collect, filled};

/// The most points in one cell.
const CELL: usize = 16;
const ROOT: usize = 1;

pub struct KdTree {
    width: usize,
    /// The number of cells, a power of two. Node n has children 2n and 2n + 1; cells are the last.
    cells: usize,
    /// The places in each cell.
    room: usize,
    /// For each node, the least of each key inserted under it.
    corners: Vec<u64>,
    /// For each node, the deepest layer inserted under it, or 0.
    depths: Vec<u32>,
    /// For each point, the cell that it goes to.
    homes: Vec<u32>,
    /// For each cell, the places in use.
    filled: Vec<u8>,
    /// For each place, its point's layer.
    layers: Vec<u32>,
    /// For each place, its point's keys.
    keys: Vec<u64>,
}

/// Cuts the points `0..count` into `cells`, a power of two, by halving them on each term in turn.
/// Terms with a bit in `skipped` are left out, and so are those in which a node's points agree.
/// `place` gets each point with its cell, in the order of the cells.
pub(crate) fn arrange<'a>(
    count: u32,
    cells: usize,
    keys: impl Fn(u32) -> &'a [u64],
    skipped: u64,
    poll: Poll,
    mut place: impl FnMut(usize, u32),
) {
    let mut all = collect((0..count).map(|point| (0, point)));
    let mut waiting = vec![(ROOT, 0, &mut all[..])];
    while let Some((node, turn, points)) = waiting.pop() {
        if let Some(cell) = node.checked_sub(cells) {
            points.iter().for_each(|point| place(cell, point.1));
            continue;
        }
        poll();
        let first = keys(points[0].1);
        let mut axes = (turn..turn + first.len()).map(|axis| axis % first.len());
        let varies = |&axis: &usize| {
            skipped.unbounded_shr(axis as u32) & 1 == 0
                && points.iter().any(|point| keys(point.1)[axis] != first[axis])
        };
        let axis = axes.find(varies).unwrap_or(0);
        points.iter_mut().for_each(|point| point.0 = keys(point.1)[axis]);
        let middle = points.len() / 2;
        points.select_nth_unstable_by_key(middle, |point| point.0);
        let (low, high) = points.split_at_mut(middle);
        waiting.extend([(2 * node + 1, axis + 1, high), (2 * node, axis + 1, low)]);
    }
}

impl KdTree {
    /// An empty tree, cut to suit the points `0..count`, which have `width` keys each.
    pub fn new<'a>(count: u32, width: usize, keys: impl Fn(u32) -> &'a [u64], poll: Poll) -> Self {
        let cells = (count as usize).div_ceil(CELL).next_power_of_two();
        let room = (count as usize).div_ceil(cells);
        let mut homes = filled(0, count as usize);
        arrange(count, cells, keys, 0, poll, |cell, point| homes[point as usize] = cell as u32);
        Self {
            width,
            cells,
            room,
            corners: filled(u64::MAX, 2 * cells * width),
            depths: filled(0, 2 * cells),
            homes,
            filled: filled(0, cells),
            layers: filled(0, cells * room),
            keys: filled(0, cells * room * width),
        }
    }

    /// Adds one of the points that the tree was cut for, at most once. Layers count from 1.
    pub fn insert(&mut self, point: u32, keys: &[u64], layer: u32) {
        let cell = self.homes[point as usize] as usize;
        let place = cell * self.room + usize::from(self.filled[cell]);
        self.filled[cell] += 1;
        self.layers[place] = layer;
        self.keys[place * self.width..][..self.width].copy_from_slice(keys);
        let mut node = self.cells + cell;
        while node >= ROOT {
            let corner = &mut self.corners[node * self.width..][..self.width];
            if self.depths[node] >= layer && nowhere_above(corner, keys) {
                break;
            }
            corner.iter_mut().zip(keys).for_each(|(least, &key)| *least = key.min(*least));
            self.depths[node] = self.depths[node].max(layer);
            node /= 2;
        }
    }

    #[inline]
    fn reaches(&self, node: usize, keys: &[u64]) -> bool {
        nowhere_above(&self.corners[node * self.width..][..self.width], keys)
    }

    #[inline]
    fn matches(&self, place: usize, keys: &[u64]) -> bool {
        nowhere_above(&self.keys[place * self.width..][..self.width], keys)
    }

    /// The deepest layer with a point that is nowhere above `keys`, or 0.
    pub fn deepest(&self, keys: &[u64]) -> u32 {
        self.deepest_under(ROOT, keys, 0)
    }

    fn deepest_under(&self, node: usize, keys: &[u64], mut found: u32) -> u32 {
        if self.depths[node] <= found || !self.reaches(node, keys) {
            return found;
        }
        let Some(cell) = node.checked_sub(self.cells) else {
            // What the deeper child yields often rules the other out.
            let first = 2 * node + usize::from(self.depths[2 * node + 1] > self.depths[2 * node]);
            return self.deepest_under(first ^ 1, keys, self.deepest_under(first, keys, found));
        };
        for place in (cell * self.room..).take(self.filled[cell].into()) {
            let layer = self.layers[place];
            if layer > found && self.matches(place, keys) {
                found = layer;
            }
        }
        found
    }
}
