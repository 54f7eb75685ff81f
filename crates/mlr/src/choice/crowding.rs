//! The crowding distance of NSGA-II (Deb, Pratap, Agarwal and Meyarivan).

use super::costs::UnitScale;
use crate::dominance::{self, Points, Poll};
use crate::fallible;

/// For each point, the sum over the terms of the gap between its two neighbours in its layer, as a
/// share of the layer's range. It is infinite at either end, and for a layer's only point.
///
/// Equal points count as one. Points that tie on a term stand in lexicographic order. A term on which
/// the whole layer ties adds nothing.
pub fn crowding(points: Points, costs: &[f64], poll: Poll) -> Vec<f64> {
    // The distinct points in lexicographic order, each with its layer, and which of them each point is.
    let mut distinct = Vec::new();
    let mut twin_of = fallible::filled(0, points.count() as usize);
    dominance::first_layers(points, 0, u32::MAX, poll, |twins, layer| {
        twins.iter().for_each(|&point| twin_of[point as usize] = distinct.len() as u32);
        fallible::push(&mut distinct, (layer, twins[0]));
    });

    let mut distances = fallible::filled(0.0, distinct.len());
    let mut order: Vec<Entry> = fallible::with_capacity(distinct.len());
    let mut scaled = Vec::new();
    for term in 0..points.width() {
        order.clear();
        let entry = |(at, &(layer, point))| Entry::new(layer, points.get(point)[term], at);
        order.extend(distinct.iter().enumerate().map(entry));
        dominance::sort(&mut order, &Entry::cmp, poll);
        for layer in order.chunk_by(|a, b| a.layer() == b.layer()) {
            poll();
            let (first, last) = (layer[0], layer[layer.len() - 1]);
            if layer.len() > 1 && first.key() == last.key() {
                continue;
            }
            let cost = |it: &Entry| costs[distinct[it.at()].1 as usize * points.width() + term];
            scaled.clear();
            fallible::reserve(&mut scaled, layer.len());
            scaled.extend(layer.iter().map(cost));
            let scale = UnitScale::over(scaled.iter().copied());
            scaled.iter_mut().for_each(|cost| *cost = scale.of(*cost));
            for (entry, near) in layer[1..].iter().zip(scaled.windows(3)) {
                distances[entry.at()] += near[2] - near[0];
            }
            distances[first.at()] = f64::INFINITY;
            distances[last.at()] = f64::INFINITY;
        }
    }
    fallible::collect(twin_of.iter().map(|&twin| distances[twin as usize]))
}

/// A layer, a key and a place among the distinct points, as one number that sorts by those.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry(u128);

impl Entry {
    fn new(layer: u32, key: u64, at: usize) -> Self {
        Self(u128::from(layer) << 96 | u128::from(key) << 32 | at as u128)
    }

    fn layer(self) -> u32 {
        (self.0 >> 96) as u32
    }

    fn key(self) -> u64 {
        (self.0 >> 32) as u64
    }

    fn at(self) -> usize {
        self.0 as u32 as usize
    }
}
