//! The order of a tree in the curve layout.
//!
//! An entry's **code** takes the place of x in its position. It is a generation, and below that the
//! bits of the entry's rank in each ordered column, interleaved, so that entries which are close in the
//! order are close in every column. A better value has a higher rank.
//!
//! Any code is correct: it decides only where an entry lies, and the boxes decide what is read. An
//! entry keeps its code for life.

mod code;
mod ruler;
mod survey;

pub use code::{Curve, OFFSET, generation};
pub use survey::Survey;
