//! The contributions of boxes of three terms, in one sweep.
//!
//! The sweep goes down the first term, the *level*, with a staircase of the other two, *width* and
//! *height*. What one step alone covers there is a row of upright strips. Later steps only take from
//! that row at its two ends, and each part that is taken adds its area times the levels that it lasted.

use std::ops::Range;

use super::extents::{extent, key};
use crate::dominance::{self, Poll, Stair, Staircase};
use crate::fallible;

/// It reaches up to its box's height.
#[derive(Clone, Copy)]
struct Strip {
    left: f64,
    right: f64,
    bottom: f64,
    /// The level at which it began.
    since: f64,
}

struct Sweep<'a> {
    boxes: &'a [[f64; 3]],
    strips: Vec<Strip>,
    /// For each box so far, its strips from right to left. Their bottoms rise.
    rows: Vec<Range<usize>>,
    volumes: Vec<f64>,
}

impl Sweep<'_> {
    fn end(&mut self, owner: usize, strip: Strip, level: f64) {
        let area = (strip.right - strip.left) * (self.boxes[owner][2] - strip.bottom);
        self.volumes[owner] += area * (strip.since - level);
    }

    /// Takes from a box what is left of `width`.
    fn trim_left(&mut self, owner: usize, width: f64, level: f64) {
        for at in self.rows[owner].clone().rev() {
            let strip = self.strips[at];
            if strip.right > width {
                self.strips[at].left = width;
                return self.end(owner, Strip { right: width, ..strip }, level);
            }
            self.rows[owner].end = at;
            self.end(owner, strip, level);
        }
    }

    /// Takes from a box what is below `height`. The strips that lose some become one.
    fn trim_bottom(&mut self, owner: usize, height: f64, level: f64) {
        let row = self.rows[owner].clone();
        for at in row.clone() {
            let strip = self.strips[at];
            if strip.bottom >= height {
                break;
            }
            self.end(owner, strip, level);
            let right = self.strips[row.start].right;
            self.strips[at] = Strip { right, bottom: height, since: level, ..strip };
            self.rows[owner].start = at;
        }
    }
}

/// For finite boxes whose levels never rise, what each alone covers. `None` if one lies inside
/// another, as points may that only their keys tell apart.
pub fn volumes(boxes: &[[f64; 3]], poll: Poll) -> Option<Vec<f64>> {
    // A step names its box by its place in the order of widths. Of equals, the later is the wider.
    let mut by_width = fallible::collect((0..boxes.len()).map(|at| (key(boxes[at][1]), !at)));
    dominance::sort(&mut by_width, &Ord::cmp, poll);
    let mut places = fallible::filled(0, boxes.len());
    (0..).zip(&by_width).for_each(|(place, entry)| places[!entry.1] = place);
    let owner = |place: u64| !by_width[place as usize].1;

    let mut sweep = Sweep {
        boxes,
        // Each box begins with one, and with one more for each that it hides.
        strips: fallible::with_capacity(2 * boxes.len()),
        rows: fallible::with_capacity(boxes.len()),
        volumes: fallible::filled(0.0, boxes.len()),
    };
    let mut staircase = Staircase::default();
    for (&[level, width, height], y) in boxes.iter().zip(places) {
        poll();
        let (wider, start) = (staircase.at(y).copied(), sweep.strips.len());
        let bottom = wider.map_or(0.0, |step| extent(step.z));
        if bottom >= height {
            return None;
        }
        let mut strip = Strip { left: 0.0, right: width, bottom, since: level };
        let higher = staircase.insert(Stair { y, z: key(height) }, |hidden| {
            let [_, right, bottom] = boxes[owner(hidden.y)];
            sweep.trim_left(owner(hidden.y), f64::INFINITY, level);
            sweep.strips.push(Strip { left: right, ..strip });
            strip = Strip { right, bottom, ..strip };
        });
        sweep.strips.push(Strip { left: higher.map_or(0.0, |y| boxes[owner(y)][1]), ..strip });
        sweep.rows.push(start..sweep.strips.len());
        if let Some(wider) = wider {
            sweep.trim_left(owner(wider.y), width, level);
        }
        if let Some(higher) = higher {
            sweep.trim_bottom(owner(higher), height, level);
        }
    }
    (0..boxes.len()).for_each(|owner| sweep.trim_left(owner, f64::INFINITY, 0.0));
    Some(sweep.volumes)
}
