//! A point as its distances from the reference, and those as keys.

/// `None` for a point that is not below the reference on every term, and so covers nothing.
#[inline]
pub fn extents(costs: &[f64], reference: &[f64]) -> Option<impl Iterator<Item = f64>> {
    let terms = || costs.iter().zip(reference);
    let is_inside = terms().all(|(cost, reference)| cost < reference);
    is_inside.then(|| terms().map(|(cost, reference)| reference - cost))
}

/// A key that falls as the extent grows.
#[inline]
pub fn key(extent: f64) -> u64 {
    !extent.to_bits()
}

#[inline]
pub fn extent(key: u64) -> f64 {
    f64::from_bits(!key)
}

/// A product that overflows makes NaN of a later difference.
pub fn overflow_as_infinity(volume: f64) -> f64 {
    if volume.is_nan() { f64::INFINITY } else { volume }
}

/// The width that a function is compiled for, or if `W` is 0 the one that it is given.
#[inline(always)]
pub fn width_of<const W: usize>(width: usize) -> usize {
    if W == 0 { width } else { W }
}
