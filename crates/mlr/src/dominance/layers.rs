//! The exact layers of a whole input.
//!
//! A sweep meets the points in lexicographic order, so every dominator comes before what it dominates, and the
//! first term needs no further look. What is left is a running minimum for two terms, a staircase for three,
//! and a k-d tree for more.

use super::kd_tree::KdTree;
use super::points::Points;
use super::staircase::{Stair, Staircase};
use crate::cancel::{Poll, sort};
use crate::fallible;

/// The most memory that [`skyline`], [`layers`] and their like take for each point, their results included.
pub const fn working_bytes(width: usize) -> usize {
    match width {
        ..=2 => 32,
        3 => 64,
        _ => 32 + 10 * width,
    }
}

/// The points that no other dominates, in lexicographic order.
///
/// Points are compared only if their first `grouping` keys are equal. With `distinct`, only the
/// first of equal points is kept.
pub fn skyline(points: Points, grouping: usize, distinct: bool, poll: Poll) -> Vec<u32> {
    let mut kept = Vec::new();
    first_layers(points, grouping, 1, poll, |twins, _| {
        fallible::extend(&mut kept, if distinct { &twins[..1] } else { twins });
    });
    kept
}

/// Reports each run of equal points in the first `depth` layers of its group, with its layer, in
/// lexicographic order. A group is the points whose first `grouping` keys are equal.
pub fn first_layers(
    points: Points,
    grouping: usize,
    depth: u32,
    poll: Poll,
    mut report: impl FnMut(&[u32], u32),
) {
    let group_of = |point: u32| &points.get(point)[..grouping];
    for order in points.sorted(poll).chunk_by(|&a, &b| same(group_of(a), group_of(b))) {
        Sweep { points, order, grouping, depth, floors: None, poll }.run(&mut report);
    }
}

/// [`first_layers`], for points that others beat which are not among them. `floors` has the layer that each
/// point is known to be in or below, or 0.
pub fn first_layers_from(
    points: Points,
    grouping: usize,
    depth: u32,
    floors: &[u32],
    poll: Poll,
    mut report: impl FnMut(&[u32], u32),
) {
    let group_of = |point: u32| &points.get(point)[..grouping];
    for order in points.sorted(poll).chunk_by(|&a, &b| same(group_of(a), group_of(b))) {
        let sweep = Sweep { points, order, grouping, depth, floors: Some(floors), poll };
        sweep.run(&mut report);
    }
}

/// The first of each set of twins on the skyline. `order` has all the points, in lexicographic order.
pub(crate) fn distinct_skyline(points: Points, order: &[u32], poll: Poll) -> Vec<u32> {
    let mut kept = Vec::new();
    let sweep = Sweep { points, order, grouping: 0, depth: 1, floors: None, poll };
    sweep.run(|twins, _| fallible::push(&mut kept, twins[0]));
    kept
}

/// Each point's layer: 1 for the skyline, 2 for the skyline of the rest, and so on.
pub fn layers(points: Points, poll: Poll) -> Vec<u32> {
    if points.width() == 2 {
        return layers_of_pairs(points, poll);
    }
    let order = points.sorted(poll);
    let mut layers = fallible::filled(0, order.len());
    let sweep = Sweep { points, order: &order, grouping: 0, depth: u32::MAX, floors: None, poll };
    sweep.run(|twins, layer| {
        twins.iter().for_each(|&point| layers[point as usize] = layer);
    });
    layers
}

/// [`layers`] for two terms. It sorts the second keys along with the first, and so reads no point at random.
fn layers_of_pairs(points: Points, poll: Poll) -> Vec<u32> {
    /// The sweep polls after so many points.
    const RUN: usize = 1 << 12;
    /// Packed, so that it takes no more memory than [`working_bytes`] allows.
    #[derive(Clone, Copy)]
    #[repr(Rust, packed(4))]
    struct Pair {
        /// The first key above the second.
        keys: u128,
        point: u32,
    }
    let pair = |point: u32| {
        let keys = points.get(point);
        Pair { keys: u128::from(keys[0]) << 64 | u128::from(keys[1]), point }
    };
    let mut pairs = fallible::collect((0..points.count()).map(pair));
    sort(&mut pairs, &|a, b| { a.keys }.cmp(&{ b.keys }), poll);

    let mut layers = fallible::filled(0, pairs.len());
    // The lowest second key of each layer so far. They rise.
    let mut minima: Vec<u64> = fallible::with_capacity(pairs.len());
    let (mut previous, mut layer) = (None, 0);
    for run in pairs.chunks(RUN) {
        poll();
        for &Pair { keys, point } in run {
            if previous.replace(keys) != Some(keys) {
                let second = keys as u64;
                let above = minima.partition_point(|&least| least <= second);
                match minima.get_mut(above) {
                    Some(least) => *least = second,
                    None => minima.push(second),
                }
                layer = above as u32 + 1;
            }
            layers[point as usize] = layer;
        }
    }
    layers
}

