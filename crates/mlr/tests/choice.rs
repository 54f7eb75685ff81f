//! The functions of `mlr::choice` against their definitions, on seeded random points.

use std::cell::Cell;
use std::collections::BTreeSet;

use fastrand::Rng;
use mlr::choice::{self, Knee, Picking};
use mlr::dominance::Points;

struct Sample {
    width: usize,
    keys: Vec<u64>,
    costs: Vec<f64>,
}

impl Sample {
    /// Few or many ties, often a trade-off, and sometimes costs that are infinite or coarser than keys.
    fn new(rng: &mut Rng) -> Self {
        let (width, values) = (rng.usize(1..=5), [2, 6, 40, 1 << 30][rng.usize(..4)]);
        let (most, opposed) = ([3, 30, 150][rng.usize(..3)], rng.bool());
        let (coarseness, has_infinities) = ([1, 1, 4][rng.usize(..3)], rng.u8(..4) == 0);
        let mut keys = Vec::new();
        for _ in 0..rng.usize(..most) {
            let mut point: Vec<_> = (0..width).map(|_| rng.u64(..=values)).collect();
            if opposed && width > 1 {
                let others = point[1..].iter().sum::<u64>() / (width as u64 - 1);
                point[0] = (values - others).saturating_sub(rng.u64(..2));
            }
            keys.extend(point);
        }
        let cost = |&key: &u64| match key {
            0 if has_infinities => f64::NEG_INFINITY,
            _ if has_infinities && key == values => f64::INFINITY,
            _ => (key / coarseness) as f64 / 10.0,
        };
        Self { width, costs: keys.iter().map(cost).collect(), keys }
    }

    fn each(seed: u64, check: impl Fn(&Self, &mut Rng)) {
        let mut rng = Rng::with_seed(seed);
        (0..600).for_each(|_| check(&Self::new(&mut rng), &mut rng));
    }

    fn points(&self) -> Points<'_> {
        Points::new(&self.keys, self.width)
    }

    fn all(&self) -> Vec<u32> {
        (0..self.points().count()).collect()
    }

    fn key(&self, point: u32) -> &[u64] {
        self.points().get(point)
    }

    fn cost(&self, point: u32, term: usize) -> f64 {
        self.costs[point as usize * self.width + term]
    }

    fn covers(&self, a: u32, b: u32) -> bool {
        self.key(a).iter().zip(self.key(b)).all(|(a, b)| a <= b)
    }

    /// The first of each set of twins on the skyline of `among`, in lexicographic order.
    fn skyline(&self, among: &[u32]) -> Vec<u32> {
        let beats = |a, b| self.covers(a, b) && (self.key(a) != self.key(b) || a < b);
        let mut skyline = among.to_vec();
        skyline.retain(|&b| !among.iter().any(|&a| beats(a, b)));
        skyline.sort_by_key(|&point| self.key(point));
        skyline
    }

    fn scaled(&self, point: u32, term: usize, among: &[u32]) -> f64 {
        let finite = || among.iter().map(|&it| self.cost(it, term)).filter(|it| it.is_finite());
        let (least, most) = (finite().fold(f64::MAX, f64::min), finite().fold(f64::MIN, f64::max));
        match self.cost(point, term) {
            f64::INFINITY => 1.0,
            cost if cost <= least => 0.0,
            cost => (cost - least) / (most - least),
        }
    }
}

#[test]
fn margins_match_the_definition() {
    Sample::each(1, |sample, rng| {
        let scales: Vec<_> = (0..sample.width).map(|_| 0.1 + rng.f64()).collect();
        let lead = |a: u32, b: u32| {
            let leads = (0..sample.width).map(|term| {
                let lead = (sample.cost(b, term) - sample.cost(a, term)) / scales[term];
                if lead.is_nan() { 0.0 } else { lead }
            });
            leads.fold(f64::INFINITY, f64::min)
        };
        let all = sample.all();
        let margin = |&b: &u32| all.iter().map(|&a| lead(a, b)).fold(f64::MIN, f64::max);
        let expected: Vec<_> = all.iter().map(margin).collect();
        assert_eq!(choice::margins(sample.points(), &sample.costs, &scales, &|| ()), expected);
    });
}

fn to_32_bits(value: f64) -> f64 {
    let unit = (value.log2().floor() - 32.0).exp2();
    if value == 0.0 { 0.0 } else { (value / unit).round() * unit }
}

fn plainly(count: usize, weights: &[f64]) -> Picking<'_> {
    Picking { count, knee: Knee::LeastSum, weights }
}

#[test]
fn rounding_breaks_no_tie_between_picks() {
    let picks = |keys: &[u64], unit: f64, count| {
        let costs: Vec<_> = keys.iter().map(|&key| key as f64 * unit).collect();
        choice::picks(Points::new(keys, 2), &costs, plainly(count, &[1.0; 2]), &|| ())
    };
    assert_eq!(picks(&[0, 10, 2, 4, 5, 1, 10, 0], 1.0, 1), [1]);
    let line: Vec<_> = (0..10).flat_map(|x| [40 + x, 49 - x]).collect();
    for unit in [1.0, 0.1, 0.01] {
        assert_eq!(picks(&line, unit, 10), [0, 9, 4, 2, 6, 1, 3, 5, 7, 8]);
    }
}

