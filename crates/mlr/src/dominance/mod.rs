//! Skylines and Pareto layers of any number of terms.
//!
//! Lower keys are better. A point dominates another if it is nowhere higher and the two differ, which
//! [`beats`] tests. There are three sets of points that may dominate others:
//!
//! - [`first_layers`] is exact, for a whole input.
//! - A [`Frontier`] is bounded, for a stream.
//! - [`Champions`] are a short list, which also serves values that have no keys.

mod best;
mod champions;
mod cost_scale;
mod frontier;
mod kd_tree;
mod layers;
mod point;
mod point_set;
mod points;
mod staircase;
#[cfg(test)]
mod tests;

pub use champions::{Champions, beats_by};
pub use cost_scale::CostScale;
pub use frontier::{Front, Frontier, Wanted};
pub(crate) use kd_tree::{KdTree, KeyedPoint, arrange, split_at_median};
pub(crate) use layers::distinct_skyline;
pub use layers::{first_layers, first_layers_from, layers, skyline, working_bytes};
pub use point::{beats, nowhere_above};
pub use points::Points;
pub(crate) use staircase::{Stair, Staircase};

pub use crate::cancel::{Poll, sort};
