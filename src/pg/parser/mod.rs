//! From text and names to raw parse trees.

pub mod names;
pub mod source;
pub mod syntax;
