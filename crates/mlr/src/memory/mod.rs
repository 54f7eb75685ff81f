//! The paper's main-memory MLR-tree, for MAX x and MIN y. `docs/memory-tree.md` has the design.
//!
//! The points are reduced to ranks (`grid`), where no two share a coordinate. There, a `Layer`
//! finds the rightmost point of a 3-sided range, and [`Skyline`] repeats that step.

mod block;
mod grid;
mod layer;
mod pruned;
mod tree;

use std::ops::Range;

use crate::pam::Method;
use block::Block;
use grid::{Grid, Window};
use layer::Layer;
use pruned::Pruned;
use tree::Tree;

/// The static tree of the paper's section 4.1, which takes O(N log² N) space.
pub type StaticTree = MemoryTree<Tree>;

/// The linear-space tree of the paper's section 4.2: a static tree over static trees over blocks.
///
/// A block has 32 points and a tree of the second layer 1,024. These are the paper's (log log N)²
/// and log² N for the largest N, rounded up to powers of two.
pub type LinearTree = MemoryTree<Pruned<Pruned<Block, 32>, 1024>>;

/// The most points that a tree can hold.
pub const MAX_POINTS: usize = u32::MAX as usize;

/// A fixed set of points that answers 3-sided skyline queries. Name it as [`LinearTree`] or
/// [`StaticTree`].
#[derive(Debug)]
pub struct MemoryTree<L> {
    grid: Grid,
    layers: L,
}

impl<L: Layer> MemoryTree<L> {
    /// Builds the tree over `points`, each `(x, y)`, with `method` for its predecessor searches.
    ///
    /// `tick` is called throughout, and may unwind to abandon the build.
    ///
    /// # Panics
    /// If there are more than [`MAX_POINTS`] points.
    pub fn build(points: Vec<(u64, u64)>, method: Method, tick: &mut dyn FnMut()) -> Self {
        assert!(points.len() <= MAX_POINTS, "positions must fit 32 bits");
        let grid = Grid::build(points, method, tick);
        let layers = L::build(grid.y_ranks(), method, tick);
        Self { grid, layers }
    }

    /// An upper bound on the memory in use at any time during and after the build, with any
    /// method. It counts the input, though not its spare capacity. Above [`MAX_POINTS`] it is
    /// `usize::MAX`, which no budget allows.
    pub fn peak_bytes(points: usize) -> usize {
        if points > MAX_POINTS {
            return usize::MAX;
        }
        Grid::sorting_bytes(points).max(Grid::built_bytes(points) + L::peak_bytes(points))
    }

    /// The skyline of the points with `a <= x <= b` and `y <= d`, as indexes into the input, with
    /// the largest x first. Equal points are all reported, next to each other.
    pub fn skyline(&self, a: u64, b: u64, d: u64) -> Skyline<'_, L> {
        self.walk(self.grid.window(a, b, d))
    }

    /// [`Self::skyline`] for each `(a, b, d)` of `ranges`, in their order. Their bounds are located
    /// together, by sorting and merging.
    pub fn skyline_batch<'a>(
        &'a self,
        ranges: &[(u64, u64, u64)],
    ) -> impl Iterator<Item = Skyline<'a, L>> + use<'a, L> {
        self.grid.windows(ranges).into_iter().map(|window| self.walk(window))
    }

    fn walk(&self, window: Window) -> Skyline<'_, L> {
        Skyline { tree: self, positions: window.positions, bound: window.bound }
    }
}

/// The points of one skyline. Each costs a constant number of predecessor searches.
#[derive(Debug)]
pub struct Skyline<'a, L> {
    tree: &'a MemoryTree<L>,
    positions: Range<usize>,
    bound: u32,
}

impl<L: Layer> Iterator for Skyline<'_, L> {
    type Item = u32;

    fn next(&mut self) -> Option<u32> {
        if self.positions.is_empty() {
            return None;
        }
        let MemoryTree { grid, layers } = self.tree;
        let found = layers.rightmost(self.positions.start, self.positions.end - 1, self.bound)?;
        // Strictly left and strictly below: the paper's closed range would find this point again.
        self.positions.end = found;
        self.bound = grid.y_ranks()[found];
        Some(grid.input_index(found))
    }
}
