//! The paged tree on the in-memory store, against brute force. Every test is seeded.

mod crashes;
mod curve;
mod damage;
mod format;
mod growth;
mod model;
mod oracle;
mod outside;
mod pruning;
mod queries;
mod scheduler;
mod writers;
