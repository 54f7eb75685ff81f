//! S_v: the points under each node in order of y, with predecessor search and h-RMQ.

use std::ops::Range;

use super::node::{Node, root_height};
use crate::fallible;
use crate::memory::layer::VACANT;
use crate::pam::{Binary, Guide, Method, Pam};

/// Nodes from this height up get the chosen method. A lower one has at most 32 points, in two
/// cache lines, where no set-up pays.
const GUIDED_HEIGHT: usize = 6;

/// S_v of every node. Each level is a run of `leaves` entries, and its nodes lie side by side.
#[derive(Debug)]
pub struct Subtrees {
    leaves: usize,
    /// Rising within each node.
    y_ranks: Box<[u32]>,
    /// The h-RMQ: the rightmost leaf among a node's entries up to this one.
    rightmost: Box<[u32]>,
    /// By height above [`GUIDED_HEIGHT`], then by index.
    guides: Box<[Box<[Guide]>]>,
}

impl Subtrees {
    pub fn build(y_ranks: &[u32], method: Method, tick: &mut dyn FnMut()) -> Self {
        let leaves = y_ranks.len();
        let top = root_height(leaves);
        let mut sorted = fallible::with_capacity(leaves * (top + 1));
        let mut rightmost = fallible::with_capacity(leaves * (top + 1));

        // Each point is its y-rank above its leaf, so that it sorts as one number.
        let point = |(leaf, &y_rank): (usize, &u32)| u64::from(y_rank) << 32 | leaf as u64;
        let mut level = fallible::collect(y_ranks.iter().enumerate().map(point));
        let mut buffer = fallible::with_capacity(leaves);
        for height in 0..=top {
            tick();
            for node in level.chunks_mut(1 << height) {
                merge(node, (1 << height) / 2, &mut buffer);
                sorted.extend(node.iter().map(|&point| (point >> 32) as u32));
                let mut best = 0;
                rightmost.extend(node.iter().map(|&point| {
                    best = best.max(point as u32);
                    best
                }));
            }
        }

        let guides = (GUIDED_HEIGHT..top + 1).map(|height| {
            tick();
            let nodes = sorted[height * leaves..][..leaves].chunks(1 << height);
            fallible::collect(nodes.map(|node| Guide::new(node, method))).into()
        });
        Self {
            leaves,
            guides: fallible::collect(guides).into(),
            y_ranks: sorted.into(),
            rightmost: rightmost.into(),
        }
    }

    pub fn peak_bytes(leaves: usize) -> usize {
        let top = root_height(leaves);
        let level_and_merge_buffer = 2 * leaves * size_of::<u64>();
        let guides = (GUIDED_HEIGHT..=top).map(|height| {
            let each = size_of::<Guide>() + Guide::peak_bytes(leaves.min(1 << height));
            size_of::<Box<[Guide]>>() + leaves.div_ceil(1 << height) * each
        });
        2 * leaves * (top + 1) * size_of::<u32>() + level_and_merge_buffer + guides.sum::<usize>()
    }

    pub fn root(&self) -> Node {
        Node { height: root_height(self.leaves), index: 0 }
    }

    #[inline]
    pub fn y_rank(&self, leaf: usize) -> u32 {
        self.y_ranks[leaf]
    }

    /// q_v: the lowest y-rank under `node`, or [`VACANT`] for a node beyond the last leaf.
    pub fn representative(&self, node: Node) -> u32 {
        self.y_ranks[self.entries(node)].first().copied().unwrap_or(VACANT)
    }

    /// The rightmost leaf under `node` whose y-rank is below `bound`.
    #[inline]
    pub fn rightmost(&self, node: Node, bound: u32) -> Option<usize> {
        let entries = self.entries(node);
        let y_ranks = &self.y_ranks[entries.clone()];
        let below = match node.height.checked_sub(GUIDED_HEIGHT) {
            Some(level) => self.guides[level][node.index].over(y_ranks).rank_below(bound.into()),
            None => Binary::new(y_ranks).rank_below(bound.into()),
        };
        Some(self.rightmost[entries.start + below.checked_sub(1)?] as usize)
    }

    #[inline]
    fn entries(&self, node: Node) -> Range<usize> {
        let edge = |index: usize| node.height * self.leaves + self.leaves.min(index << node.height);
        edge(node.index)..edge(node.index + 1)
    }
}

/// Merges the rising runs before and from `middle`. `buffer` has room for the first.
fn merge(points: &mut [u64], middle: usize, buffer: &mut Vec<u64>) {
    buffer.clear();
    buffer.extend_from_slice(&points[..middle.min(points.len())]);
    let (mut left, mut right) = (0, buffer.len());
    while left < buffer.len() && right < points.len() {
        let is_left = buffer[left] < points[right];
        points[left + right - buffer.len()] = buffer[left].min(points[right]);
        left += usize::from(is_left);
        right += usize::from(!is_left);
    }
    points[left + right - buffer.len()..right].copy_from_slice(&buffer[left..]);
}
