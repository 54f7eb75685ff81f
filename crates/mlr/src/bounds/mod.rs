//! Bounds on expressions: from the keys that each column may have, those that a result may have.
//! `docs/bounds.md` says why they hold.
//!
//! A [`Builder`] makes a [`Program`], and the values of its operands make that a [`Formula`]. Each
//! step takes ranges of keys and gives one, which holds every value that PostgreSQL can compute
//! there. Where PostgreSQL raises an error there is no value, so any range is right.

mod casts;
mod decimals;
mod formula;
mod functions;
mod globe;
mod globe_patterns;
mod instruction;
mod integers;
mod logic;
pub mod outline;
mod program;
mod ranges;
mod reals;
mod vector;

pub use formula::Formula;
pub use instruction::Register;
pub use logic::{Comparison, FALSE, TRUE};
pub use program::{Builder, Op, Program, Rounding, Type, Value};
