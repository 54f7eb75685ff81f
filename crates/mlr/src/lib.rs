#![doc = include_str!("../README.md")]
#![deny(unsafe_code)]

// The algorithms of `mlr_pg`, which know nothing of PostgreSQL. They are public only for the extension.
// Imports point one way, down this list: `tree`; `paged` and `memory`; `choice` and `bounds`; `dominance` and `pam`;
// `kernel` and `goals`; `key`; `cancel` and `fallible`.
#[doc(hidden)]
pub mod bounds;
mod cancel;
#[doc(hidden)]
pub mod choice;
#[doc(hidden)]
pub mod dominance;
#[doc(hidden)]
pub mod fallible;
#[doc(hidden)]
pub mod goals;
mod kernel;
#[doc(hidden)]
pub mod key;
#[doc(hidden)]
pub mod memory;
#[doc(hidden)]
pub mod paged;
#[doc(hidden)]
pub mod pam;
mod tree;

#[doc(inline)]
pub use key::Goal;
pub use tree::{Coordinate, Id, Point, Skyline, Tree};
