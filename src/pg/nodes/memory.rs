//! The lifetime of nodes.
//!
//! Every handle of a node has the lifetime `'a` of the memory that the node is in: that of one call of a
//! planner's hook, of a plan, or of a parse. The code that PostgreSQL calls makes the first handles with
//! an unsafe `from_raw`, and passes them to a function that must work for any `'a`. That function can
//! therefore keep none of them, in a static or in the state of a running node.
//!
//! A type that also borrows Rust values has a second lifetime, `'b`, for those.

use std::marker::PhantomData;

/// A token for making nodes that live for `'a`. It comes from the handle of a node that does.
///
/// New nodes go into the current memory context, which whoever made the first handle vouches for.
#[derive(Clone, Copy)]
pub struct Memory<'a>(PhantomData<&'a ()>);

impl Memory<'_> {
    /// # Safety
    /// Any memory context that is current while the result is used lasts for the result's lifetime.
    pub(in crate::pg) unsafe fn current() -> Self {
        Self(PhantomData)
    }
}
