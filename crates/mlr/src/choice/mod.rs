//! From a skyline to a choice: how far behind a point is, which few stand for the rest, how crowded
//! it is, what beats it, and the volume of the whole front.
//!
//! Dominance is decided by exact keys. Distances are taken between *costs*: one for each key, never
//! NaN, possibly infinite, and never lower for a higher key. No result depends on the order of the
//! points, except for which of equal points is named.

mod beaten;
mod box_tree;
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

use crate::dominance::Points;
use crate::fallible;

/// The most memory that each point takes here, beside its cost and what
/// [`dominance::working_bytes`](crate::dominance::working_bytes) counts.
pub const fn working_bytes(width: usize) -> usize {
    32 + 16 * width
}

/// The same for [`contributions`], whose tree has room to grow in each leaf.
pub const fn contribution_bytes(width: usize) -> usize {
    working_bytes(width) + 32 * width
}

/// The costs of the chosen points, one point after the other.
fn costs_of(points: Points, costs: &[f64], chosen: &[u32]) -> Vec<f64> {
    let width = points.width();
    let mut gathered = fallible::with_capacity(chosen.len() * width);
    for &point in chosen {
        gathered.extend_from_slice(&costs[point as usize * width..][..width]);
    }
    gathered
}

/// Maps costs to 0..=1, from the least finite one to the greatest. Infinities are at the ends.
struct UnitScale {
    /// Halves, whose difference cannot overflow.
    least: f64,
    span: f64,
}

impl UnitScale {
    fn over(costs: impl Iterator<Item = f64>) -> Self {
        let widen = |(least, most): (f64, f64), cost: f64| (least.min(cost), most.max(cost));
        let finite = costs.filter(|cost| cost.is_finite());
        let (least, most) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        Self { least: least / 2.0, span: most / 2.0 - least / 2.0 }
    }

    fn of(&self, cost: f64) -> f64 {
        if cost.is_finite() && self.span > 0.0 {
            (cost / 2.0 - self.least) / self.span
        } else {
            f64::from(cost == f64::INFINITY)
        }
    }
}
