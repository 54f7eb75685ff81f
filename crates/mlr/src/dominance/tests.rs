//! Every algorithm against the definition, on seeded random points.

use std::cell::Cell;

use fastrand::Rng;

use super::*;
use crate::key::group::GroupKey;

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
fn a_thorough_frontier_finds_a_dominator_just_when_a_plain_search_does() {
    let mut rng = Rng::with_seed(3);
    for (width, is_rising) in [(2, false), (3, false), (3, true), (6, false)] {
        let (mut frontier, mut all) = (Frontier::new(Wanted::Layers(1), true, 1 << 30), Vec::new());
        let mut found = 0;
        for turn in 0..3000 {
            // Near a plane, so that most points are kept and answers go both ways.
            let mut point: Vec<_> = (1..width).map(|_| rng.u64(..1000)).collect();
            point[0] = if is_rising { turn / 3 } else { point[0] };
            point.push(6000 - point.iter().sum::<u64>() + rng.u64(..400 / (7 - width)));
            let expected = all.iter().any(|other: &Vec<_>| dominates(other, &point));
            let given = frontier.front(&[]).unwrap().dominator::<8>(&point);
            assert_eq!(given.is_some(), expected);
            assert!(given.is_none_or(|other| dominates(&other[..point.len()], &point)));
            assert_eq!(frontier.admits(&[], &point, &point), !expected);
            found += usize::from(expected);
            all.push(point);
        }
        assert!((1..3000).contains(&found), "{width} terms: {found}");
    }
}

#[test]
fn the_lexicographically_best_are_admitted_and_no_others() {
    let mut rng = Rng::with_seed(7);
    for case in 0..400 {
        let (width, rows, keeps_ties) = (rng.usize(2..=10), rng.u32(1..30), rng.bool());
        let keys = random_keys(&mut rng, width);
        let mut frontier = Frontier::new(Wanted::Best { rows, keeps_ties }, rng.bool(), 1 << 20);
        for (seen, point) in keys.chunks(width).enumerate() {
            let is_ahead =
                |other: &&[u64]| if keeps_ties { *other < point } else { *other <= point };
            let ahead = keys.chunks(width).take(seen).filter(is_ahead).count();
            let is_wanted = ahead < rows as usize;
            let proof = frontier.front(&[]).unwrap().dominator::<10>(point);
            assert_eq!(proof.is_none(), is_wanted, "case {case}");
            if let Some(proof) = proof {
                assert!(nowhere_above(&proof[..width], point));
                assert!(frontier.drops(&[], &proof[..width]), "case {case}");
            }
            assert_eq!(frontier.admits(&[], point, point), is_wanted, "case {case}");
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

#[test]
fn a_frontier_admits_the_first_layers_and_drops_most_of_the_rest() {
    let mut rng = Rng::with_seed(5);
    let (mut unwanted, mut dropped) = (0, 0);
    for case in 0..600 {
        let (width, depth) = (rng.usize(2..=5), rng.u32(1..=4));
        let (budget, blur) = ([300, 1 << 20][rng.usize(..2)], rng.u64(..2));
        let keys = random_keys(&mut rng, width + 1);
        let points = Points::new(&keys, width + 1);
        let group_of = |point: u32| points.get(point)[0] % 3;
        let mut frontier = Frontier::new(Wanted::Layers(depth), rng.bool(), budget);
        let mut wanted = vec![false; points.count() as usize];
        for group in 0..3 {
            let members: Vec<_> = (0..points.count()).filter(|&p| group_of(p) == group).collect();
            let keys: Vec<_> = members.iter().flat_map(|&p| &points.get(p)[1..]).copied().collect();
            for (&point, layer) in members.iter().zip(layers(Points::new(&keys, width), &|| ())) {
                wanted[point as usize] = layer <= depth;
            }
        }
        for (point, wanted) in (0..).zip(wanted) {
            let keys = &points.get(point)[1..];
            let low: Vec<_> = keys.iter().map(|key| key.saturating_sub(blur)).collect();
            let high: Vec<_> = keys.iter().map(|key| key.saturating_add(blur)).collect();
            let admitted =
                frontier.admits(&[GroupKey::NULL; 2][..group_of(point) as usize], &low, &high);
            assert!(admitted || !wanted, "case {case}");
            if budget > 300 && blur == 0 {
                unwanted += u32::from(!wanted);
                dropped += u32::from(!admitted);
            }
        }
    }
    assert!(dropped > unwanted / 2, "{dropped} of {unwanted}");
}

#[test]
fn a_staircase_of_many_chunks_matches_a_plain_list() {
    let mut rng = Rng::with_seed(6);
    let (mut staircase, mut list) = (Staircase::default(), Vec::<(u64, u64)>::new());
    let mut longest = 0;
    for turn in 0..6000 {
        let y = rng.u64(..10_000);
        let z = 30_000 - y - turn / 100 - if turn % 1000 == 999 { rng.u64(..4000) } else { 0 };
        let is_covered = list.iter().any(|step| step.0 <= y && step.1 <= z);
        assert_eq!(staircase.covering(y, z).is_some(), is_covered);
        if !is_covered {
            let mut removed = Vec::new();
            let next = staircase.insert(Stair { y, z }, |it| removed.push((it.y, it.z)));
            let covered: Vec<_> = list.extract_if(.., |step| step.0 >= y && step.1 >= z).collect();
            let place = list.partition_point(|step| step.0 < y);
            assert_eq!((removed, next), (covered, list.get(place).map(|step| step.0)));
            list.insert(place, (y, z));
            longest = longest.max(list.len());
        }
    }
    assert!(longest > 500);
}

#[test]
fn layers_are_found_in_blocks_from_those_of_the_earlier_points() {
    let mut rng = Rng::with_seed(8);
    for case in 0..300 {
        let width = rng.usize(1..=5);
        let keys = random_keys(&mut rng, width);
        let mut sorted: Vec<&[u64]> = keys.chunks(width).collect();
        sorted.sort_unstable();
        let expected = layers(Points::new(&sorted.concat(), width), &|| ());
        let start = rng.usize(..=sorted.len());
        let mut found = vec![0; sorted.len() - start];
        // The last chunk is empty, so that there is one even if no point is earlier.
        let size = rng.usize(1..50);
        for first in (0..start).step_by(size).chain([start]) {
            let chunk = first..start.min(first + size);
            let keys = [sorted[start..].concat(), sorted[chunk.clone()].concat()].concat();
            let floors = [&found[..], &expected[chunk]].concat();
            first_layers_from(
                Points::new(&keys, width),
                0,
                u32::MAX,
                &floors,
                &|| (),
                |twins, layer| {
                    for &twin in twins {
                        if let Some(own) = found.get_mut(twin as usize) {
                            *own = layer;
                        }
                    }
                },
            );
        }
        assert_eq!(found, expected[start..], "case {case}");
    }
}
