//! How far each point is behind the skyline: the additive epsilon indicator, point by point.

use super::box_tree::{BoxTree, ROOT};
use super::costs_of;
use crate::dominance::{self, Points, Poll};
use crate::fallible;

/// For each point, the largest m such that some point is better by at least m times the scale on
/// every term. The scales are positive and finite.
pub fn margins(points: Points, costs: &[f64], scales: &[f64], poll: Poll) -> Vec<f64> {
    let order = points.sorted(poll);
    let skyline = dominance::distinct_skyline(points, &order, poll);
    let mut margins = fallible::filled(0.0, order.len());
    if skyline.is_empty() {
        return margins;
    }
    let tree = BoxTree::new(&costs_of(points, costs, &skyline), points.width(), poll);
    // In this order, one search finds in the cache what the last one read.
    let mut skyline = skyline.iter().peekable();
    for point in order {
        poll();
        if skyline.next_if_eq(&&point).is_none() {
            let costs = &costs[point as usize * scales.len()..][..scales.len()];
            margins[point as usize] = Search { tree: &tree, costs, scales }.under(ROOT, 0.0);
        }
    }
    margins
}

struct Search<'a> {
    tree: &'a BoxTree,
    costs: &'a [f64],
    scales: &'a [f64],
}

impl Search<'_> {
    /// The least, over the terms, by which `other` is better.
    #[inline]
    fn lead_of(&self, other: &[f64]) -> f64 {
        let terms = self.costs.iter().zip(other).zip(self.scales);
        terms.fold(f64::INFINITY, |least, ((own, other), scale)| {
            // Equal infinities have no difference.
            let lead = if own == other { 0.0 } else { (own - other) / scale };
            if lead < least { lead } else { least }
        })
    }

    /// The greater of `found` and the largest lead under `node`. None is beyond that of its corner.
    fn under(&self, node: usize, mut found: f64) -> f64 {
        if self.tree.is_leaf(node) {
            let leads = self.tree.places(node).map(|place| self.lead_of(self.tree.costs(place)));
            return leads.fold(found, |most, lead| if lead > most { lead } else { most });
        }
        let mut children =
            [2 * node, 2 * node + 1].map(|child| (self.lead_of(self.tree.corners(child).0), child));
        if children[1].0 > children[0].0 {
            children.swap(0, 1);
        }
        for (bound, child) in children {
            if bound > found {
                found = self.under(child, found);
            }
        }
        found
    }
}
