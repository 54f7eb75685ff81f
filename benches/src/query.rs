//! The ranges that are asked for, and the oracle that answers them.

use clap::ValueEnum;
use fastrand::Rng;

use crate::workload::{Data, Row};

/// How much of x's span a range covers.
#[derive(Clone, Copy, Debug, Eq, PartialEq, ValueEnum)]
pub enum Width {
    /// A thousandth
    Narrow,
    /// A tenth
    Tenth,
    /// All but a thousandth, so that the ranges differ
    Whole,
}

impl Width {
    pub const ALL: [Self; 3] = [Self::Narrow, Self::Tenth, Self::Whole];

    pub fn label(self) -> &'static str {
        match self {
            Self::Narrow => "0.1%",
            Self::Tenth => "10%",
            Self::Whole => "whole",
        }
    }

    fn share(self) -> f64 {
        match self {
            Self::Narrow => 0.001,
            Self::Tenth => 0.1,
            Self::Whole => 0.999,
        }
    }

    /// How many ranges of a table of `rows` hold about `total` rows together, from 2 to 32.
    pub fn ranges_for(self, rows: usize, total: usize) -> usize {
        ((total as f64 / (self.share() * rows as f64)).round() as usize).clamp(2, 32)
    }
}

/// The wanted ends of x and y, and whether y is bounded on its wanted end too.
#[derive(Clone, Copy, Debug, Eq, PartialEq)]
pub struct Shape {
    pub max_x: bool,
    pub max_y: bool,
    pub four_sided: bool,
}

impl Shape {
    /// The shape for which the indexes are made.
    pub const DECLARED: Self = Self { max_x: true, max_y: false, four_sided: false };

    pub fn goals(self) -> [&'static str; 2] {
        [self.max_x, self.max_y].map(|max| if max { "max" } else { "min" })
    }

    pub fn label(self) -> String {
        let [x, y] = self.goals();
        format!("x {x}, y {y}{}", if self.four_sided { ", 4-sided" } else { "" })
    }
}

/// The range `a <= x <= b`, `c <= y <= d`, with its skyline.
#[derive(Clone, Debug)]
pub struct Range {
    pub a: i32,
    pub b: i32,
    pub c: i32,
    pub d: i32,
    /// The number of rows with x in range.
    pub rows: usize,
    /// Sorted.
    pub answer: Vec<Row>,
}

/// Seeded ranges of one width and shape.
pub struct Ranges {
    pub shape: Shape,
    pub each: Vec<Range>,
}

impl Ranges {
    /// A 3-sided range's bound on y lets every row through, which makes the answer largest. A
    /// 4-sided one keeps the middle half of the y values in its x-range.
    pub fn generate(data: &Data, shape: Shape, width: Width, count: usize) -> Self {
        let mut rng = Rng::with_seed(width as u64);
        let (lowest, highest) = (data.rows[0].x, data.rows[data.rows.len() - 1].x);
        let length = (f64::from(highest - lowest) * width.share()) as i32;
        let top = data.rows.iter().map(|row| row.y).max().unwrap_or(0);
        let range = |_| {
            let a = lowest + (rng.f64() * f64::from(highest - lowest - length + 1)) as i32;
            let b = a + length;
            let rows = &data.rows[data.rows.partition_point(|row| row.x < a)..];
            let rows = &rows[..rows.partition_point(|row| row.x <= b)];
            let (c, d) = if shape.four_sided { quartiles(rows) } else { (0, top) };
            Range { a, b, c, d, rows: rows.len(), answer: skyline(rows, shape, c, d) }
        };
        Self { shape, each: (0..count).map(range).collect() }
    }

    pub fn mean(&self, of: impl Fn(&Range) -> usize) -> f64 {
        self.each.iter().map(of).sum::<usize>() as f64 / self.each.len() as f64
    }

    pub fn mean_answer(&self) -> f64 {
        self.mean(|range| range.answer.len())
    }
}

fn quartiles(rows: &[Row]) -> (i32, i32) {
    let mut ys: Vec<i32> = rows.iter().map(|row| row.y).collect();
    if ys.is_empty() {
        return (0, 0);
    }
    let mut nth = |n| *ys.select_nth_unstable(n).1;
    (nth(rows.len() / 4), nth(rows.len() * 3 / 4))
}

/// The oracle: a sweep from the best x over `rows`, which are in order of x.
pub fn skyline(rows: &[Row], shape: Shape, c: i32, d: i32) -> Vec<Row> {
    let cost = |row: &Row| if shape.max_y { -row.y } else { row.y };
    let (mut answer, mut best) = (Vec::new(), i32::MAX);
    let visit = |same_x: &[Row]| {
        let inside = || same_x.iter().filter(|row| (c..=d).contains(&row.y));
        if let Some(lowest) = inside().map(cost).min().filter(|&lowest| lowest < best) {
            best = lowest;
            answer.extend(inside().filter(|row| cost(row) == lowest));
        }
    };
    let groups = rows.chunk_by(|a, b| a.x == b.x);
    if shape.max_x {
        groups.rev().for_each(visit)
    } else {
        groups.for_each(visit)
    }
    answer.sort_unstable();
    answer
}
