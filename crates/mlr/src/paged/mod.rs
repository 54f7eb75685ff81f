//! The MLR-tree in pages.
