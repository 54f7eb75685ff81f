//! A k-d tree over costs, in which each node knows the box round its points.

use std::ops::Range;

use crate::dominance::Poll;
use crate::fallible;

/// The most points in one leaf.
const LEAF: usize = 8;
pub const ROOT: usize = 1;

/// Node n has children 2n and 2n + 1. A point's *place* is its position in the order of the leaves.
pub struct BoxTree {
    width: usize,
    /// A power of two. The leaves are the last nodes.
    leaves: usize,
    /// For each place, its point.
    points: Vec<u32>,
    /// For each place, its point's costs.
    costs: Vec<f64>,
    /// For each node, its lowest corner and then its highest.
    corners: Vec<f64>,
}

impl BoxTree {
    /// `costs` has `width` for each point, and there is at least one.
    pub fn new(costs: &[f64], width: usize, poll: Poll) -> Self {
        let count = costs.len() / width;
        let leaves = count.div_ceil(LEAF).next_power_of_two();
        let mut tree = Self {
            width,
            leaves,
            points: fallible::collect(0..count as u32),
            costs: fallible::collect(costs.iter().copied()),
            corners: fallible::filled(0.0, 4 * leaves * width),
        };
        let mut order = fallible::filled((0.0, 0), count);
        tree.cut(ROOT, 0, costs, &mut order, poll);
        tree
    }

    /// Finds the node's box, and halves it on the next axis, from `turn` on, that has any length.
    fn cut(
        &mut self,
        node: usize,
        turn: usize,
        costs: &[f64],
        order: &mut [(f64, u32)],
        poll: Poll,
    ) {
        poll();
        let (width, places) = (self.width, self.places(node));
        let own = &mut self.costs[places.start * width..places.end * width];
        let (low, high) = self.corners[2 * node * width..][..2 * width].split_at_mut(width);
        for axis in 0..width {
            let along = own[axis..].iter().step_by(width);
            (low[axis], high[axis]) = along.fold((own[axis], own[axis]), |(low, high), &cost| {
                (if cost < low { cost } else { low }, if cost > high { cost } else { high })
            });
        }
        if node >= self.leaves {
            return;
        }
        let mut axes = (turn..turn + width).map(|axis| axis % width);
        let axis = axes.find(|&axis| low[axis] < high[axis]).unwrap_or(0);
        let middle = self.places(2 * node).len();
        let own = self.costs[places.start * width..places.end * width].chunks_exact_mut(width);
        let (points, sorted) = (&mut self.points[places.clone()], &mut order[places]);
        for (entry, &point) in sorted.iter_mut().zip(&*points) {
            *entry = (costs[point as usize * width + axis], point);
        }
        sorted.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0));
        for ((point, own), entry) in points.iter_mut().zip(own).zip(&*sorted) {
            *point = entry.1;
            own.copy_from_slice(&costs[entry.1 as usize * width..][..width]);
        }
        self.cut(2 * node, axis + 1, costs, order, poll);
        self.cut(2 * node + 1, axis + 1, costs, order, poll);
    }

    /// One more than the last node.
    pub fn nodes(&self) -> usize {
        2 * self.leaves
    }

    #[inline]
    pub fn is_leaf(&self, node: usize) -> bool {
        node >= self.leaves
    }

    #[inline]
    pub fn places(&self, node: usize) -> Range<usize> {
        let level = node.ilog2();
        let edge = |node: usize| ((node - (1 << level)) * self.points.len()) >> level;
        edge(node)..edge(node + 1)
    }

    #[inline]
    pub fn point(&self, place: usize) -> u32 {
        self.points[place]
    }

    #[inline]
    pub fn costs(&self, place: usize) -> &[f64] {
        &self.costs[place * self.width..][..self.width]
    }

    /// The node's lowest corner and its highest.
    #[inline]
    pub fn corners(&self, node: usize) -> (&[f64], &[f64]) {
        self.corners[2 * node * self.width..][..2 * self.width].split_at(self.width)
    }
}