#[test]
fn picks_match_the_definition() {
    Sample::each(2, |sample, rng| {
        let (skyline, count) = (sample.skyline(&sample.all()), [0, 1, 5, 999][rng.usize(..4)]);
        // Powers of two, which round nothing.
        let weights: Vec<_> =
            (0..sample.width).map(|_| [1.0, 1.0, 0.5, 8.0][rng.usize(..4)]).collect();
        let (knee, power) = [(Knee::LeastSum, 1), (Knee::NearestToIdeal, 2)][rng.usize(..2)];
        let scaled = |it, term: usize| weights[term] * sample.scaled(it, term, &skyline);
        let scale = |it| (0..sample.width).map(|term| scaled(it, term)).collect();
        let mut left: Vec<(u32, Vec<f64>)> = skyline.iter().map(|&it| (it, scale(it))).collect();
        let mut picked: Vec<(u32, Vec<f64>)> = Vec::new();
        while picked.len() < count && !left.is_empty() {
            let merits = left.iter().map(|(_, own)| {
                let to =
                    |other: &[f64]| own.iter().zip(other).map(|(a, b)| (a - b) * (a - b)).sum();
                let nearest = picked.iter().map(|pick| to(&pick.1)).reduce(f64::min);
                nearest.map_or(-to_32_bits(own.iter().map(|it| it.powi(power)).sum()), to_32_bits)
            });
            let best = merits.enumerate().reduce(|a, b| if b.1 > a.1 { b } else { a });
            picked.push(left.remove(best.unwrap().0));
        }
        let expected: Vec<_> = picked.iter().map(|pick| pick.0).collect();
        let picking = Picking { count, knee, weights: &weights };
        assert_eq!(choice::picks(sample.points(), &sample.costs, picking, &|| ()), expected);
    });
}

#[test]
fn crowding_matches_the_definition() {
    Sample::each(3, |sample, _| {
        let mut left = sample.all();
        let mut expected = vec![0.0; left.len()];
        while !left.is_empty() {
            let layer = sample.skyline(&left);
            let is_in = |point: u32| layer.iter().any(|&it| sample.key(it) == sample.key(point));
            let members: Vec<_> = left.extract_if(.., |point| is_in(*point)).collect();
            for term in 0..sample.width {
                let mut order = layer.clone();
                order.sort_by_key(|&point| sample.key(point)[term]);
                let values: BTreeSet<_> = layer.iter().map(|&it| sample.key(it)[term]).collect();
                let scaled = |at: usize| sample.scaled(order[at], term, &layer);
                for &point in members.iter().filter(|_| values.len() > 1 || layer.len() == 1) {
                    let at = order.iter().position(|&it| sample.key(it) == sample.key(point));
                    expected[point as usize] += match at.unwrap() {
                        at if at == 0 || at == order.len() - 1 => f64::INFINITY,
                        at => scaled(at + 1) - scaled(at - 1),
                    };
                }
            }
        }
        assert_eq!(choice::crowding(sample.points(), &sample.costs, &|| ()), expected);
    });
}

#[test]
fn the_first_skyline_point_that_covers_a_point_is_named() {
    Sample::each(4, |sample, _| {
        let skyline = sample.skyline(&sample.all());
        let first = |b: u32| *skyline.iter().find(|&&a| sample.covers(a, b)).unwrap();
        let expected: Vec<_> = sample.all().into_iter().map(first).collect();
        assert_eq!(choice::beaten_by(sample.points(), &|| ()), expected);
    });
}

/// Quadratic work on so many points would not end in any test's time.
#[test]
fn a_large_front_is_handled_whole_and_polls_on_the_way() {
    const SIDE: u64 = 300;
    let front = (0..SIDE * SIDE).map(|n| [n / SIDE, n % SIDE, 2 * SIDE - n / SIDE - n % SIDE]);
    let keys: Vec<_> =
        front.flat_map(|point| [point, point.map(|key| key + 3)]).flatten().collect();
    let costs: Vec<_> = keys.iter().map(|&key| key as f64).collect();
    let (points, polls) = (Points::new(&keys, 3), Cell::new(0));
    let poll = || polls.set(polls.get() + 1);
    let polled = || polls.take() >= SIDE * SIDE;

    let margins = choice::margins(points, &costs, &[1.0; 3], &poll);
    assert!(margins.chunks(2).all(|pair| pair == [0.0, 3.0]) && polled());
    let picks: BTreeSet<_> =
        choice::picks(points, &costs, plainly(usize::MAX, &[1.0; 3]), &poll).into_iter().collect();
    assert!(picks.into_iter().eq((0..points.count()).step_by(2)) && polled());
    assert!(choice::beaten_by(points, &poll).iter().all(|point| point % 2 == 0) && polled());
    assert!(choice::crowding(points, &costs, &poll).chunks(2).all(|it| it[0] == it[1]) && polled());
}
