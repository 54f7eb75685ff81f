//! Property tests of the main-memory trees.

mod answers;
mod paged;
mod points;
mod resources;
