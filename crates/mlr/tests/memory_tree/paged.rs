//! Both trees against the paged tree, which shares none of their query code.

use fastrand::Rng;
use mlr::key::{Domain, Goal};
use mlr::memory::{LinearTree, StaticTree};
use mlr::paged::{
    self, Axis, Keys, MemoryStore, OpenTree, Search, Settings, Shape, SkylineScan, Step, Term,
    ValueRange, Values,
};
use mlr::pam::Method;

use crate::answers::as_set;
use crate::points::{Point, Query, point_sets, queries};

const GOALS: [Goal; 2] = [Goal::Max, Goal::Min];

/// A tree of tiny pages, built on half of the points and given the rest as inserts. A point's TID
/// is its index plus one.
fn paged_tree(points: &[Point]) -> MemoryStore {
    let (store, settings) = (MemoryStore::new(512), Settings::default());
    let mut rows = points.iter().zip(1..);
    let built = rows.by_ref().take(points.len() / 2);
    let shape = Shape::new(0, &GOALS.map(|goal| Axis { domain: Domain::Wide, goal })).unwrap();
    let sort_key = |(&(x, y), tid): (&Point, u64)| {
        let mut key = [0; 3];
        paged::sort_key(&shape, Values { groups: &[], keys: &[Some(x), Some(y)] }, tid, &mut key);
        key
    };
    let mut keys: Vec<_> = built.map(sort_key).collect();
    keys.sort_unstable_by(|a, b| b.cmp(a));
    paged::build(&store, (shape, paged::FORMAT_VERSION), settings, &mut |words| {
        keys.pop().map(|key| words.copy_from_slice(&key)).is_some()
    });
    for (&(x, y), tid) in rows {
        paged::insert(&store, settings, Values { groups: &[], keys: &[Some(x), Some(y)] }, tid)
            .unwrap();
    }
    store
}

fn paged_skyline(store: &MemoryStore, method: Method, (a, b, d): Query) -> Vec<u32> {
    let conditions =
        [Keys { low: a, high: b }, Keys::up_to(d)].map(|keys| ValueRange { keys, null: false });
    let terms = [0, 1].map(|column| Term::new(column, GOALS[column])).into();
    let search = Search { terms, ..Search::plain(Vec::new(), conditions.into()) };
    let mut scan = SkylineScan::new(OpenTree::open(store, method, false).unwrap(), &search);
    let mut indexes = Vec::new();
    loop {
        match scan.next(store, None).unwrap() {
            Step::Candidate(hit) => {
                scan.accept(&hit);
                indexes.push(hit.tid() as u32 - 1);
            }
            Step::Searching => {}
            Step::Done => return indexes,
        }
    }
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
