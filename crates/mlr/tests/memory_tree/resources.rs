//! The memory that a build takes, and how it is abandoned.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use allocation_counter::measure;
use fastrand::Rng;
use mlr::memory::{LinearTree, MAX_POINTS, StaticTree};
use mlr::pam::Method;

use crate::points::point_sets;

#[test]
fn peak_bytes_bounds_the_build() {
    let mut rng = Rng::with_seed(1);
    for len in [0, 1, 33, 1025, 4100] {
        for (shape, points) in point_sets(&mut rng, len) {
            for method in Method::ALL {
                let linear =
                    measure(|| drop(LinearTree::build(points.clone(), method, &mut || ())));
                let case = format!("{method:?}, {shape}, {len} points");
                assert!(linear.bytes_max as usize <= LinearTree::peak_bytes(len), "linear, {case}");
                if len <= 1025 {
                    let full =
                        measure(|| drop(StaticTree::build(points.clone(), method, &mut || ())));
                    assert!(
                        full.bytes_max as usize <= StaticTree::peak_bytes(len),
                        "static, {case}"
                    );
                }
            }
        }
    }
}

#[test]
fn the_bound_is_linear_up_to_the_limit() {
    for len in [100_000, 10_000_000, MAX_POINTS] {
        let per_point = LinearTree::peak_bytes(len) / len;
        assert!(per_point <= 72, "{per_point} bytes for each of {len} points");
    }
    assert_eq!(LinearTree::peak_bytes(MAX_POINTS + 1), usize::MAX);
    assert_eq!(LinearTree::peak_bytes(usize::MAX), usize::MAX);
}

#[test]
fn a_build_can_be_abandoned_at_any_tick_and_leaves_nothing() {
    let mut rng = Rng::with_seed(2);
    let points: Vec<_> = (0..9000).map(|_| (rng.u64(..), rng.u64(..))).collect();
    let mut ticks = 0;
    LinearTree::build(points.clone(), Method::default(), &mut || ticks += 1);

    for last in (0..ticks).filter(|&tick| tick < 12 || tick % 16 == 0) {
        let mut left = last;
        let mut tick = || match left {
            0 => resume_unwind(Box::new(())),
            _ => left -= 1,
        };
        let build = || LinearTree::build(points.clone(), Method::default(), &mut tick);
        let kept = measure(|| assert!(catch_unwind(AssertUnwindSafe(build)).is_err()));
        assert_eq!(kept.bytes_current, 0, "abandoned at tick {last}");
    }
}

#[test]
fn sorting_ticks() {
    let ticks = |points: Vec<(u64, u64)>| {
        let mut ticks = 0;
        LinearTree::build(points, Method::default(), &mut || ticks += 1);
        ticks
    };
    let mut points: Vec<_> = (0..30_000).map(|i| (i, i)).collect();
    let in_order = ticks(points.clone());
    Rng::with_seed(3).shuffle(&mut points);
    // Only the sorts can tell the two inputs apart.
    assert!(ticks(points) >= in_order + 5);
}
