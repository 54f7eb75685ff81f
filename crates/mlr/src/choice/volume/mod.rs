//! The volume that points dominate, up to a reference point.
//!
//! A point is kept as its *extents*, its distances from the reference, so it is the far corner of a box
//! that begins at zero. The volume of many boxes is swept along the first term: each adds its extent
//! there times what it alone covers, so far, in the other terms. What a box alone covers is its own
//! volume less that of the others, *cut* down to it. Few of those matter, and a tree finds them.

mod contribution;
mod cover;
mod extents;
mod hypervolume;
mod strips;
mod tree;

pub use contribution::contributions;
pub use hypervolume::Hypervolume;
