//! How far each point is behind the skyline: the additive epsilon indicator, point by point.

use super::box_tree::{BoxTree, ROOT};
use super::costs::{UnitScale, costs_of};
use crate::dominance::{self, Points, Poll};
use crate::fallible;

/// The most axes of the order in which points are searched for.
const ORDER_AXES: usize = 4;

/// For each point, the largest m such that some point is better by at least m times the scale on
/// every term. The scales are positive and finite.
pub fn margins(points: Points, costs: &[f64], scales: &[f64], poll: Poll) -> Vec<f64> {
    let (width, mut behind) = (points.width(), points.sorted(poll));
    let skyline = dominance::distinct_skyline(points, &behind, poll);
    let mut margins = fallible::filled(0.0, behind.len());
    let mut ahead = skyline.iter().peekable();
    behind.retain(|point| ahead.next_if_eq(&point).is_none());
    if behind.is_empty() {
        return margins;
    }
    let front = costs_of(points, costs, &skyline);
    let search = |point: u32| Search { costs: &costs[point as usize * width..][..width], scales };
    if width == 2 {
        // In the rows' own order, only the staircase is read at random.
        behind.into_iter().for_each(|point| margins[point as usize] = f64::NAN);
        for (point, margin) in (0..).zip(&mut margins).filter(|(_, margin)| margin.is_nan()) {
            poll();
            *margin = search(point).along(front.as_chunks().0);
        }
        return margins;
    }
    let (tree, mut leader) = (BoxTree::new(&front, width, poll), 0);
    for point in in_diagonal_order(&behind, costs, scales, poll).inspect(|_| poll()) {
        let search = search(point);
        let mut found = (search.lead_of(tree.costs(leader)).max(0.0), leader);
        search.under(&tree, ROOT, &mut found);
        (margins[point as usize], leader) = found;
    }
    margins
}

/// Points on one line along the scales are furthest behind the same point. This puts those on nearby
/// lines together, along a Z-curve, so that each search starts near its answer and in the cache.
fn in_diagonal_order(
    points: &[u32],
    costs: &[f64],
    scales: &[f64],
    poll: Poll,
) -> impl Iterator<Item = u32> + use<> {
    let (width, axes) = (scales.len(), (scales.len() - 1).min(ORDER_AXES));
    let scaled = |point: u32, term: usize| costs[point as usize * width + term] / scales[term];
    let mut order = fallible::collect(points.iter().map(|&point| u64::from(point)));
    dominance::sort(&mut order, &u64::cmp, poll);
    for axis in 0..axes {
        let offset = |entry: u64| scaled(entry as u32, axis + 1) - scaled(entry as u32, 0);
        let scale = UnitScale::over(order.iter().map(|&entry| offset(entry)));
        for entry in order.iter_mut().inspect(|_| poll()) {
            let cell = (scale.of(offset(*entry)) * f64::from(u32::MAX)) as u32;
            for bit in 0..32 / axes {
                *entry |= u64::from(cell >> (31 - bit) & 1) << (63 - bit * axes - axis);
            }
        }
    }
    dominance::sort(&mut order, &u64::cmp, poll);
    order.into_iter().map(|entry| entry as u32)
}

struct Search<'a> {
    costs: &'a [f64],
    scales: &'a [f64],
}

#[inline]
fn lead(own: f64, other: f64, scale: f64) -> f64 {
    // Equal infinities have no difference.
    if own == other { 0.0 } else { (own - other) / scale }
}

impl Search<'_> {
    /// The least, over the terms, by which `other` is better.
    #[inline]
    fn lead_of(&self, other: &[f64]) -> f64 {
        let terms = self.costs.iter().zip(other).zip(self.scales);
        let leads = terms.map(|((&own, &other), &scale)| lead(own, other, scale));
        leads.fold(f64::INFINITY, |least, lead| if lead < least { lead } else { least })
    }

    /// The largest lead on a staircase. Along it one term's lead falls and the other's rises, so the
    /// largest is where they cross.
    fn along(&self, steps: &[[f64; 2]]) -> f64 {
        let on =
            |step: &[f64; 2], term: usize| lead(self.costs[term], step[term], self.scales[term]);
        let crossing = steps.partition_point(|step| on(step, 0) > on(step, 1));
        let near = steps[crossing.saturating_sub(1)..].iter().take(2);
        near.map(|step| self.lead_of(step)).fold(0.0, f64::max)
    }

    /// Raises `found` to the largest lead under `node`, and its place. No lead is beyond that of a
    /// node's corner.
    fn under(&self, tree: &BoxTree, node: usize, found: &mut (f64, usize)) {
        if tree.is_leaf(node) {
            for place in tree.places(node) {
                let lead = self.lead_of(tree.costs(place));
                if lead > found.0 {
                    *found = (lead, place);
                }
            }
            return;
        }
        let mut children =
            [2 * node, 2 * node + 1].map(|child| (self.lead_of(tree.corners(child).0), child));
        if children[1].0 > children[0].0 {
            children.swap(0, 1);
        }
        for (bound, child) in children {
            if bound > found.0 {
                self.under(tree, child, found);
            }
        }
    }
}
