//! Reduction to rank space: N points on an N by N grid, no two in one row or column.
//!
//! Ties are broken so that the skyline on the grid is the skyline of the real points.
//! - Positions go by x rising, then y falling. A worse point of equal x lies left of a better one,
//!   and above it.
//! - Y-ranks go by y rising, then x falling. A worse point of equal y lies above a better one, and
//!   left of it.
//! - Among twins the y-rank rises with the position, so that none dominates another.
//!
//! As every position holds a point, the paper's array A' from x to leaves is the identity. Its work
//! is done by the predecessor searches that bring a query's bounds onto the grid.

use std::ops::Range;

use crate::fallible;
use crate::pam::{Guide, Method, Pam, rank_batch};

/// The number of comparisons or points between two calls of `tick`.
const TICK_STEPS: usize = 1 << 16;

/// A query on the grid.
#[derive(Debug)]
pub struct Window {
    pub positions: Range<usize>,
    /// The y-ranks below this one are in range.
    pub bound: u32,
}

/// The points in rank space, and the way there from real coordinates.
#[derive(Debug)]
pub struct Grid {
    xs: Axis,
    ys: Axis,
    /// By position.
    y_ranks: Box<[u32]>,
    /// By position.
    input_indexes: Box<[u32]>,
}

/// One coordinate of every point, in rising order.
#[derive(Debug)]
struct Axis {
    keys: Box<[u64]>,
    guide: Guide,
}

impl Axis {
    fn new(keys: Box<[u64]>, method: Method) -> Self {
        Self { guide: Guide::new(&keys, method), keys }
    }

    fn search(&self) -> impl Pam {
        self.guide.over(&self.keys)
    }
}

#[derive(Clone, Copy)]
struct Point {
    x: u64,
    y: u64,
    input_index: u32,
}

impl Grid {
    pub fn build(points: Vec<(u64, u64)>, method: Method, tick: &mut dyn FnMut()) -> Self {
        let mut by_x =
            map_ticking(&points, tick, |index, &(x, y)| Point { x, y, input_index: index });
        drop(points);
        sort_ticking(&mut by_x, tick, |point| pair(point.x, !point.y));

        let xs = map_ticking(&by_x, tick, |_, point| point.x);
        let input_indexes = map_ticking(&by_x, tick, |_, point| point.input_index);
        let mut first_twin = 0;
        let mut by_y = map_ticking(&by_x, tick, |position, point| {
            let twin = by_x[first_twin as usize];
            if (twin.x, twin.y) != (point.x, point.y) {
                first_twin = position;
            }
            pair(point.y, u64::from(!first_twin) << 32 | u64::from(position))
        });
        drop(by_x);
        sort_ticking(&mut by_y, tick, |&point| point);

        let mut y_ranks: Box<[u32]> = fallible::filled(0, by_y.len()).into();
        let ys = map_ticking(&by_y, tick, |y_rank, &point| {
            y_ranks[point as u32 as usize] = y_rank;
            (point >> 64) as u64
        });
        drop(by_y);

        let xs = Axis::new(xs, method);
        tick();
        Self { xs, ys: Axis::new(ys, method), y_ranks, input_indexes }
    }

    /// The most memory that the sorts of [`Grid::build`] hold: both orders, x and the indexes.
    pub fn sorting_bytes(points: usize) -> usize {
        points * (size_of::<Point>() + size_of::<u128>() + size_of::<u64>() + size_of::<u32>())
    }

    /// An upper bound on the memory that a grid holds after those sorts.
    pub fn built_bytes(points: usize) -> usize {
        2 * (points * (size_of::<u64>() + size_of::<u32>()) + Guide::peak_bytes(points))
    }

    #[inline]
    pub fn y_ranks(&self) -> &[u32] {
        &self.y_ranks
    }

    #[inline]
    pub fn input_index(&self, position: usize) -> u32 {
        self.input_indexes[position]
    }

    /// `a <= x <= b` and `y <= d` on the grid. It starts at the successor of `a`: the paper's
    /// predecessor lies outside the range.
    pub fn window(&self, a: u64, b: u64, d: u64) -> Window {
        let xs = self.xs.search();
        Window { positions: xs.rank_below(a)..xs.rank(b), bound: self.ys.search().rank(d) as u32 }
    }

    /// [`Grid::window`] for each `(a, b, d)`.
    pub fn windows(&self, ranges: &[(u64, u64, u64)]) -> Vec<Window> {
        let xs = fallible::collect(ranges.iter().flat_map(|&(a, b, _)| [a.saturating_sub(1), b]));
        let ys = fallible::collect(ranges.iter().map(|&(_, _, d)| d));
        let (ends, bounds) = (rank_batch(&self.xs.keys, &xs), rank_batch(&self.ys.keys, &ys));
        let window = |(i, &(a, _, _)): (usize, &(u64, u64, u64))| Window {
            positions: if a == 0 { 0 } else { ends[2 * i] }..ends[2 * i + 1],
            bound: bounds[i] as u32,
        };
        fallible::collect(ranges.iter().enumerate().map(window))
    }
}

/// Two keys as one number, which compares without a branch.
#[inline]
fn pair(major: u64, minor: u64) -> u128 {
    u128::from(major) << 64 | u128::from(minor)
}

/// Maps each item, with its index, into an allocation of exactly the right size.
fn map_ticking<T, U>(
    items: &[T],
    tick: &mut dyn FnMut(),
    mut map: impl FnMut(u32, &T) -> U,
) -> Box<[U]> {
    let mut mapped = fallible::with_capacity(items.len());
    for chunk in items.chunks(TICK_STEPS) {
        tick();
        let start = mapped.len();
        mapped.extend(chunk.iter().enumerate().map(|(i, item)| map((start + i) as u32, item)));
    }
    mapped.into()
}

fn sort_ticking<T>(items: &mut [T], tick: &mut dyn FnMut(), key: impl Fn(&T) -> u128) {
    let mut comparisons = 0_usize;
    items.sort_unstable_by(|a, b| {
        comparisons += 1;
        if comparisons.is_multiple_of(TICK_STEPS) {
            tick();
        }
        key(a).cmp(&key(b))
    });
}
