//! The nodes of a plan that find skylines.

pub mod sieve;
