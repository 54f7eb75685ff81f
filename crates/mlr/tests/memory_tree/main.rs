//! Property tests of the main-memory trees.

mod answers;
mod points;
mod resources;
