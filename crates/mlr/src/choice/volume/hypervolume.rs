//! The hypervolume of a stream of points, at its end or after each.

use super::cover::{Cover, Sweep};
use super::extents::{extent, extents, key, overflow_as_infinity};
use crate::dominance::{self, Frontier, Points, Poll, Wanted};
use crate::fallible;

/// With fewer points than this, there is no filter and no sifting.
const FIRST_SIFT: usize = 64;
/// The points are sifted down to their skyline whenever they have grown so many times.
const GROWTH: usize = 3;
const FILTER_BYTES: usize = 1 << 17;

/// Takes points one by one, and keeps little more than their skyline.
pub struct Hypervolume {
    reference: Vec<f64>,
    keys: Vec<u64>,
    /// So many keys at the start are a skyline, in lexicographic order.
    sifted: usize,
    filter: Option<Frontier>,
    /// The volume when it was last asked for.
    total: Option<f64>,
    /// A window asks after every row. From the second time on, the points move from `keys` to here,
    /// and each adds its own part to the total.
    running: Option<Cover>,
}

impl Hypervolume {
    /// The reference's costs are finite, and there is at least one.
    pub fn new(reference: Vec<f64>) -> Self {
        Self { reference, keys: Vec::new(), sifted: 0, filter: None, total: None, running: None }
    }

    /// How many points wait to be measured.
    pub fn held(&self) -> usize {
        self.keys.len() / self.reference.len()
    }

    /// A point that is not below the reference on every term adds nothing.
    #[inline]
    pub fn add(&mut self, costs: &[f64], poll: Poll) {
        let (start, width) = (self.keys.len(), self.reference.len());
        let Some(extents) = extents(costs, &self.reference) else { return };
        fallible::reserve(&mut self.keys, width);
        self.keys.extend(extents.map(key));
        let point = &self.keys[start..];
        if self.filter.as_mut().is_some_and(|filter| !filter.admits(&[], point, point)) {
            return self.keys.truncate(start);
        }
        if self.keys.len() >= (GROWTH * self.sifted).max(FIRST_SIFT * width) {
            self.sift(poll);
            self.renew_filter();
        }
    }

    fn sift(&mut self, poll: Poll) {
        if self.sifted < self.keys.len() {
            self.keys = skyline(&self.keys, self.reference.len(), poll);
            self.sifted = self.keys.len();
        }
    }

    /// A filter pays only while it can hold a good part of the skyline.
    fn renew_filter(&mut self) {
        let width = self.reference.len();
        if width == 1 || size_of_val(&self.keys[..]) > FILTER_BYTES {
            self.filter = None;
        } else if self.filter.is_none() {
            let mut filter = Frontier::new(Wanted::Distinct, false, FILTER_BYTES);
            for point in self.keys.chunks_exact(width) {
                filter.admits(&[], point, point);
            }
            self.filter = Some(filter);
        }
    }

    /// The volume so far. It is infinite if a cost is, or if a product on the way overflows.
    pub fn volume(&mut self, poll: Poll) -> f64 {
        let width = self.reference.len();
        if self.keys.len() > width {
            self.sift(poll);
        }
        let boxes = fallible::collect(self.keys.iter().map(|&key| extent(key)));
        let total = match self.total {
            _ if boxes.contains(&f64::INFINITY) => f64::INFINITY,
            None => {
                return *self
                    .total
                    .insert(overflow_as_infinity(Sweep::new(width).volume(&boxes, poll)));
            }
            Some(f64::INFINITY) => f64::INFINITY,
            Some(total) => {
                let earlier = if self.running.is_some() { total } else { 0.0 };
                let cover = self.running.get_or_insert_with(|| Cover::new(width));
                let points = boxes.chunks_exact(width).inspect(|_| poll());
                points.fold(earlier, |total, point| total + cover.add(point, poll))
            }
        };
        self.keys.clear();
        self.sifted = 0;
        *self.total.insert(overflow_as_infinity(total))
    }
}

/// The distinct points of the skyline, in lexicographic order.
fn skyline(keys: &[u64], width: usize, poll: Poll) -> Vec<u64> {
    let points = Points::new(keys, width);
    let kept = dominance::skyline(points, 0, true, poll);
    let mut keys = fallible::with_capacity(kept.len() * width);
    kept.iter().for_each(|&point| keys.extend_from_slice(points.get(point)));
    keys
}
