//! Readers. They hold one page's lock at a time, and none between calls.
//!
//! What they keep of a page stays good for one snapshot: an entry that the snapshot can see was in
//! place, with its bounds, before the scan began.

mod boxes;
pub mod computed;
mod costs;
pub mod descent;
pub mod hit;
pub mod open_tree;
pub mod scan;
pub mod search;
pub mod staircase;
