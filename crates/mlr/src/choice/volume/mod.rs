//! The volume that points dominate, up to a reference point.
//!
//! A point is kept as its *extents*, its distances from the reference, so it is the far corner of a box
//! that begins at zero. The volume of many boxes is swept along the first term: each adds its extent
//! there times what it alone covers, so far, in the other terms. What a box alone covers is its own
//! volume less that of the others, *cut* down to it. Few of those matter, and a tree finds them.

mod contribution;
mod cover;
mod cuts;
mod hypervolume;
mod strips;
mod tree;

pub use contribution::contributions;
pub use hypervolume::Hypervolume;

/// `None` for a point that is not below the reference on every term, and so covers nothing.
#[inline]
fn extents(costs: &[f64], reference: &[f64]) -> Option<impl Iterator<Item = f64>> {
    let terms = || costs.iter().zip(reference);
    let is_inside = terms().all(|(cost, reference)| cost < reference);
    is_inside.then(|| terms().map(|(cost, reference)| reference - cost))
}

/// A key that falls as the extent grows.
#[inline]
fn key(extent: f64) -> u64 {
    !extent.to_bits()
}

#[inline]
fn extent(key: u64) -> f64 {
    f64::from_bits(!key)
}

/// A product that overflows makes NaN of a later difference.
fn overflow_as_infinity(volume: f64) -> f64 {
    if volume.is_nan() { f64::INFINITY } else { volume }
}
