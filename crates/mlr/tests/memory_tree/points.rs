//! Seeded points and ranges.

use fastrand::Rng;

pub type Point = (u64, u64);
pub type Query = (u64, u64, u64);

/// Named sets of `len` points: small and huge skylines, ties, twins and the ends of the universe.
pub fn point_sets(rng: &mut Rng, len: usize) -> Vec<(&'static str, Vec<Point>)> {
    type Shape = fn(&mut Rng, u64) -> Point;
    fn extreme(rng: &mut Rng) -> u64 {
        if rng.bool() { rng.u64(..3) } else { u64::MAX - rng.u64(..3) }
    }
    let shapes: [(&str, Shape); 9] = [
        ("independent", |rng, _| (rng.u64(..), rng.u64(..))),
        ("all on the skyline", |_, i| (i, i)),
        ("one on the skyline", |_, i| (i, u64::MAX - i)),
        ("noisy diagonal", |rng, i| (i, i + rng.u64(..400))),
        ("diagonal with twins", |rng, i| (i / 7, i / 7 + rng.u64(..3))),
        ("five values", |rng, _| (rng.u64(..5), rng.u64(..5))),
        ("skewed", |rng, _| (rng.u64(..) >> rng.u32(..64), rng.u64(..) >> rng.u32(..64))),
        ("extremes", |rng, _| (extreme(rng), extreme(rng))),
        ("all equal", |_, _| (3, 3)),
    ];
    let generate = |(name, shape): (&'static str, Shape)| {
        let mut points: Vec<Point> = (0..len as u64).map(|i| shape(rng, i)).collect();
        rng.shuffle(&mut points);
        (name, points)
    };
    shapes.map(generate).into()
}

/// The whole plane, an inverted range, and `count` ranges of all widths whose sides lie on a point
/// or just beside one.
pub fn queries(rng: &mut Rng, points: &[Point], count: usize) -> Vec<Query> {
    let mut queries = vec![(0, u64::MAX, u64::MAX), (0, 0, 0), (u64::MAX, 0, u64::MAX)];
    if points.is_empty() {
        return queries;
    }
    let mut sorted = points.to_vec();
    sorted.sort_unstable();
    let near = |rng: &mut Rng, key: u64| key.saturating_add_signed(rng.i64(-1..=1));
    for _ in 0..count {
        let width = rng.usize(..points.len()) >> (rng.u32(..3) * rng.u32(..5));
        let first = rng.usize(..points.len() - width);
        let y = sorted[first + rng.usize(..=width)].1;
        let d = if rng.bool() { u64::MAX } else { near(rng, y) };
        queries.push((near(rng, sorted[first].0), near(rng, sorted[first + width].0), d));
    }
    queries
}
