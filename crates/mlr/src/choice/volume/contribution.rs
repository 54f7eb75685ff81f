//! What each point of the skyline adds to the hypervolume of the others.

use super::cover::Cuts;
use super::extents::{extents, overflow_as_infinity};
use super::strips;
use super::tree::Tree;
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

    // The two sweeps multiply sides of any length by zero, so nothing there may be infinite.
    let is_moderate = boxes.iter().all(|&extent| extent < 1e100);
    let swept = match width {
        2 if is_moderate => Some(between_neighbours(boxes.as_chunks().0)),
        3 if is_moderate => strips::volumes(boxes.as_chunks().0, poll),
        _ => None,
    };
    let mut found = fallible::filled(0.0, points.count() as usize);
    for (volume, owner) in
        swept.unwrap_or_else(|| by_tree(&boxes, width, poll)).into_iter().zip(owners)
    {
        if let Some(owner) = owner {
            found[owner as usize] = volume;
        }
    }
    found
}

/// For a staircase whose first extents fall.
fn between_neighbours(steps: &[[f64; 2]]) -> Vec<f64> {
    let side = |at: usize, axis: usize| steps.get(at).map_or(0.0, |step| step[axis]);
    let area = |at| (side(at, 0) - side(at + 1, 0)) * (side(at, 1) - side(at.wrapping_sub(1), 1));
    fallible::collect((0..steps.len()).map(area))
}

fn by_tree(boxes: &[f64], width: usize, poll: Poll) -> Vec<f64> {
    let (mut tree, mut cuts) = (Tree::new(boxes, width, poll), Cuts::new(width));
    let measure = if width == 4 { alone::<4> } else { alone::<0> };
    let points = boxes.chunks_exact(width).inspect(|_| poll());
    fallible::collect(points.map(|point| measure(&mut tree, &mut cuts, point, poll)))
}

fn alone<const W: usize>(tree: &mut Tree, cuts: &mut Cuts, point: &[f64], poll: Poll) -> f64 {
    cuts.begin(point, true);
    cuts.take_from::<W, false>(tree);
    // The far corner is its own, and so is a beam of some thickness that ends there.
    if !cuts.is_covered && point.contains(&f64::INFINITY) {
        return f64::INFINITY;
    }
    overflow_as_infinity(cuts.uncovered::<W>(poll))
}
