//! The public tree against the definition of a skyline. Every test is seeded.

use std::fmt::Debug;
use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use mlr::{Coordinate, Goal, Id, Point, Tree};

fn goals(rng: &mut Rng) -> [Goal; 2] {
    [(); 2].map(|()| if rng.bool() { Goal::Min } else { Goal::Max })
}

/// A point's value is its two coordinates as numbers. `x` and `y` turn those into the tree's types, in order.
struct Model<X, Y> {
    tree: Tree<X, Y, [i32; 2]>,
    points: Vec<(Id, [i32; 2])>,
    x: fn(i32) -> X,
    y: fn(i32) -> Y,
}

impl<X: Coordinate + Debug, Y: Coordinate + Debug> Model<X, Y> {
    /// Asks a random question, and returns the answer.
    fn compare(&self, rng: &mut Rng, span: i32) -> Vec<Id> {
        let mut end = || {
            [Bound::Included, Bound::Excluded, |_| Bound::Unbounded][rng.usize(..3)](
                rng.i32(0..=span),
            )
        };
        let ranges: [(Bound<i32>, Bound<i32>); 2] = [(); 2].map(|()| (end(), end()));
        let goals = goals(rng);
        let costs = |point: [i32; 2]| {
            [0, 1].map(|n| if goals[n] == Goal::Min { point[n] } else { -point[n] })
        };
        let inside =
            self.points.iter().filter(|(_, point)| (0..2).all(|n| ranges[n].contains(&point[n])));
        let inside: Vec<_> = inside.map(|&(id, point)| (id, costs(point))).collect();
        let is_beaten = |own: [i32; 2]| {
            inside.iter().any(|&(_, it)| it[0] <= own[0] && it[1] <= own[1] && it != own)
        };
        let mut expected: Vec<_> =
            inside.iter().filter(|it| !is_beaten(it.1)).map(|it| it.0).collect();

        let [xs, ys] = ranges;
        let (xs, ys) = ((xs.0.map(self.x), xs.1.map(self.x)), (ys.0.map(self.y), ys.1.map(self.y)));
        let found: Vec<&Point<_, _, _>> = self.tree.skyline_for(goals, xs, ys).collect();
        assert!(found.is_sorted_by_key(|point| costs(point.value)[0]));
        let mut found: Vec<_> = found.iter().map(|point| point.id).collect();
        [&mut found, &mut expected].into_iter().for_each(|ids| ids.sort_unstable());
        assert_eq!(found, expected, "{goals:?} in {ranges:?}");
        found
    }
}

fn live<X: Coordinate + Debug, Y: Coordinate + Debug>(seed: u64, x: fn(i32) -> X, y: fn(i32) -> Y) {
    let mut rng = Rng::with_seed(seed);
    let span = [6, 300, 100_000][seed as usize % 3];
    let draw = |rng: &mut Rng| {
        let x = rng.i32(0..=span);
        [
            x,
            if seed.is_multiple_of(2) {
                rng.i32(0..=span)
            } else {
                (x + rng.i32(0..=span / 6)).min(span)
            },
        ]
    };
    let first: Vec<_> = (0..rng.usize(..2) * 1500).map(|_| draw(&mut rng)).collect();
    let tree = Tree::from_points(goals(&mut rng), first.iter().map(|&it| (x(it[0]), y(it[1]), it)));
    let points = tree.iter().map(|point| (point.id, point.value)).collect();
    let mut model = Model { tree, points, x, y };
    for round in 0..150 {
        // It grows, and then shrinks. The best points go too, and some come back at once.
        let mut leaving = model.compare(&mut rng, span);
        leaving.truncate(10);
        let scattered = if round < 90 { 5 } else { 80 };
        leaving.extend((0..scattered).filter_map(|_| rng.choice(&model.points).map(|it| it.0)));
        let mut coming: Vec<_> =
            (0..if round < 90 { 40 } else { 3 }).map(|_| draw(&mut rng)).collect();
        for id in leaving {
            let expected = model
                .points
                .iter()
                .position(|it| it.0 == id)
                .map(|at| model.points.swap_remove(at).1);
            assert_eq!(model.tree.remove(id).map(|point| point.value), expected);
            coming.extend(expected.filter(|_| rng.u8(..8) == 0));
            assert!(model.tree.get(id).is_none());
        }
        for point in coming {
            let id = model.tree.insert(x(point[0]), y(point[1]), point);
            assert_eq!(model.tree.get(id).map(|it| it.value), Some(point));
            model.points.push((id, point));
        }
        assert_eq!(model.tree.len(), model.points.len());
    }
    assert!(model.tree.epoch() > 4, "only {} epochs", model.tree.epoch());
}

#[test]
fn answers_hold_through_inserts_removals_and_epochs() {
    for seed in 0..4 {
        live(seed, |n| n - 3, |n| n as u32);
        live(seed + 4, |n| i64::MIN + i64::from(n), |n| (n - 3) as f32 / 4.0);
        live(seed + 8, |n| f64::from(n) * 1e300, |n| u64::MAX - 100_000 + n as u64);
    }
}

#[test]
fn the_ends_of_each_type_are_values_and_nan_is_missing() {
    let points =
        [(0, f64::NAN, 'a'), (0, f64::INFINITY, 'b'), (u64::MAX, 0.0, 'c'), (u64::MAX, -0.0, 'd')];
    let tree = Tree::from_points([Goal::Max, Goal::Max], points);
    let mut all: Vec<_> = tree.skyline(.., ..).map(|point| point.value).collect();
    all.sort_unstable();
    assert_eq!(all, ['b', 'c', 'd']);
    assert_eq!(
        tree.skyline(..u64::MAX, ..f64::NAN).map(|point| point.value).collect::<String>(),
        "b"
    );
    assert_eq!(tree.skyline(..0, ..).count(), 0);
    assert_eq!(tree.skyline((Bound::Excluded(u64::MAX), Bound::Unbounded), ..).count(), 0);
}

#[test]
fn one_place_used_again_and_again_ends_epochs_and_leaves_no_ghost() {
    let mut tree = Tree::from_points([Goal::Max, Goal::Min], (0..2000).map(|n| (n, n, ())));
    for n in 0..70_000 {
        let id = tree.insert(n % 1999, -1, ());
        tree.remove(id);
    }
    assert!((120..=160).contains(&tree.epoch()), "{} epochs", tree.epoch());
    assert_eq!(std::thread::spawn(move || tree.skyline(.., ..).count()).join().unwrap(), 2000);
}
