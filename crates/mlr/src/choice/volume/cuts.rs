//! The parts of one box that other boxes cover.

use super::cover::Sweep;
use crate::dominance::Poll;
use crate::fallible;

/// A new cut is compared with at most so many earlier ones. To keep one too many only costs time.
const COMPARED: usize = 96;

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
pub fn width_of<const W: usize>(width: usize) -> usize {
    if W == 0 { width } else { W }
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
