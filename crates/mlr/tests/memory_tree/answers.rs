//! Both trees, with every predecessor search, against brute force.

use std::cmp::Reverse;

use fastrand::Rng;
use mlr::memory::{LinearTree, StaticTree};
use mlr::pam::Method;

use crate::points::{Point, Query, point_sets, queries};

type Oracle = fn(&[Point], Query) -> Vec<u32>;

fn in_range(points: &[Point], (a, b, d): Query) -> Vec<u32> {
    let inside = |(index, &(x, y))| (a <= x && x <= b && y <= d).then_some(index);
    (0..).zip(points).filter_map(inside).collect()
}

/// The points in range that no other one dominates, by comparing all pairs.
fn by_definition(points: &[Point], query: Query) -> Vec<u32> {
    let inside = in_range(points, query);
    let dominates = |p: Point, q: Point| p != q && p.0 >= q.0 && p.1 <= q.1;
    let free =
        |&q: &u32| !inside.iter().any(|&p| dominates(points[p as usize], points[q as usize]));
    inside.iter().copied().filter(free).collect()
}

/// The same by sorting and sweeping, for sets too large to compare in pairs.
fn by_sweep(points: &[Point], query: Query) -> Vec<u32> {
    let mut inside = in_range(points, query);
    inside.sort_unstable_by_key(|&i| (Reverse(points[i as usize].0), points[i as usize].1));
    let mut last: Option<Point> = None;
    inside.retain(|&i| {
        let point = points[i as usize];
        let free = last.is_none_or(|last| point == last || point.1 < last.1);
        last = if free { Some(point) } else { last };
        free
    });
    inside.sort_unstable();
    inside
}

/// The indexes of `answer` in rising order, once it is known to come best x first.
pub fn as_set(points: &[Point], answer: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut answer: Vec<u32> = answer.collect();
    assert!(answer.is_sorted_by_key(|&i| Reverse(points[i as usize].0)), "not best x first");
    answer.sort_unstable();
    answer
}

fn compare(seed: u64, sizes: &[usize], count: usize, oracle: Oracle, with_static: bool) {
    let mut rng = Rng::with_seed(seed);
    for &len in sizes {
        for (shape, points) in point_sets(&mut rng, len) {
            let queries = queries(&mut rng, &points, count);
            let expected: Vec<_> = queries.iter().map(|&query| oracle(&points, query)).collect();
            for method in Method::ALL {
                let linear = LinearTree::build(points.clone(), method, &mut || ());
                let full =
                    with_static.then(|| StaticTree::build(points.clone(), method, &mut || ()));
                let mut batch = linear.skyline_batch(&queries);
                for (&(a, b, d), expected) in queries.iter().zip(&expected) {
                    let case = format!("{method:?}, {shape}, {len} points, {a}..={b}, {d}");
                    assert_eq!(
                        &as_set(&points, linear.skyline(a, b, d)),
                        expected,
                        "linear, {case}"
                    );
                    assert_eq!(&as_set(&points, batch.next().unwrap()), expected, "batch, {case}");
                    if let Some(full) = &full {
                        assert_eq!(
                            &as_set(&points, full.skyline(a, b, d)),
                            expected,
                            "static, {case}"
                        );
                    }
                }
                assert!(batch.next().is_none());
            }
        }
    }
}

#[test]
fn small_sets_match_the_definition() {
    compare(1, &[0, 1, 2, 3, 4, 5, 8, 9, 31, 32, 33, 64, 65, 97, 200], 60, by_definition, true);
}

#[test]
fn sets_around_the_layers_edges_match_a_sweep() {
    compare(2, &[1023, 1024, 1025, 2049, 4200], 25, by_sweep, true);
}

/// With more than 128 trees in the second layer, a query meets a first-layer S_v that is large
/// enough for the chosen method.
#[test]
fn a_tall_first_layer_reports_every_planted_point() {
    let mut rng = Rng::with_seed(3);
    let len = 140_000;
    // A sparse rising staircase under a ceiling of noise: each step is a long jump.
    let is_step = |x: u64| x.is_multiple_of(9973);
    let points: Vec<Point> =
        (0..len).map(|x| (x, if is_step(x) { x } else { rng.u64(len..2 * len) })).collect();
    for method in Method::ALL {
        let tree = LinearTree::build(points.clone(), method, &mut || ());
        for _ in 0..200 {
            let (a, b, d) = (rng.u64(..len / 4), rng.u64(len / 2..len), rng.u64(..len));
            let expected: Vec<u32> =
                (0..=b.min(d)).step_by(9973).filter_map(|x| (x >= a).then_some(x as u32)).collect();
            let mut answer: Vec<u32> = tree.skyline(a, b, d).collect();
            answer.reverse();
            assert_eq!(answer, expected, "{method:?}, {a}..={b}, {d}");
        }
    }
}

#[test]
fn ties_are_dominated_and_twins_are_not() {
    let points = vec![(5, 5), (5, 6), (4, 5), (2, 1), (5, 5), (2, 1), (9, 9)];
    let tree = LinearTree::build(points.clone(), Method::default(), &mut || ());
    assert_eq!(as_set(&points, tree.skyline(2, 5, 6)), [0, 3, 4, 5]);
    assert_eq!(as_set(&points, tree.skyline(3, 4, 5)), [2]);
    assert_eq!(as_set(&points, tree.skyline(3, 8, 4)), []);
}
