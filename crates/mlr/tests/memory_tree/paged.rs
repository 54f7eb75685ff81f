//! Both trees against the paged tree, which shares none of their query code.

use fastrand::Rng;
use mlr::key::{Domain, Goal};
use mlr::memory::{LinearTree, StaticTree};
use mlr::paged::{
    self, Axis, Builder, Keys, MemoryStore, Settings, Shape, Side, StaircaseScan, Walker,
};
use mlr::pam::Method;

use crate::answers::as_set;
use crate::points::{Point, Query, point_sets, queries};

const SHAPE: Shape = Shape {
    x: Axis { domain: Domain::Wide, goal: Goal::Max },
    y: Axis { domain: Domain::Wide, goal: Goal::Min },
};

/// A tree of tiny pages, built on half of the points and given the rest as inserts. A point's TID
/// is its index plus one.
fn paged_tree(points: &[Point]) -> MemoryStore {
    let (store, settings) = (MemoryStore::new(512), Settings::default());
    let mut rows = points.iter().zip(1..);
    let built = rows.by_ref().take(points.len() / 2);
    let mut positions: Vec<_> =
        built.map(|(&(x, y), tid)| SHAPE.position(Some(x), Some(y), tid)).collect();
    positions.sort_unstable();

    let mut builder = Builder::new(&store, SHAPE, settings);
    positions.into_iter().for_each(|position| builder.push(position));
    builder.finish();
    for (&(x, y), tid) in rows {
        paged::insert(&store, settings, [Some(x), Some(y)], tid).unwrap();
    }
    store
}

fn paged_skyline(store: &MemoryStore, method: Method, (a, b, d): Query) -> Vec<u32> {
    let x = Side { keys: Keys { low: a, high: b }, goal: Goal::Max };
    let y = Side { keys: Keys::up_to(d), goal: Goal::Min };
    let mut scan = StaircaseScan::new(Walker::open(store, method, false).unwrap(), x, y);
    let mut indexes = Vec::new();
    while let Some(hit) = scan.next(store).unwrap() {
        scan.accept(&hit);
        indexes.push(hit.position().tid as u32 - 1);
    }
    indexes
}

#[test]
fn the_three_trees_agree() {
    let mut rng = Rng::with_seed(1);
    for len in [0, 40, 2100] {
        for (shape, points) in point_sets(&mut rng, len) {
            let store = paged_tree(&points);
            for method in Method::ALL {
                let linear = LinearTree::build(points.clone(), method, &mut || ());
                let full = StaticTree::build(points.clone(), method, &mut || ());
                for query @ (a, b, d) in queries(&mut rng, &points, 20) {
                    let paged = as_set(&points, paged_skyline(&store, method, query).into_iter());
                    let case = format!("{method:?}, {shape}, {len} points, {a}..={b}, {d}");
                    assert_eq!(as_set(&points, linear.skyline(a, b, d)), paged, "linear, {case}");
                    assert_eq!(as_set(&points, full.skyline(a, b, d)), paged, "static, {case}");
                }
            }
        }
    }
}
