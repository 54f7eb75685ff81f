//! What each point of the skyline adds to the hypervolume of the others.

use super::cuts::Cuts;
use super::tree::Tree;
use super::{extents, overflow_as_infinity};
use crate::dominance::{self, Points, Poll};
use crate::fallible;

/// For each point, the volume that no other point of the skyline covers, up to the `reference`. It
/// is 0 for a point that is dominated or has a twin.
pub fn contributions(points: Points, costs: &[f64], reference: &[f64], poll: Poll) -> Vec<f64> {
    let width = points.width();
    // For each box, its point, unless it stands for twins.
    let (mut boxes, mut owners) = (Vec::new(), Vec::new());
    dominance::first_layers(points, 0, 1, poll, |twins, _| {
        if let Some(extents) = extents(&costs[twins[0] as usize * width..][..width], reference) {
            fallible::reserve(&mut boxes, width);
            boxes.extend(extents);
            fallible::push(&mut owners, Some(twins[0]).filter(|_| twins.len() == 1));
        }
    });

    let mut found = fallible::filled(0.0, points.count() as usize);
    let (mut tree, mut cuts) = (Tree::new(&boxes, width, poll), Cuts::new(width));
    let measure = match width {
        2 => alone::<2>,
        3 => alone::<3>,
        4 => alone::<4>,
        _ => alone::<0>,
    };
    for (point, owner) in boxes.chunks_exact(width).zip(owners) {
        poll();
        if let Some(owner) = owner {
            found[owner as usize] = measure(&mut tree, &mut cuts, point, poll);
        }
    }
    found
}

fn alone<const W: usize>(tree: &mut Tree, cuts: &mut Cuts, point: &[f64], poll: Poll) -> f64 {
    cuts.begin(point, true);
    tree.cut::<W, false>(cuts);
    // The far corner is its own, and so is a beam of some thickness that ends there.
    if !cuts.is_covered && point.contains(&f64::INFINITY) {
        return f64::INFINITY;
    }
    overflow_as_infinity(cuts.uncovered::<W>(poll))
}
