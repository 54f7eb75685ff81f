//! The one step that a skyline query repeats.

use crate::pam::Method;

/// The y-rank of a place that holds no point. It is below no bound.
pub const VACANT: u32 = u32::MAX;

/// Points at positions 0, 1, 2 and so on, with distinct y-ranks.
pub trait Layer {
    /// Builds the structure over the y-rank at each position.
    fn build(y_ranks: &[u32], method: Method, tick: &mut dyn FnMut()) -> Self;

    /// An upper bound on what [`Layer::build`] allocates for that many points.
    fn peak_bytes(points: usize) -> usize;

    /// The representative: the lowest y-rank, or [`VACANT`] if there are no points.
    fn representative(&self) -> u32;

    /// The last position in `first..=last` whose y-rank is below `bound`. Both ends hold points,
    /// and `first <= last`.
    fn rightmost(&self, first: usize, last: usize, bound: u32) -> Option<usize>;

    /// The last of all positions whose y-rank is below `bound`.
    fn rightmost_of_all(&self, bound: u32) -> Option<usize>;
}
