//! The paper's main-memory MLR-tree.
