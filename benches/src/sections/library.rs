//! The crate's public tree, beside a scan of a `BTreeMap` and the R*-tree of `rstar`.

use std::collections::BTreeMap;
use std::hint::black_box;
use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;
use mlr::{Goal, Id, Tree};
use rstar::primitives::GeomWithData;
use rstar::{AABB, RTree};

use crate::options::{MILLION, Options, SMALL};
use crate::report::{Grid, Limit, Report};
use crate::units::{count, number, time};

const SPAN: f64 = 1e9;
const QUERIES: usize = 50;

/// x, y and a number, from 0.
type Point = (i32, i32, usize);
/// a ≤ x ≤ b and y ≤ d.
type Range = [i32; 3];

/// Holds points, and gives the numbers of a range's skyline for highest x and lowest y.
trait Set {
    fn build(points: &[Point]) -> Self;
    fn insert(&mut self, point: Point);
    fn remove(&mut self, point: Point);
    fn skyline(&self, range: Range) -> Vec<usize>;
}

/// The skyline of points that come by falling x, and then by rising y.
fn staircase(points: impl Iterator<Item = Point>) -> Vec<usize> {
    let mut last: Option<(i32, i32)> = None;
    let is_step = |&(x, y, _): &Point| {
        let is_step = last.is_none_or(|last| y < last.1 || (x, y) == last);
        last = if is_step { Some((x, y)) } else { last };
        is_step
    };
    points.filter(is_step).map(|point| point.2).collect()
}

impl Set for (Tree<i32, i32, usize>, Vec<Id>) {
    fn build(points: &[Point]) -> Self {
        let tree = Tree::from_points([Goal::Max, Goal::Min], points.iter().copied());
        let mut ids: Vec<_> = tree.iter().map(|point| (point.value, point.id)).collect();
        ids.sort_unstable();
        (tree, ids.into_iter().map(|(_, id)| id).collect())
    }

    fn insert(&mut self, (x, y, number): Point) {
        self.1.push(self.0.insert(x, y, number));
    }

    fn remove(&mut self, point: Point) {
        self.0.remove(self.1[point.2]);
    }

    fn skyline(&self, [a, b, d]: Range) -> Vec<usize> {
        self.0.skyline(a..=b, ..=d).map(|point| point.value).collect()
    }
}

impl Set for BTreeMap<Point, ()> {
    fn build(points: &[Point]) -> Self {
        points.iter().map(|&(x, y, number)| ((x, -y, number), ())).collect()
    }

    fn insert(&mut self, (x, y, number): Point) {
        self.insert((x, -y, number), ());
    }

    fn remove(&mut self, (x, y, number): Point) {
        self.remove(&(x, -y, number));
    }

    fn skyline(&self, [a, b, d]: Range) -> Vec<usize> {
        let points = self.range((a, i32::MIN, 0)..(b + 1, i32::MIN, 0)).rev();
        staircase(points.map(|(&(x, y, number), ())| (x, -y, number)).filter(|point| point.1 <= d))
    }
}

fn placed((x, y, number): Point) -> GeomWithData<[f64; 2], usize> {
    GeomWithData::new([x.into(), y.into()], number)
}

impl Set for RTree<GeomWithData<[f64; 2], usize>> {
    fn build(points: &[Point]) -> Self {
        Self::bulk_load(points.iter().copied().map(placed).collect())
    }

    fn insert(&mut self, point: Point) {
        self.insert(placed(point));
    }

    fn remove(&mut self, point: Point) {
        self.remove(&placed(point));
    }

    fn skyline(&self, [a, b, d]: Range) -> Vec<usize> {
        let inside =
            self.locate_in_envelope(AABB::from_corners([a.into(), 0.0], [b.into(), d.into()]));
        let mut points: Vec<_> =
            inside.map(|it| (it.geom()[0] as i32, it.geom()[1] as i32, it.data)).collect();
        points.sort_unstable_by_key(|point| (-point.0, point.1));
        staircase(points.into_iter())
    }
}

/// The mean seconds of each step, and the answers before and after the updates.
fn measure<S: Set>(
    points: &[Point],
    built: usize,
    ranges: &[Range],
) -> ([f64; 5], Vec<Vec<usize>>) {
    fn mean<T>(items: &[T], each: impl FnMut(&T)) -> f64 {
        let started = Instant::now();
        items.iter().for_each(each);
        started.elapsed().as_secs_f64() / items.len() as f64
    }
    let (started, mut answers) = (Instant::now(), Vec::new());
    let mut set = S::build(&points[..built]);
    let build = started.elapsed().as_secs_f64();
    let mut ask = |set: &S| {
        answers.extend(ranges.iter().map(|&range| set.skyline(range)));
        mean(ranges, |&range| _ = black_box(set.skyline(range)))
    };
    let fresh = ask(&set);
    let insert = mean(&points[built..], |&point| set.insert(point));
    let remove = mean(&points[..points.len() - built], |&point| set.remove(point));
    let updated = ask(&set);
    answers.iter_mut().for_each(|answer| answer.sort_unstable());
    ([build, fresh, insert, remove, updated], answers)
}

pub fn run(options: &Options, report: &mut Report) -> Result<()> {
    let rows = options.sizes(&[MILLION], &[SMALL])[0];
    report.text(&format!(
        "# The library

        `mlr::Tree` on {} points, beside a scan of a `BTreeMap` by x, and a range search of `rstar`
        that is then sorted. A query covers a tenth of x and the lower half of its y. Then three tenths
        as many points are inserted, as many are removed, and the queries are asked again. Times are means.",
        count(rows)
    ));
    let mut grid = Grid::new(&[
        "data",
        "answer",
        "structure",
        "build",
        "query",
        "insert",
        "remove",
        "query afterwards",
    ]);
    for (name, slope, noise) in [("independent", 0.0, 1.0), ("y = x + 1% noise", 1.0, 0.01)] {
        let mut rng = Rng::with_seed(1);
        let y = |x: f64, share: f64| (slope * x + noise * share * SPAN) as i32;
        let mut point = |number| {
            let x = rng.f64() * SPAN;
            (x as i32, y(x, rng.f64()), number)
        };
        let points: Vec<Point> = (0..rows * 13 / 10).map(&mut point).collect();
        let range = |_| {
            let a = rng.f64() * 0.9 * SPAN;
            [a as i32, (a + 0.1 * SPAN) as i32, y(a + 0.05 * SPAN, 0.5)]
        };
        let ranges: Vec<_> = (0..QUERIES).map(range).collect();
        let outcomes = [
            ("mlr", measure::<(Tree<_, _, _>, _)>(&points, rows, &ranges)),
            ("BTreeMap", measure::<BTreeMap<_, _>>(&points, rows, &ranges)),
            ("rstar", measure::<RTree<_>>(&points, rows, &ranges)),
        ];
        let (own, answers) = &outcomes[0].1;
        let answer = answers.iter().map(Vec::len).sum::<usize>() as f64 / answers.len() as f64;
        for (structure, (seconds, others)) in &outcomes {
            ensure!(others == answers, "{structure} gave other points than mlr");
            let [a, b, c, d, e] = seconds.map(time);
            grid.row(&[&name, &number(answer), structure, &a, &b, &c, &d, &e]);
        }
        let fastest = outcomes[1].1.0[4].min(outcomes[2].1.0[4]);
        report.target(
            format!("library: query after updates, the faster peer / mlr ({name})"),
            fastest / own[4],
            Limit::AtLeast(1.0),
        );
    }
    report.table(grid);
    Ok(())
}
