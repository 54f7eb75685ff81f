//! A union of boxes that grows, and the sweep that measures a list of boxes with one.

use super::cuts::Cuts;
use super::tree::Tree;
use super::{extent, key};
use crate::dominance::{self, Poll, Staircase, Step};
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
    let next = staircase.insert(Step { y, z }, |step| {
        area += (edge - extent(step.y)) * (extent(z) - covered);
        (edge, covered) = (extent(step.y), extent(step.z));
    });
    area + (edge - next.map_or(0.0, extent)) * (extent(z) - covered)
}

fn add_box<const W: usize>((tree, cuts): &mut (Tree, Cuts), point: &[f64], poll: Poll) -> f64 {
    cuts.begin(point, false);
    tree.cut::<W, true>(cuts);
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
