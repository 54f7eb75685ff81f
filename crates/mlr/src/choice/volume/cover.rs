//! Measures unions of boxes. Its three parts call each other, with one term fewer each time round: a [`Sweep`]
//! adds boxes to a [`Cover`], which finds the [`Cuts`] of each new box, whose volume takes another sweep.

use super::extents::{extent, key, width_of};
use super::tree::Tree;
use crate::dominance::{self, Poll, Stair, Staircase};
use crate::fallible;

pub enum Cover {
    /// Of no terms: whether it has its one point.
    Point(bool),
    Line(f64),
    Plane(Staircase),
    Space(Box<(Tree, Cuts)>),
}

impl Cover {
    pub fn new(width: usize) -> Self {
        match width {
            0 => Self::Point(false),
            1 => Self::Line(0.0),
            2 => Self::Plane(Staircase::default()),
            _ => Self::Space(Box::new((Tree::new(&[], width, &|| ()), Cuts::new(width)))),
        }
    }

    fn clear(&mut self, width: usize) {
        match self {
            Self::Space(space) => space.0.clear(width),
            _ => *self = Self::new(width),
        }
    }

    /// Adds a box, and returns the volume that this adds.
    #[inline]
    pub fn add(&mut self, point: &[f64], poll: Poll) -> f64 {
        match self {
            Self::Point(is_covered) => f64::from(!std::mem::replace(is_covered, true)),
            Self::Line(covered) if point[0] <= *covered => 0.0,
            Self::Line(covered) => point[0] - std::mem::replace(covered, point[0]),
            Self::Plane(steps) => add_step(steps, key(point[0]), key(point[1])),
            Self::Space(space) => match point.len() {
                3 => add_box::<3>(space, point, poll),
                4 => add_box::<4>(space, point, poll),
                5 => add_box::<5>(space, point, poll),
                _ => add_box::<0>(space, point, poll),
            },
        }
    }
}

fn add_step(staircase: &mut Staircase, y: u64, z: u64) -> f64 {
    let (mut edge, mut area) = (extent(y), 0.0);
    let mut covered = staircase.at(y).map_or(0.0, |step| extent(step.z));
    if covered >= extent(z) {
        return 0.0;
    }
    let next = staircase.insert(Stair { y, z }, |step| {
        area += (edge - extent(step.y)) * (extent(z) - covered);
        (edge, covered) = (extent(step.y), extent(step.z));
    });
    area + (edge - next.map_or(0.0, extent)) * (extent(z) - covered)
}

fn add_box<const W: usize>((tree, cuts): &mut (Tree, Cuts), point: &[f64], poll: Poll) -> f64 {
    cuts.begin(point, false);
    cuts.take_from::<W, true>(tree);
    if !cuts.is_covered {
        tree.insert::<W>(point, poll);
    }
    cuts.uncovered::<W>(poll)
}

/// Measures lists of boxes, and keeps its memory from one to the next.
pub struct Sweep {
    width: usize,
    /// The key of each box's first extent, and where the box starts.
    order: Vec<(u64, usize)>,
    /// Made at its first use, as it has a sweep of its own.
    cover: Option<Cover>,
}

impl Sweep {
    pub fn new(width: usize) -> Self {
        Self { width, order: Vec::new(), cover: None }
    }

    /// The volume of boxes in any order.
    pub fn volume(&mut self, boxes: &[f64], poll: Poll) -> f64 {
        let width = self.width;
        if boxes.len() <= width {
            return if boxes.is_empty() { 0.0 } else { boxes.iter().product() };
        }
        let rest = |start: usize| &boxes[start + 1..start + width];
        self.order.clear();
        fallible::reserve(&mut self.order, boxes.len() / width);
        self.order.extend((0..boxes.len()).step_by(width).map(|start| (key(boxes[start]), start)));
        // A box comes after those that cover it, and is then dismissed at once.
        let keys = |start| rest(start).iter().map(|&extent| key(extent));
        let compare = |a: &(u64, usize), b: &(u64, usize)| {
            a.0.cmp(&b.0).then_with(|| keys(a.1).cmp(keys(b.1)))
        };
        dominance::sort(&mut self.order, &compare, poll);

        let cover = self.cover.get_or_insert_with(|| Cover::new(width - 1));
        cover.clear(width - 1);
        let order = self.order.iter().inspect(|_| poll());
        order.map(|&(first, start)| extent(first) * cover.add(rest(start), poll)).sum()
    }
}

/// A new cut is compared with at most so many earlier ones. To keep one too many only costs time.
const COMPARED: usize = 96;

/// The parts of one box that other boxes cover.
///
/// The functions that take `W` are compiled for that width, or for any if it is 0.
pub struct Cuts {
    /// The box, and then its *floor*: all of it that is below this on any term is covered. So the
    /// usual cuts, which are shorter than the box on one term only, need no list.
    ends: Vec<f64>,
    list: Vec<f64>,
    sweep: Sweep,
    /// Whether a box that is equal to this one is still to be taken for itself.
    expects_itself: bool,
    pub is_covered: bool,
}

