//! Costs: gathered for some of the points, and scaled to the unit range.

use crate::dominance::Points;
use crate::fallible;

/// The costs of the chosen points, one point after the other.
pub fn costs_of(points: Points, costs: &[f64], chosen: &[u32]) -> Vec<f64> {
    let width = points.width();
    let mut gathered = fallible::with_capacity(chosen.len() * width);
    for &point in chosen {
        gathered.extend_from_slice(&costs[point as usize * width..][..width]);
    }
    gathered
}

/// Maps costs to 0..=1, from the least finite one to the greatest. Infinities are at the ends.
pub struct UnitScale {
    /// Halves, whose difference cannot overflow.
    least: f64,
    span: f64,
}

impl UnitScale {
    pub fn over(costs: impl Iterator<Item = f64>) -> Self {
        let widen = |(least, most): (f64, f64), cost: f64| (least.min(cost), most.max(cost));
        let finite = costs.filter(|cost| cost.is_finite());
        let (least, most) = finite.fold((f64::INFINITY, f64::NEG_INFINITY), widen);
        Self { least: least / 2.0, span: most / 2.0 - least / 2.0 }
    }

    pub fn of(&self, cost: f64) -> f64 {
        if cost.is_finite() && self.span > 0.0 {
            (cost / 2.0 - self.least) / self.span
        } else {
            f64::from(cost == f64::INFINITY)
        }
    }
}
