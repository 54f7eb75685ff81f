//! The MLR-tree in pages, on any [`Store`]. `docs/design.md` gives its invariants and its format.
//!
//! Callers speak in the keys of [`crate::key`]. Inside, keys are flipped so that the declared
//! direction is always highest x, and lowest in every other column.

mod ceiling;
mod check;
mod curve;
mod entry;
mod form;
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
pub use curve::{Curve, Survey};
pub use entry::{Values, digest, sort_key, sort_key_words};
pub use memory_store::MemoryStore;
pub use page::meta::{CURVE_FORMAT, FORMAT_VERSION, LATEST_FORMAT, Meta};
pub use position::Tid;
pub use read::computed::{Bounded, Computed};
pub use read::hit::{Hit, LeafHits, Step};
pub use read::scan::SkylineScan;
pub use read::search::{Condition, Part, Search, Term};
pub use read::walker::Walker;
pub use shape::{Axis, Keys, MOST_COLUMNS, MOST_GROUPS, Shape};
pub use stats::{Stats, generations, stats};
pub use store::{Block, Error, MOST_PAGES, Patch, Result, Store};
pub use write::build::{build, build_on_curve};
pub use write::epoch::{finish_epoch, rebuild};
pub use write::insert::{Inserter, insert};
pub use write::remove::remove;
pub use write::settings::Settings;
pub use write::vacuum::{Vacuumed, vacuum};
