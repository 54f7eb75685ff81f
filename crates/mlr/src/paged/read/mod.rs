//! Readers. They hold one page's lock at a time, and none between calls.
//!
//! What they keep of a page stays good for one snapshot: an entry that the snapshot can see was in
//! place, with its bounds, before the scan began.

pub mod descent;
pub mod lists;
pub mod range;
mod runs;
pub mod scan;
pub mod search;
pub mod skyline;
pub mod walker;
