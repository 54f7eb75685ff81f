//! Writers. Every record that they log leaves a tree that answers correctly.
//!
//! They plan on what they have read, one page at a time, and check the plan under the locks of the
//! pages that they change. If it no longer holds, they plan again.

pub mod build;
mod cut;
pub mod epoch;
mod generation;
pub mod insert;
mod left_list;
mod relist;
pub mod remove;
mod repack;
mod reshape;
pub mod settings;
mod split;
mod trend;
pub mod vacuum;
mod writer;
