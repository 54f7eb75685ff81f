//! A node is named by its height and its index in that level. The ancestor of leaf `l` at height
//! `h` is `l >> h`, so a leaf's position is the label that gives lowest common ancestors in O(1).

#[derive(Clone, Copy, Debug)]
pub struct Node {
    pub height: usize,
    pub index: usize,
}

impl Node {
    /// The other child of the parent of `leaf`'s ancestor at `height`.
    #[inline]
    pub fn beside(leaf: usize, height: usize) -> Self {
        Self { height, index: (leaf >> height) ^ 1 }
    }
}

/// The height of the root above that many leaves.
#[inline]
pub fn root_height(leaves: usize) -> usize {
    leaves.next_power_of_two().ilog2() as usize
}
