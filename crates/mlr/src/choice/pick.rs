//! A few points that stand for the skyline: the knee, then a farthest-first traversal.

use super::box_tree::{BoxTree, ROOT};
use super::costs::{UnitScale, costs_of};
use crate::dominance::{self, Points, Poll};
use crate::fallible;

/// The distance of a point that has been picked.
const PICKED: f64 = -1.0;

/// Which point is picked first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Knee {
    LeastSum,
    /// The nearest to the point that is best on every term. Unlike the least sum, it is seldom an
    /// end of a concave front.
    NearestToIdeal,
}

#[derive(Clone, Copy, Debug)]
pub struct Picking<'a> {
    pub count: usize,
    pub knee: Knee,
    /// For each term, positive and finite.
    pub weights: &'a [f64],
}

/// Up to `count` distinct points of the skyline, in the order of picking.
///
/// With each term scaled from 0 to its weight over the skyline, the first is the knee, and each next is
/// the farthest from its nearest earlier pick. A tie goes to the lexicographically least.
pub fn picks(points: Points, costs: &[f64], picking: Picking, poll: Poll) -> Vec<u32> {
    let (width, skyline) = (points.width(), dominance::skyline(points, 0, true, poll));
    let count = picking.count.min(skyline.len());
    let mut scaled = costs_of(points, costs, &skyline);
    if count == 0 {
        return Vec::new();
    }
    // Only their ratios count, and no square of these overflows.
    let heaviest = picking.weights.iter().copied().fold(0.0, f64::max);
    for (term, weight) in picking.weights.iter().map(|weight| weight / heaviest).enumerate() {
        poll();
        let scale = UnitScale::over(scaled[term..].iter().step_by(width).copied());
        scaled[term..].iter_mut().step_by(width).for_each(|cost| *cost = weight * scale.of(*cost));
    }
    let sums = scaled.chunks_exact(width).map(|point| match picking.knee {
        Knee::LeastSum => coarse(point.iter().sum()),
        Knee::NearestToIdeal => coarse(point.iter().map(|cost| cost * cost).sum()),
    });
    let knee = (0..).zip(sums).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |least| least.0);

    let tree = BoxTree::new(&scaled, width, poll);
    let mut traversal = Traversal {
        distances: fallible::filled(f64::INFINITY, skyline.len()),
        farthest: fallible::filled((f64::INFINITY, 0), tree.nodes()),
        tree,
    };
    let (mut picks, mut next) = (fallible::with_capacity(count), knee);
    loop {
        picks.push(skyline[next as usize]);
        if picks.len() == count {
            return picks;
        }
        poll();
        traversal.pick(ROOT, next, &scaled[next as usize * width..][..width]);
        next = traversal.farthest[ROOT].1;
        if traversal.farthest[ROOT].0 == 0.0 {
            break;
        }
    }
    // What is left differs from the picks by less than a cost can show, so all of it ties.
    let is_left = |&place: &usize| traversal.distances[place] != PICKED;
    let left = (0..skyline.len()).filter(is_left).map(|place| traversal.tree.point(place));
    let mut left = fallible::collect(left);
    dominance::sort(&mut left, &u32::cmp, poll);
    picks.extend(left[..count - picks.len()].iter().map(|&point| skyline[point as usize]));
    picks
}

/// Rounds to 32 bits of fraction, so that 0.2 + 0.4 ties with 0.5 + 0.1. It keeps the order.
#[inline]
fn coarse(value: f64) -> f64 {
    const DROPPED: u32 = 20;
    f64::from_bits((value.to_bits() + (1 << (DROPPED - 1))) >> DROPPED << DROPPED)
}

/// All distances are squared.
struct Traversal {
    tree: BoxTree,
    /// For each place, the distance to its nearest pick.
    distances: Vec<f64>,
    /// For each node, the greatest of those, and its point.
    farthest: Vec<(f64, u32)>,
}

fn farther(a: (f64, u32), b: (f64, u32)) -> (f64, u32) {
    if b.0 > a.0 || b.0 == a.0 && b.1 < a.1 { b } else { a }
}

/// From `point` to the nearest point of a box.
#[inline]
fn distance(point: &[f64], (low, high): (&[f64], &[f64])) -> f64 {
    let gaps =
        point.iter().zip(low).zip(high).map(|((&at, &low), &high)| at - at.max(low).min(high));
    coarse(gaps.map(|gap| gap * gap).sum())
}

impl Traversal {
    /// Brings the distances under `node` up to date with a new pick.
    fn pick(&mut self, node: usize, pick: u32, costs: &[f64]) {
        if distance(costs, self.tree.corners(node)) > self.farthest[node].0 {
            return;
        }
        if !self.tree.is_leaf(node) {
            self.pick(2 * node, pick, costs);
            self.pick(2 * node + 1, pick, costs);
            self.farthest[node] = farther(self.farthest[2 * node], self.farthest[2 * node + 1]);
            return;
        }
        self.farthest[node] = (PICKED, 0);
        for place in self.tree.places(node) {
            let (point, own) = (self.tree.point(place), self.tree.costs(place));
            let new = if point == pick { PICKED } else { distance(costs, (own, own)) };
            self.distances[place] = self.distances[place].min(new);
            self.farthest[node] = farther(self.farthest[node], (self.distances[place], point));
        }
    }
}
