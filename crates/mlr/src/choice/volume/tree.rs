//! A k-d tree of boxes that can grow, in which each node knows the least box round its own.

use super::extents::width_of;
use crate::dominance::{KeyedPoint, Poll, split_at_median};
use crate::fallible;

/// The most boxes in a leaf that has just been built. It grows to three times that, and a word has
/// a bit for each.
const LEAF: usize = 12;

#[derive(Default)]
pub struct Tree {
    /// The corner of the box round all others, and in a leaf those others.
    pub extents: Vec<f64>,
    /// None or two. The second has the boxes that reach beyond `middle` on the `axis`.
    pub children: Vec<Tree>,
    pub axis: usize,
    pub middle: f64,
    /// After so many more boxes it is built anew, which keeps it balanced in any order of arrival.
    credit: usize,
}

impl Tree {
    pub fn new(boxes: &[f64], width: usize, poll: Poll) -> Self {
        Self::over(boxes, width, 0, poll)
    }

    fn over(boxes: &[f64], width: usize, turn: usize, poll: Poll) -> Self {
        let mut order = fallible::collect(
            (0..boxes.len() / width).map(|point| KeyedPoint { key: 0, point: point as u32 }),
        );
        Self::build(boxes, &mut order, width, turn, poll)
    }

    /// `order` names the boxes that go into it.
    fn build(
        boxes: &[f64],
        order: &mut [KeyedPoint],
        width: usize,
        turn: usize,
        poll: Poll,
    ) -> Self {
        let mut tree =
            Self { credit: 2 * order.len().max(LEAF / 2), axis: turn % width, ..Self::default() };
        if order.len() <= LEAF {
            tree.extents = fallible::with_capacity((1 + 2 * LEAF) * width);
            tree.extents.resize(width, 0.0);
            order.iter().for_each(|entry| {
                tree.extents.extend_from_slice(&boxes[entry.point as usize * width..][..width])
            });
        } else {
            poll();
            // Extents are positive, so their bits are in their order.
            let key = |point: u32, axis: usize| boxes[point as usize * width + axis].to_bits();
            let (half, axes) = (order.len() / 2, (turn..turn + width).map(|axis| axis % width));
            tree.axis = split_at_median(order, half, axes, key);
            tree.middle = f64::from_bits(order[half].key);
            let halves: [_; 2] = order.split_at_mut(half).into();
            let children = halves.map(|half| Self::build(boxes, half, width, tree.axis + 1, poll));
            (tree.children, tree.extents) =
                (fallible::collect(children), fallible::filled(0.0, width));
        }
        tree.fit_corner(width);
        tree
    }

    #[inline(always)]
    pub fn fit_corner(&mut self, width: usize) {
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

    /// Takes the box at that place out of a leaf. The last one takes its place.
    #[inline]
    pub fn remove(&mut self, at: usize, width: usize) {
        let last = self.extents.len() - width;
        self.extents.copy_within(last.., (at + 1) * width);
        self.extents.truncate(last);
        self.credit += 1;
    }
}

#[inline(always)]
fn extend(corner: &mut [f64], other: &[f64]) {
    corner
        .iter_mut()
        .zip(other)
        .for_each(|(own, &other)| *own = if other > *own { other } else { *own });
}
