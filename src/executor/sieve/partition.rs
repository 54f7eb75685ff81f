//! A k-d tree for finding points that are nowhere above a given one.
//!
//! Its cells are cut in advance, at the medians of all the points that may come, so it stays
//! balanced in whatever order they do. A search skips each node whose lowest corner is too high.

use mlr::dominance::Poll;
use mlr::fallible::{collect, filled};

/// The most points in one cell.
const CELL: usize = 16;
const ROOT: usize = 1;

pub struct Partition {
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
    /// For each place, its point and that point's layer.
    members: Vec<(u32, u32)>,
    /// For each place, its point's keys.
    keys: Vec<u64>,
}

/// Free of branches, since each comparison alone is a coin toss.
#[inline]
fn nowhere_above(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).fold(true, |all, (a, b)| all & (a <= b))
}

impl Partition {
    /// An empty tree, cut to suit the points `0..count`, which have `width` keys each.
    pub fn new<'a>(count: u32, width: usize, keys: impl Fn(u32) -> &'a [u64], poll: Poll) -> Self {
        let cells = (count as usize).div_ceil(CELL).next_power_of_two();
        let room = (count as usize).div_ceil(cells);
        let mut tree = Self {
            width,
            cells,
            room,
            corners: filled(u64::MAX, 2 * cells * width),
            depths: filled(0, 2 * cells),
            homes: filled(0, count as usize),
            filled: filled(0, cells),
            members: Vec::new(),
            keys: Vec::new(),
        };
        tree.cut(ROOT, &mut collect((0..count).map(|point| (0, point))), 0, &keys, poll);
        tree.members = filled((0, 0), cells * room);
        tree.keys = filled(0, cells * room * width);
        tree
    }

    /// Halves `points` on the next axis, from `turn` on, along which they differ.
    fn cut<'a>(
        &mut self,
        node: usize,
        points: &mut [(u64, u32)],
        turn: usize,
        keys: &impl Fn(u32) -> &'a [u64],
        poll: Poll,
    ) {
        if let Some(cell) = node.checked_sub(self.cells) {
            return points.iter().for_each(|point| self.homes[point.1 as usize] = cell as u32);
        }
        poll();
        let first = keys(points[0].1);
        let mut axes = (turn..turn + self.width).map(|axis| axis % self.width);
        let varies = |&axis: &usize| points.iter().any(|point| keys(point.1)[axis] != first[axis]);
        let axis = axes.find(varies).unwrap_or(0);
        points.iter_mut().for_each(|point| point.0 = keys(point.1)[axis]);
        let middle = points.len() / 2;
        points.select_nth_unstable_by_key(middle, |point| point.0);
        let (low, high) = points.split_at_mut(middle);
        self.cut(2 * node, low, axis + 1, keys, poll);
        self.cut(2 * node + 1, high, axis + 1, keys, poll);
    }

    /// Adds one of the points that the tree was cut for, at most once. Layers count from 1.
    pub fn insert(&mut self, point: u32, keys: &[u64], layer: u32) {
        let cell = self.homes[point as usize] as usize;
        let place = cell * self.room + usize::from(self.filled[cell]);
        self.filled[cell] += 1;
        self.members[place] = (point, layer);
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

    /// Offers `take` each point that is nowhere above `keys`, and removes those that it accepts.
    pub fn remove(&mut self, keys: &[u64], take: &mut impl FnMut(u32) -> bool) {
        self.remove_under(ROOT, keys, take);
    }

    fn remove_under(&mut self, node: usize, keys: &[u64], take: &mut impl FnMut(u32) -> bool) {
        if self.depths[node] == 0 || !self.reaches(node, keys) {
            return;
        }
        let Some(cell) = node.checked_sub(self.cells) else {
            self.remove_under(2 * node, keys, take);
            self.remove_under(2 * node + 1, keys, take);
            self.depths[node] = self.depths[2 * node].max(self.depths[2 * node + 1]);
            return;
        };
        let start = cell * self.room;
        for place in (start..start + usize::from(self.filled[cell])).rev() {
            if self.matches(place, keys) && take(self.members[place].0) {
                self.filled[cell] -= 1;
                let last = start + usize::from(self.filled[cell]);
                self.members[place] = self.members[last];
                let moved = last * self.width..(last + 1) * self.width;
                self.keys.copy_within(moved, place * self.width);
            }
        }
        if self.filled[cell] == 0 {
            self.depths[node] = 0;
        }
    }
}
