//! The volume that points dominate, up to a reference point.
//!
//! A point is kept as its *extents*, its distances from the reference, each as a key that falls as the
//! extent grows. The volume is swept along the first term: each point adds its extent there times what
//! it alone covers, so far, in the other terms.

use crate::dominance::{self, Frontier, Points, Poll, Staircase, Step, Wanted};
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
    /// The volume, until a point is admitted. A window asks for it after every row.
    known: Option<f64>,
}

fn extent(key: u64) -> f64 {
    f64::from_bits(!key)
}

impl Hypervolume {
    /// The reference's costs are finite, and there is at least one.
    pub fn new(reference: Vec<f64>) -> Self {
        Self { reference, keys: Vec::new(), sifted: 0, filter: None, known: None }
    }

    /// How many points are held.
    pub fn held(&self) -> usize {
        self.keys.len() / self.reference.len()
    }

    /// A point that is not below the reference on every term adds nothing.
    #[inline]
    pub fn add(&mut self, costs: &[f64], poll: Poll) {
        let (start, width) = (self.keys.len(), self.reference.len());
        let terms = || costs.iter().zip(&self.reference);
        if !terms().all(|(cost, reference)| cost < reference) {
            return;
        }
        fallible::reserve(&mut self.keys, width);
        self.keys.extend(terms().map(|(cost, reference)| !(reference - cost).to_bits()));
        let point = &self.keys[start..];
        if self.filter.as_mut().is_some_and(|filter| !filter.admits(&[], point, point)) {
            return self.keys.truncate(start);
        }
        self.known = None;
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
        if let Some(known) = self.known {
            return known;
        }
        self.sift(poll);
        if self.held() >= FIRST_SIFT {
            self.renew_filter();
        }
        let is_finite = self.keys.iter().all(|&key| extent(key).is_finite());
        let volume = is_finite.then(|| volume(&self.keys, self.reference.len(), poll));
        *self.known.insert(volume.filter(|it| !it.is_nan()).unwrap_or(f64::INFINITY))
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

/// The volume of a skyline of distinct points, in the order of their first term.
fn volume(keys: &[u64], width: usize, poll: Poll) -> f64 {
    let points = keys.chunks_exact(width).inspect(|_| poll());
    let mut total = 0.0;
    match width {
        1 => points.for_each(|point| total = extent(point[0])),
        2 => {
            let mut covered = 0.0;
            for point in points {
                total += extent(point[0]) * (extent(point[1]) - covered);
                covered = extent(point[1]);
            }
        }
        3 => {
            let mut steps = Staircase::default();
            points.for_each(|it| total += extent(it[0]) * add_step(&mut steps, it[1], it[2]));
        }
        _ => {
            let mut earlier = Vec::new();
            points.for_each(|it| total += extent(it[0]) * add_point(&mut earlier, &it[1..], poll));
        }
    }
    total
}

/// Adds a step that none covers, and returns the area that this adds.
fn add_step(staircase: &mut Staircase, y: u64, z: u64) -> f64 {
    let (mut edge, mut area) = (extent(y), 0.0);
    let mut covered = staircase.at(y).map_or(0.0, |step| extent(step.z));
    let next = staircase.insert(Step { y, z }, |step| {
        area += (edge - extent(step.y)) * (extent(z) - covered);
        (edge, covered) = (extent(step.y), extent(step.z));
    });
    area + (edge - next.map_or(0.0, extent)) * (extent(z) - covered)
}

#[inline]
fn covers(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).fold(true, |all, (a, b)| all & (a <= b))
}

/// Adds a point that none covers to a skyline in any order, and returns the volume that this adds:
/// its own box, less the volume of the others when they are cut down to that box.
fn add_point(skyline: &mut Vec<u64>, point: &[u64], poll: Poll) -> f64 {
    let width = point.len();
    let (mut cut, mut inside) = (fallible::filled(0, width), Vec::new());
    for other in skyline.chunks_exact(width).rev() {
        cut.iter_mut().zip(other.iter().zip(point)).for_each(|(cut, (a, b))| *cut = *a.max(b));
        if !inside.chunks_exact(width).any(|kept| covers(kept, &cut)) {
            poll();
            replace_covered(&mut inside, &cut);
        }
    }
    replace_covered(skyline, point);

    let mut order = fallible::collect(inside.chunks_exact(width));
    dominance::sort(&mut order, &|a, b| a.cmp(b), poll);
    let mut sorted = fallible::with_capacity(inside.len());
    order.iter().for_each(|point| sorted.extend_from_slice(point));
    point.iter().map(|&key| extent(key)).product::<f64>() - volume(&sorted, width, poll)
}

/// Appends `point`, and removes the points that it covers.
fn replace_covered(keys: &mut Vec<u64>, point: &[u64]) {
    let (width, mut kept) = (point.len(), 0);
    for start in (0..keys.len()).step_by(width) {
        if !covers(point, &keys[start..start + width]) {
            if kept < start {
                keys.copy_within(start..start + width, kept);
            }
            kept += width;
        }
    }
    keys.truncate(kept);
    fallible::extend(keys, point);
}
