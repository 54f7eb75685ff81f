//! From a skyline to a choice: how far behind a point is, which few stand for the rest, how crowded
//! it is, what beats it, and the volume of the whole front.
//!
//! Dominance is decided by exact keys. Distances are taken between *costs*: one for each key, never
//! NaN, possibly infinite, and never lower for a higher key. No result depends on the order of the
//! points, except for which of equal points is named.

mod beaten;
mod box_tree;
mod costs;
mod counts;
mod crowding;
mod hull;
mod margin;
mod pick;
mod volume;

pub use beaten::beaten_by;
pub use counts::{count_better, count_worse};
pub use crowding::crowding;
pub use hull::{HullError, MOST_HULL_CANDIDATES, hull};
pub use margin::margins;
pub use pick::{Knee, Picking, picks};
pub use volume::{Hypervolume, contributions};

/// The most memory that each point takes here, beside its cost and what
/// [`dominance::working_bytes`](crate::dominance::working_bytes) counts.
pub const fn working_bytes(width: usize) -> usize {
    32 + 16 * width
}

/// The same for [`contributions`], whose tree has room to grow in each leaf.
pub const fn contribution_bytes(width: usize) -> usize {
    working_bytes(width) + 32 * width
}
