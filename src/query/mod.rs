//! From a clause and a filter to the rows of a skyline.

pub mod sieve;
pub mod term;