/// Slice equality calls `memcmp`, which costs more than the key or two that decide.
#[inline]
fn same(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).all(|(a, b)| a == b)
}

/// One pass over the points of one group.
struct Sweep<'a> {
    points: Points<'a>,
    /// It is lexicographic, and its points agree on their first `grouping` keys.
    order: &'a [u32],
    grouping: usize,
    /// How many layers are wanted.
    depth: u32,
    /// See [`first_layers_from`].
    floors: Option<&'a [u32]>,
    poll: Poll<'a>,
}

impl Sweep<'_> {
    /// Reports each run of equal points in the wanted layers, with its layer.
    fn run(&self, mut report: impl FnMut(&[u32], u32)) {
        let mut seen = match self.points.width().saturating_sub(self.grouping + 1) {
            0 => Seen::Count(0),
            // The next two bisect their layers, which needs a dominator in every layer above a point's own.
            _ if self.floors.is_some() => self.tree(),
            1 => Seen::Minima(Vec::new()),
            2 => Seen::Staircases(Vec::new()),
            _ => self.tree(),
        };
        if let Some(reported) = self.pass(&mut seen, 0, &mut report) {
            drop(seen);
            self.pass(&mut self.tree(), reported, &mut report);
        }
    }

    /// The keys that the order does not decide, of the point at that place in it.
    #[inline]
    fn rest(&self, at: u32) -> &[u64] {
        &self.points.get(self.order[at as usize])[self.points.width().min(self.grouping + 1)..]
    }

    fn tree(&self) -> Seen {
        let (count, width) = (self.order.len() as u32, self.points.width() - self.grouping - 1);
        let (tree, places) = KdTree::with_places(count, width, |at| self.rest(at), self.poll);
        Seen::Tree { tree, places }
    }

    /// Reports the points from the place `first` on. If there are so many layers that a staircase for each
    /// would take more memory than a tree, it stops and returns the place that it has reached.
    fn pass(
        &self,
        seen: &mut Seen,
        first: u32,
        report: &mut impl FnMut(&[u32], u32),
    ) -> Option<u32> {
        const POINTS_PER_STAIRCASE: usize = 16;
        let most_staircases = 64 + self.order.len() / POINTS_PER_STAIRCASE;
        let mut at = 0;
        for twins in self.order.chunk_by(|&a, &b| same(self.points.get(a), self.points.get(b))) {
            (self.poll)();
            if matches!(seen, Seen::Staircases(layers) if layers.len() > most_staircases) {
                return Some(at);
            }
            let mut layer = seen.deepest(self.rest(at)) + 1;
            if let Some(floors) = self.floors {
                layer = twins.iter().fold(layer, |layer, &twin| layer.max(floors[twin as usize]));
            }
            if layer <= self.depth {
                seen.insert(at, self.rest(at), layer);
                if at >= first {
                    report(twins, layer);
                }
            }
            at += twins.len() as u32;
        }
        None
    }
}

/// What a sweep remembers of the points behind it, which it knows without their first term.
enum Seen {
    Count(u32),
    /// The lowest key of each layer. They rise.
    Minima(Vec<u64>),
    /// The skyline of each layer.
    Staircases(Vec<Staircase>),
    /// With the place of each point.
    Tree {
        tree: KdTree,
        places: Vec<u32>,
    },
}

impl Seen {
    /// The deepest layer with a point that is nowhere above `keys`, or 0.
    #[inline]
    fn deepest(&self, keys: &[u64]) -> u32 {
        match self {
            Self::Count(layers) => *layers,
            Self::Minima(minima) => minima.partition_point(|&least| least <= keys[0]) as u32,
            // A point has a dominator in every layer above its own, so the layers can be bisected.
            Self::Staircases(layers) => {
                layers.partition_point(|layer| layer.covering(keys[0], keys[1]).is_some()) as u32
            }
            Self::Tree { tree, .. } => tree.deepest(keys),
        }
    }

    #[inline]
    fn insert(&mut self, point: u32, keys: &[u64], layer: u32) {
        match self {
            Self::Count(layers) => *layers = layer,
            Self::Minima(minima) => match minima.get_mut(layer as usize - 1) {
                Some(least) => *least = keys[0],
                None => fallible::push(minima, keys[0]),
            },
            Self::Staircases(layers) => {
                if layers.len() < layer as usize {
                    fallible::push(layers, Staircase::default());
                }
                layers[layer as usize - 1].insert(Stair { y: keys[0], z: keys[1] }, |_| ());
            }
            Self::Tree { tree, places } => tree.insert(places[point as usize], keys, layer),
        }
    }
}
