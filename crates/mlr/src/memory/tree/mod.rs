//! The paper's static tree: a complete binary tree over the positions, kept in arrays.

mod leaf_lists;
mod node;
mod subtrees;

use super::layer::Layer;
use crate::pam::Method;
use leaf_lists::{LeafLists, Side};
use subtrees::Subtrees;

/// Every node's S_v and every leaf's L and R lists.
#[derive(Debug)]
pub struct Tree {
    subtrees: Subtrees,
    lists: LeafLists,
}

impl Tree {
    /// The y-rank of the point at `leaf`.
    #[inline]
    pub fn y_rank(&self, leaf: usize) -> u32 {
        self.subtrees.y_rank(leaf)
    }
}

impl Layer for Tree {
    fn build(y_ranks: &[u32], method: Method, tick: &mut dyn FnMut()) -> Self {
        let subtrees = Subtrees::build(y_ranks, method, tick);
        let lists = LeafLists::build(y_ranks.len(), &subtrees, tick);
        Self { subtrees, lists }
    }

    fn peak_bytes(points: usize) -> usize {
        Subtrees::peak_bytes(points) + LeafLists::peak_bytes(points)
    }

    fn representative(&self) -> u32 {
        self.subtrees.representative(self.subtrees.root())
    }

    /// From right to left, the range is made of the leaf `last`, the nodes of its L list, the nodes
    /// of the R list of `first`, and the leaf `first`.
    fn rightmost(&self, first: usize, last: usize, bound: u32) -> Option<usize> {
        if self.y_rank(last) < bound {
            return Some(last);
        }
        // The lists start below the children of the lowest common ancestor: each of those two
        // reaches out of the range.
        let levels = (first ^ last).checked_ilog2()? as usize;
        let node = (self.lists.rightmost(last, Side::Left, levels, bound))
            .or_else(|| self.lists.rightmost(first, Side::Right, levels, bound));
        match node {
            Some(node) => self.subtrees.rightmost(node, bound),
            None => (self.y_rank(first) < bound).then_some(first),
        }
    }

    fn rightmost_of_all(&self, bound: u32) -> Option<usize> {
        self.subtrees.rightmost(self.subtrees.root(), bound)
    }
}
