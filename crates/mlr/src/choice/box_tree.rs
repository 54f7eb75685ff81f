//! A k-d tree over costs, in which each node knows the box round its points.

use std::ops::Range;

use crate::dominance::{Poll, arrange};
use crate::{fallible, key};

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

/// Where a node's places begin, or with a `side` of 1 end, among so many.
#[inline]
fn edge(node: usize, side: usize, count: usize) -> usize {
    let level = node.ilog2();
    ((node + side - (1 << level)) * count) >> level
}

impl BoxTree {
    /// `costs` has `width` for each point, and there is at least one.
    pub fn new(costs: &[f64], width: usize, poll: Poll) -> Self {
        let count = costs.len() / width;
        let leaves = count.div_ceil(LEAF).next_power_of_two();
        let of = |point: u32| &costs[point as usize * width..][..width];
        let middle = |node: usize, _| (node < leaves).then(|| edge(2 * node + 1, 0, count));
        let key = |point: u32, axis: usize| key::from_f64(of(point)[axis]);
        let points = arrange(count as u32, width, key, middle, 0, poll);
        let mut own = fallible::with_capacity(costs.len());
        points.iter().for_each(|&point| own.extend(of(point)));
        let mut corners = fallible::filled(0.0, 4 * leaves * width);
        for node in (ROOT..2 * leaves).rev().inspect(|_| poll()) {
            let (above, below) = corners.split_at_mut(2 * (node + 1) * width);
            let inside: &[f64] = match node < leaves {
                true => &below[2 * (node - 1) * width..][..4 * width],
                false => &own[edge(node, 0, count) * width..edge(node, 1, count) * width],
            };
            for axis in 0..width {
                let along = inside[axis..].iter().step_by(width).copied();
                above[2 * node * width + axis] = along.clone().fold(f64::INFINITY, f64::min);
                above[(2 * node + 1) * width + axis] = along.fold(f64::NEG_INFINITY, f64::max);
            }
        }
        Self { width, leaves, points, costs: own, corners }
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
        edge(node, 0, self.points.len())..edge(node, 1, self.points.len())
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
