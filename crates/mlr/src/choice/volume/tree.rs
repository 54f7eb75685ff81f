//! A k-d tree of boxes that can grow, in which each node knows the least box round its own.

use super::cuts::{Cuts, width_of};
use crate::dominance::Poll;
use crate::fallible;

/// The most boxes in a leaf that has just been built. It grows to three times that, and a word has
/// a bit for each.
const LEAF: usize = 12;

#[derive(Default)]
pub struct Tree {
    /// The corner of the box round all others, and in a leaf those others.
    extents: Vec<f64>,
    /// None or two. The second has the boxes that reach beyond `middle` on the `axis`.
    children: Vec<Tree>,
    axis: usize,
    middle: f64,
    /// After so many more boxes it is built anew, which keeps it balanced in any order of arrival.
    credit: usize,
}

impl Tree {
    pub fn new(boxes: &[f64], width: usize, poll: Poll) -> Self {
        Self::over(boxes, width, 0, poll)
    }

    fn over(boxes: &[f64], width: usize, turn: usize, poll: Poll) -> Self {
        let mut order = fallible::collect((0..boxes.len() / width).map(|at| (0.0, at * width)));
        Self::build(boxes, &mut order, width, turn, poll)
    }

    /// `order` has where each of its boxes starts.
    fn build(
        boxes: &[f64],
        order: &mut [(f64, usize)],
        width: usize,
        turn: usize,
        poll: Poll,
    ) -> Self {
        let mut tree =
            Self { credit: 2 * order.len().max(LEAF / 2), axis: turn % width, ..Self::default() };
        if order.len() <= LEAF {
            tree.extents = fallible::with_capacity((1 + 2 * LEAF) * width);
            tree.extents.resize(width, 0.0);
            order
                .iter()
                .for_each(|entry| tree.extents.extend_from_slice(&boxes[entry.1..][..width]));
        } else {
            poll();
            for axis in (turn..turn + width).map(|axis| axis % width) {
                tree.axis = axis;
                order.iter_mut().for_each(|entry| entry.0 = boxes[entry.1 + axis]);
                if order.iter().any(|entry| entry.0 != order[0].0) {
                    break;
                }
            }
            // Extents are positive, so their bits are in their order.
            let half = order.len() / 2;
            tree.middle = order.select_nth_unstable_by_key(half, |entry| entry.0.to_bits()).1.0;
            let halves: [_; 2] = order.split_at_mut(half).into();
            let children = halves.map(|half| Self::build(boxes, half, width, tree.axis + 1, poll));
            (tree.children, tree.extents) =
                (fallible::collect(children), fallible::filled(0.0, width));
        }
        tree.fit_corner(width);
        tree
    }

    #[inline(always)]
    fn fit_corner(&mut self, width: usize) {
        let (corner, own) = self.extents.split_at_mut(width);
        corner.fill(0.0);
        own.chunks_exact(width).for_each(|other| extend(corner, other));
        self.children.iter().for_each(|child| extend(corner, &child.extents[..width]));
    }

    pub fn clear(&mut self, width: usize) {
        self.children.clear();
        self.extents.truncate(width);
        self.extents.fill(0.0);
        self.credit = 2 * LEAF;
    }

    /// Calls `visit` with the boxes of each leaf.
    pub fn leaves(&self, width: usize, visit: &mut impl FnMut(&[f64])) {
        visit(&self.extents[width..]);
        self.children.iter().for_each(|child| child.leaves(width, visit));
    }

    pub fn insert<const W: usize>(&mut self, point: &[f64], poll: Poll) {
        let (width, mut tree) = (width_of::<W>(point.len()), self);
        while tree.credit > 0 {
            tree.credit -= 1;
            extend(&mut tree.extents[..width], &point[..width]);
            if tree.children.is_empty() {
                return fallible::extend(&mut tree.extents, point);
            }
            tree = &mut tree.children[usize::from(point[tree.axis] > tree.middle)];
        }
        let mut boxes = fallible::collect(point.iter().copied());
        tree.leaves(width, &mut |leaf| fallible::extend(&mut boxes, leaf));
        *tree = Self::over(&boxes, width, tree.axis, poll);
    }

    /// Shows `cuts` every box that matters to it, the nearer ones first. With `REMOVES`, the boxes that
    /// lie inside its own leave the tree. Returns whether any did.
    pub fn cut<const W: usize, const REMOVES: bool>(&mut self, cuts: &mut Cuts) -> bool {
        let (width, mut has_changed) = (width_of::<W>(cuts.point().len()), false);
        if self.children.is_empty() {
            let (mut near, mut inside) = (cuts.sift::<W>(&self.extents[width..]), 0_u64);
            while near != 0 && !cuts.is_covered {
                let at = near.trailing_zeros() as usize;
                near &= near - 1;
                let other = &self.extents[(at + 1) * width..][..width];
                inside |= u64::from(cuts.may_gain::<W>(other) && cuts.add::<W>(other)) << at;
            }
            while let Some(at) = inside.checked_ilog2().filter(|_| REMOVES) {
                inside ^= 1 << at;
                let last = self.extents.len() - width;
                self.extents.copy_within(last.., (at as usize + 1) * width);
                self.extents.truncate(last);
                (has_changed, self.credit) = (true, self.credit + 1);
            }
        } else {
            let near = usize::from(cuts.point()[self.axis] > self.middle);
            for side in [near, 1 - near] {
                let child = &mut self.children[side];
                if !cuts.is_covered && cuts.may_gain::<W>(&child.extents) {
                    has_changed |= child.cut::<W, REMOVES>(cuts);
                }
            }
        }
        if has_changed {
            self.fit_corner(width);
        }
        has_changed
    }
}

#[inline(always)]
fn extend(corner: &mut [f64], other: &[f64]) {
    corner
        .iter_mut()
        .zip(other)
        .for_each(|(own, &other)| *own = if other > *own { other } else { *own });
}