#[inline(always)]
fn shorter(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl Cuts {
    pub fn new(width: usize) -> Self {
        let (ends, sweep) = (fallible::filled(0.0, 2 * width), Sweep::new(width));
        Self { ends, list: Vec::new(), sweep, expects_itself: false, is_covered: false }
    }

    pub fn begin(&mut self, point: &[f64], expects_itself: bool) {
        let (own, floor) = self.ends.split_at_mut(point.len());
        own.copy_from_slice(point);
        floor.fill(0.0);
        self.list.clear();
        (self.expects_itself, self.is_covered) = (expects_itself, false);
    }

    pub fn point(&self) -> &[f64] {
        &self.ends[..self.ends.len() / 2]
    }

    /// A bit for each of up to 64 boxes that reaches above the floor. Most do not, and a branch for each
    /// would be hard to predict.
    #[inline(always)]
    pub fn sift<const W: usize>(&self, boxes: &[f64]) -> u64 {
        let width = width_of::<W>(self.ends.len() / 2);
        let floor = &self.ends[width..2 * width];
        boxes.chunks_exact(width).rev().fold(0, |bits, other| {
            bits << 1 | u64::from((0..width).fold(true, |all, at| all & (other[at] > floor[at])))
        })
    }

    /// Whether a box may cover some of this one that is not known to be covered.
    #[inline(always)]
    pub fn may_gain<const W: usize>(&self, other: &[f64]) -> bool {
        let width = width_of::<W>(self.ends.len() / 2);
        let (own, floor, other) =
            (&self.ends[..width], &self.ends[width..2 * width], &other[..width]);
        let covers = |cut: &[f64]| {
            (0..width).fold(true, |all, at| all & (cut[at] >= shorter(own[at], other[at])))
        };
        (0..width).fold(true, |all, at| all & (other[at] > floor[at]))
            && !self.list.chunks_exact(width).take(COMPARED).any(covers)
    }

    /// Takes a box that [`may_gain`](Self::may_gain). Returns whether this one covers all of it.
    #[inline(always)]
    pub fn add<const W: usize>(&mut self, other: &[f64]) -> bool {
        let width = width_of::<W>(self.ends.len() / 2);
        let ((own, floor), other) = (self.ends[..2 * width].split_at_mut(width), &other[..width]);
        let is_inside = (0..width).fold(true, |all, at| all & (other[at] <= own[at]));
        match (0..width).filter(|&at| other[at] < own[at]).count() {
            0 => {
                self.is_covered |= !(is_inside && std::mem::take(&mut self.expects_itself));
                return false;
            }
            1 => (0..width)
                .for_each(|at| floor[at] = if other[at] < own[at] { other[at] } else { floor[at] }),
            _ => {
                fallible::reserve(&mut self.list, width);
                self.list.extend((0..width).map(|at| shorter(own[at], other[at])));
            }
        }
        is_inside
    }

    /// Takes every box of the tree that matters, the nearer ones first. With `REMOVES`, the boxes that lie
    /// inside this one leave the tree. Returns whether any did.
    pub fn take_from<const W: usize, const REMOVES: bool>(&mut self, tree: &mut Tree) -> bool {
        let (width, mut has_changed) = (width_of::<W>(self.point().len()), false);
        if tree.children.is_empty() {
            let (mut near, mut inside) = (self.sift::<W>(&tree.extents[width..]), 0_u64);
            while near != 0 && !self.is_covered {
                let at = near.trailing_zeros() as usize;
                near &= near - 1;
                let other = &tree.extents[(at + 1) * width..][..width];
                inside |= u64::from(self.may_gain::<W>(other) && self.add::<W>(other)) << at;
            }
            while let Some(at) = inside.checked_ilog2().filter(|_| REMOVES) {
                inside ^= 1 << at;
                tree.remove(at as usize, width);
                has_changed = true;
            }
        } else {
            let near = usize::from(self.point()[tree.axis] > tree.middle);
            for side in [near, 1 - near] {
                let child = &mut tree.children[side];
                if !self.is_covered && self.may_gain::<W>(&child.extents) {
                    has_changed |= self.take_from::<W, REMOVES>(child);
                }
            }
        }
        if has_changed {
            tree.fit_corner(width);
        }
        has_changed
    }

    /// The volume of the box that none of the others covers.
    pub fn uncovered<const W: usize>(&mut self, poll: Poll) -> f64 {
        if self.is_covered {
            return 0.0;
        }
        let width = width_of::<W>(self.ends.len() / 2);
        let (own, floor) = self.ends[..2 * width].split_at(width);
        // From the floor up, the volumes are small, and so is the rounding of their difference.
        let mut kept = 0;
        for start in (0..self.list.len()).step_by(width) {
            let mut is_above = true;
            for (at, floor) in floor.iter().enumerate() {
                self.list[kept + at] = self.list[start + at] - floor;
                is_above &= self.list[kept + at] > 0.0;
            }
            kept += if is_above { width } else { 0 };
        }
        let whole: f64 = own.iter().zip(floor).map(|(own, floor)| own - floor).product();
        let left = whole - self.sweep.volume(&self.list[..kept], poll);
        if left < 0.0 { 0.0 } else { left }
    }
}
