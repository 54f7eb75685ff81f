//! The L and R lists: for each leaf and depth, the nodes that hang off the path between them.

use std::ops::Range;

use super::node::{Node, root_height};
use super::subtrees::Subtrees;
use crate::fallible;
use crate::pam::{Binary, Pam};

/// The number of leaves between two calls of `tick`.
const TICK_LEAVES: usize = 1024;

/// The side of a leaf's path on which a list's nodes hang.
#[derive(Clone, Copy, Debug, Eq, Ord, PartialEq, PartialOrd)]
pub enum Side {
    Left,
    Right,
}

/// Every leaf's lists.
///
/// A depth is given as `levels`, the number of the path's nodes below it, leaf included. Each of
/// them has one sibling, on the left where the leaf's position has a 1 bit. So the two lists have
/// `levels` entries together, and their places follow from the position with no stored offsets.
#[derive(Debug)]
pub struct LeafLists {
    per_leaf: usize,
    /// The nodes' representatives, rising within each list.
    y_ranks: Box<[u32]>,
    /// The h-RMQ: the height of the rightmost node among a list's entries up to this one.
    rightmost: Box<[u8]>,
}

impl LeafLists {
    pub fn build(leaves: usize, subtrees: &Subtrees, tick: &mut dyn FnMut()) -> Self {
        let top = root_height(leaves);
        let per_leaf = entries_before(top);
        let mut y_ranks = fallible::with_capacity(leaves * per_leaf);
        let mut rightmost = fallible::with_capacity(leaves * per_leaf);

        // The representative and height of each sibling so far: the L list, then the R list.
        let mut siblings: Vec<(Side, u32, u8)> = fallible::with_capacity(top);
        for leaf in 0..leaves {
            if leaf % TICK_LEAVES == 0 {
                tick();
            }
            siblings.clear();
            for height in 0..top.saturating_sub(1) {
                let side = if leaf >> height & 1 == 1 { Side::Left } else { Side::Right };
                let y_rank = subtrees.representative(Node::beside(leaf, height));
                let place = siblings.partition_point(|other| (other.0, other.1) < (side, y_rank));
                siblings.insert(place, (side, y_rank, height as u8));

                // Left of the path a lower node lies further right, and right of it a higher one.
                let (mut lowest, mut highest) = (u8::MAX, 0);
                for &(side, y_rank, height) in &siblings {
                    y_ranks.push(y_rank);
                    if side == Side::Left {
                        lowest = lowest.min(height);
                        rightmost.push(lowest);
                    } else {
                        highest = highest.max(height);
                        rightmost.push(highest);
                    }
                }
            }
        }
        Self { per_leaf, y_ranks: y_ranks.into(), rightmost: rightmost.into() }
    }

    pub fn peak_bytes(leaves: usize) -> usize {
        let top = root_height(leaves);
        leaves * entries_before(top) * (size_of::<u32>() + size_of::<u8>())
            + top * size_of::<(Side, u32, u8)>()
    }

    /// The rightmost node of one list whose representative is below `bound`.
    #[inline]
    pub fn rightmost(&self, leaf: usize, side: Side, levels: usize, bound: u32) -> Option<Node> {
        let entries = self.entries(leaf, side, levels);
        // A list has fewer than 32 entries, so binary search stands in for the paper's q*-heap.
        let below = Binary::new(&self.y_ranks[entries.clone()]).rank_below(bound.into());
        let height = self.rightmost[entries.start + below.checked_sub(1)?];
        Some(Node::beside(leaf, height.into()))
    }

    #[inline]
    fn entries(&self, leaf: usize, side: Side, levels: usize) -> Range<usize> {
        let start = leaf * self.per_leaf + entries_before(levels);
        let middle = start + (leaf & ((1 << levels) - 1)).count_ones() as usize;
        match side {
            Side::Left => start..middle,
            Side::Right => middle..start + levels,
        }
    }
}

/// The number of entries in one leaf's lists of fewer than `levels` levels.
#[inline]
fn entries_before(levels: usize) -> usize {
    levels * levels.saturating_sub(1) / 2
}
