//! The MLR-tree in pages, on any [`Store`]. `docs/design.md` gives its invariants and its format.
//!
//! Callers speak in the keys of [`crate::key`]. Inside, keys are flipped so that the declared
//! direction is always highest x, lowest y.

mod check;
mod frontier;
mod memory_store;
mod page;
mod position;
mod read;
mod shape;
mod stats;
mod store;
mod write;

pub use crate::key::group::GroupKey;
pub use check::check;
pub use memory_store::MemoryStore;
pub use page::Image;
pub use page::meta::{FORMAT_VERSION, Meta};
pub use position::{Class, Position, Tid};
pub use read::range::RangeScan;
pub use read::scan::{SkylineScan, Step};
pub use read::search::{Condition, Search, Term};
pub use read::skyline::{Side, StaircaseScan};
pub use read::walker::{Hit, Walker};
pub use shape::{Axis, Keys, Shape};
pub use stats::{Stats, stats};
pub use store::{Block, Damage, Lock, Patch, Result, Store};
pub use write::Settings;
pub use write::build::Builder;
pub use write::epoch::{finish_epoch, rebuild, sweep_step};
pub use write::insert::insert;
pub use write::vacuum::{Vacuumed, vacuum};
