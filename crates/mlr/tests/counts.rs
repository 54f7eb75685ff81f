//! The counts of dominance against their definition, on seeded random points.

use std::cell::Cell;

use fastrand::Rng;
use mlr::choice::{count_better, count_worse};
use mlr::dominance::Points;

fn beats(a: &[u64], b: &[u64]) -> bool {
    a != b && a.iter().zip(b).all(|(a, b)| a <= b)
}

#[test]
fn counts_are_those_of_the_definition() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..300 {
        let (width, values) = (rng.usize(1..=7), [1, 4, 50, u64::MAX / 2][rng.usize(..4)]);
        let (most, is_correlated) = ([3, 40, 400][rng.usize(..3)], rng.bool());
        let mut keys = Vec::new();
        for _ in 0..rng.usize(..most) {
            let shared = if is_correlated { rng.u64(..=values) } else { 0 };
            keys.extend((0..width).map(|_| shared + rng.u64(..=values)));
        }
        let all = || keys.chunks(width);
        let better: Vec<_> = all().map(|p| all().filter(|q| beats(q, p)).count() as u32).collect();
        let worse: Vec<_> = all().map(|p| all().filter(|q| beats(p, q)).count() as u32).collect();
        let points = Points::new(&keys, width);
        assert_eq!(count_better(points, &|| ()), better);
        assert_eq!(count_worse(points, &|| ()), worse);
    }
}

/// Each step of the work polls, so the polls measure it.
#[test]
fn four_times_the_points_take_far_less_than_sixteen_times_the_steps() {
    let steps = |count: usize| {
        let mut rng = Rng::with_seed(2);
        let keys: Vec<u64> = (0..4 * count).map(|_| rng.u64(..)).collect();
        let polls = Cell::new(0);
        count_better(Points::new(&keys, 4), &|| polls.set(polls.get() + 1));
        polls.get()
    };
    assert!(steps(40_000) < 8 * steps(10_000));
}
