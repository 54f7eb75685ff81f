//! The bytes of pages. All numbers are little-endian and unaligned, and are read in place.
//!
//! A page is painted over its old bytes. Unused space keeps them, which keeps the log small.

pub mod bounds;
pub mod directory;
pub mod header;
pub mod layout;
pub mod leaf;
pub mod leaf_image;
pub mod link;
pub mod list;
pub mod meta;
pub mod record;
pub mod slots;
