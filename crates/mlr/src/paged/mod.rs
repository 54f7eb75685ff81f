//! The MLR-tree in pages, on any [`Store`]. `docs/design.md` gives its invariants and its format.
//!
//! Callers speak in the keys of [`crate::key`]. Inside, keys are flipped so that the declared
//! direction is always highest x, and lowest in every other column.
//!
//! | Word | Meaning |
//! |---|---|
//! | the paper | Sioutas et al., "Skyline Queries in O(1) time?" |
//! | x, y | The first two columns that are not `diff` columns. |
//! | directory | An inner page. |
//! | slot | A directory's record of one child. |
//! | box | The range of each column under a slot. |
//! | cost | A key, turned so that lower is better. |
//! | corner | The best point of a box, in costs. |
//! | staircase search | The paper's query: one layer by x and y, within one group. |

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
pub use read::open_tree::OpenTree;
pub use read::scan::SkylineScan;
pub use read::search::{Part, Search, Term, ValueRange};
pub use shape::{Axis, Keys, MOST_COLUMNS, MOST_GROUPS, Shape};
pub use stats::{Stats, generations, stats};
pub use store::{Block, Error, MOST_PAGES, Patch, Result, Store};
pub use write::build::{build, build_on_curve};
pub use write::epoch::{finish_epoch, rebuild};
pub use write::insert::{Inserter, insert};
pub use write::remove::remove;
pub use write::settings::Settings;
pub use write::vacuum::{Vacuumed, vacuum};
