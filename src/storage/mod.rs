//! The tree's pages in PostgreSQL's buffers, and the table rows that its entries point to.

pub mod columns;
pub mod group_locks;
mod index;
pub mod options;
pub mod table;
mod wal;

pub use index::Index;
pub use wal::BODY_SIZE;
