//! Every algorithm against the definition, on seeded random points.

use std::cell::Cell;

use fastrand::Rng;

use super::*;

/// Points with few or many ties, extreme keys, and sometimes a trade-off between the last two terms.
fn random_keys(rng: &mut Rng, width: usize) -> Vec<u64> {
    let most = [4, 40, 300][rng.usize(..3)];
    let values = [2, 5, 30, 1 << 40][rng.usize(..4)];
    let (opposed, base) = (rng.bool(), [0, u64::MAX - values][rng.usize(..2)]);
    let mut keys = Vec::new();
    for _ in 0..rng.usize(..most) {
        let mut point: Vec<_> = (0..width).map(|_| rng.u64(..values)).collect();
        if let [.., a, b] = &mut point[..]
            && opposed
        {
            *b = values - *a - rng.u64(..2);
        }
        keys.extend(point.iter().map(|key| base + key));
    }
    keys
}

fn dominates(a: &[u64], b: &[u64]) -> bool {
    a != b && a.iter().zip(b).all(|(a, b)| a <= b)
}

#[test]
fn skylines_match_the_definition() {
    let mut rng = Rng::with_seed(1);
    for case in 0..600 {
        let width = rng.usize(1..=8);
        let (grouping, distinct) = (rng.usize(..=width.min(2)), rng.bool());
        let keys = random_keys(&mut rng, width);
        let points = Points::new(&keys, width);
        let beats = |a: u32, b: u32| {
            let (p, q) = (points.get(a), points.get(b));
            p[..grouping] == q[..grouping] && dominates(p, q) || distinct && a < b && p == q
        };
        let all = 0..points.count();
        let mut expected: Vec<_> =
            all.clone().filter(|&b| !all.clone().any(|a| beats(a, b))).collect();
        expected.sort_by_key(|&point| points.get(point));
        assert_eq!(skyline(points, grouping, distinct, &|| ()), expected, "case {case}");
    }
}

#[test]
fn layers_match_repeated_peeling() {
    let mut rng = Rng::with_seed(2);
    for case in 0..300 {
        let width = rng.usize(1..=6);
        let keys = random_keys(&mut rng, width);
        let points = Points::new(&keys, width);
        let mut expected = vec![0; points.count() as usize];
        let mut left: Vec<_> = (0..points.count()).collect();
        let mut layer = 0;
        while !left.is_empty() {
            layer += 1;
            left.iter().for_each(|&point| expected[point as usize] = layer);
            let beaten = |&b: &u32| left.iter().any(|&a| dominates(points.get(a), points.get(b)));
            left = left.iter().copied().filter(beaten).collect();
        }
        assert_eq!(layers(points, &|| ()), expected, "case {case}");
    }
}

#[test]
fn a_partition_offers_exactly_the_remaining_points_below() {
    let mut rng = Rng::with_seed(3);
    for case in 0..200 {
        let width = rng.usize(1..=5);
        let keys = random_keys(&mut rng, width);
        let points = Points::new(&keys, width);
        let mut tree = Partition::new(points.count(), width, |point| points.get(point), &|| ());
        let mut left: Vec<_> = (0..points.count()).collect();
        left.iter().for_each(|&point| tree.insert(point, points.get(point), 1));
        for probe in (0..points.count()).take(30).map(|point| points.get(point)) {
            let below =
                |&point: &u32| points.get(point) == probe || dominates(points.get(point), probe);
            let expected: Vec<_> = left.iter().copied().filter(below).collect();
            let mut offered = Vec::new();
            tree.remove(probe, &mut |point| {
                offered.push(point);
                let taken = rng.bool();
                left.retain(|&other| !taken || other != point);
                taken
            });
            offered.sort_unstable();
            assert_eq!(offered, expected, "case {case}");
        }
    }
}

#[test]
fn a_long_sort_is_right_and_polls_on_the_way() {
    let mut rng = Rng::with_seed(4);
    let mut items: Vec<_> = (0..300_000).map(|_| rng.u16(..)).collect();
    let mut expected = items.clone();
    expected.sort_unstable();
    let polls = Cell::new(0);
    sort(&mut items, &u16::cmp, &|| polls.set(polls.get() + 1));
    assert!(items == expected && polls.get() > 1);
}
