//! A k-d tree for finding points that are nowhere above a given one.
//!
//! It is cut in advance, near the medians of all the points that may come, so it stays balanced in
//! whatever order they do. A node has the lowest corners of its children, which are tested together.

use std::ops::Range;

use crate::cancel::Poll;
use crate::fallible::{collect, filled};
use crate::kernel::{self, POINTS, TermKeys};

/// A point on its way into a k-d tree, with its key on the axis that was last looked at.
#[derive(Clone, Copy)]
pub(crate) struct KeyedPoint {
    pub key: u64,
    pub point: u32,
}

/// The one step by which every k-d tree of this crate is built. It takes the first of `axes` on which the
/// points differ, and moves the lowest on that axis before the place `middle`. Returns that axis.
#[inline]
pub(crate) fn split_at_median(
    points: &mut [KeyedPoint],
    middle: usize,
    mut axes: impl Iterator<Item = usize>,
    key: impl Fn(u32, usize) -> u64,
) -> usize {
    let varies = |&axis: &usize| {
        let first = key(points[0].point, axis);
        points.iter().any(|it| key(it.point, axis) != first)
    };
    let axis = axes.find(varies).unwrap_or(0);
    points.iter_mut().for_each(|it| it.key = key(it.point, axis));
    points.select_nth_unstable_by_key(middle, |it| it.key);
    axis
}

/// Orders the points `0..count` by dividing them on each of `width` axes in turn, and so each part again.
/// `middle` says where a part is divided, if it is. The parts of node n are 2n and 2n + 1, from 1.
/// Axes with a bit in `skipped` are left out.
pub(crate) fn arrange(
    count: u32,
    width: usize,
    key: impl Fn(u32, usize) -> u64,
    middle: impl Fn(usize, Range<usize>) -> Option<usize>,
    skipped: u64,
    poll: Poll,
) -> Vec<u32> {
    struct Part {
        node: usize,
        first_axis: usize,
        places: Range<usize>,
    }
    let mut all = collect((0..count).map(|point| KeyedPoint { key: 0, point }));
    let mut waiting = vec![Part { node: 1, first_axis: 0, places: 0..all.len() }];
    while let Some(Part { node, first_axis, places }) = waiting.pop() {
        let Some(middle) = middle(node, places.clone()) else { continue };
        poll();
        let axes = (first_axis..first_axis + width).map(|axis| axis % width);
        let axes = axes.filter(|&axis| skipped.unbounded_shr(axis as u32) & 1 == 0);
        let first_axis =
            1 + split_at_median(&mut all[places.clone()], middle - places.start, axes, &key);
        waiting.push(Part { node: 2 * node + 1, first_axis, places: middle..places.end });
        waiting.push(Part { node: 2 * node, first_axis, places: places.start..middle });
    }
    collect(all.iter().map(|it| it.point))
}

/// The children of the nodes of one height. Those of the lowest are the points, each at its *place*.
struct Level {
    /// For each node, a term at a time, the least key inserted under each child.
    corners: Vec<TermKeys>,
    /// The deepest layer inserted under each child, or 0.
    depths: Vec<[u32; POINTS]>,
}

pub struct KdTree {
    width: usize,
    /// From the lowest to the root.
    levels: Vec<Level>,
}

impl KdTree {
    /// An empty tree, cut to suit the points `0..count`, and the point that belongs at each place.
    /// No node is divided on a term in `skipped`.
    pub fn new<'a>(
        count: u32,
        width: usize,
        keys: impl Fn(u32) -> &'a [u64],
        skipped: u64,
        poll: Poll,
    ) -> (Self, Vec<u32>) {
        // Only whole nodes go left.
        let middle = |_, places: Range<usize>| {
            let unit = POINTS.pow(places.len().saturating_sub(1).checked_ilog(POINTS)?);
            (unit > 1).then(|| places.start + places.len().div_ceil(unit) / 2 * unit)
        };
        let order = arrange(count, width, |at, axis| keys(at)[axis], middle, skipped, poll);
        let (mut levels, mut nodes) = (Vec::new(), order.len().max(2));
        while nodes > 1 {
            nodes = nodes.div_ceil(POINTS);
            let corners = filled(TermKeys::HIGHEST, nodes * width);
            levels.push(Level { corners, depths: filled([0; POINTS], nodes) });
        }
        (Self { width, levels }, order)
    }

    /// The same, with the place of each point.
    pub fn with_places<'a>(
        count: u32,
        width: usize,
        keys: impl Fn(u32) -> &'a [u64],
        poll: Poll,
    ) -> (Self, Vec<u32>) {
        let (tree, order) = Self::new(count, width, keys, 0, poll);
        let mut places = filled(0, order.len());
        (0..).zip(order).for_each(|(place, point)| places[point as usize] = place);
        (tree, places)
    }

    pub fn places(&self) -> usize {
        self.levels[0].depths.len() * POINTS
    }

    pub fn bytes(&self) -> usize {
        let bytes = |it: &Level| size_of_val(&it.corners[..]) + size_of_val(&it.depths[..]);
        self.levels.iter().map(bytes).sum()
    }

    #[inline]
    fn node(&self, level: usize, node: usize) -> &[TermKeys] {
        &self.levels[level].corners[node * self.width..][..self.width]
    }

    #[inline]
    pub fn keys(&self, place: usize) -> impl Iterator<Item = u64> {
        self.node(0, place / POINTS).iter().map(move |term| term.get(place % POINTS))
    }

    /// Fills a place, at most once. Layers count from 1.
    pub fn insert(&mut self, place: u32, keys: &[u64], layer: u32) {
        let mut node = place as usize;
        for Level { corners, depths } in &mut self.levels {
            let child = node % POINTS;
            node /= POINTS;
            let terms = corners[node * self.width..].iter_mut().zip(keys);
            let is_lower = terms.fold(false, |any, (term, &key)| any | term.lower(child, key));
            if !is_lower && depths[node][child] >= layer {
                break;
            }
            depths[node][child] = layer.max(depths[node][child]);
        }
    }

    /// The deepest layer with a point that is nowhere above `probe`, or 0.
    pub fn deepest(&self, probe: &[u64]) -> u32 {
        self.deepest_under(self.levels.len() - 1, 0, probe, 0)
    }

    fn deepest_under(&self, level: usize, node: usize, probe: &[u64], mut found: u32) -> u32 {
        let depths = &self.levels[level].depths[node];
        let mut children = kernel::nowhere_above(self.node(level, node), probe);
        // What the deepest child yields often rules the others out.
        while let Some(child) = kernel::set_bits(children.into()).max_by_key(|&it| depths[it])
            && depths[child] > found
        {
            let Some(below) = level.checked_sub(1) else { return depths[child] };
            found = self.deepest_under(below, node * POINTS + child, probe, found);
            children &= !(1 << child);
        }
        found
    }

    /// The place of a point that dominates `probe`. Every place has been filled.
    #[inline]
    pub fn dominator(&self, probe: &[u64]) -> Option<usize> {
        self.dominator_under(self.levels.len() - 1, 0, probe)
    }

    fn dominator_under(&self, level: usize, node: usize, probe: &[u64]) -> Option<usize> {
        let terms = self.levels[level].corners.get(node * self.width..(node + 1) * self.width)?;
        kernel::set_bits(kernel::nowhere_above(terms, probe).into()).find_map(|child| {
            let child = node * POINTS + child;
            match level.checked_sub(1) {
                Some(below) => self.dominator_under(below, child, probe),
                None => self.keys(child).ne(probe.iter().copied()).then_some(child),
            }
        })
    }
}
