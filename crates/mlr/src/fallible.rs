//! Vectors that unwind with [`OutOfMemory`] where the standard library would abort the process.
//!
//! Whatever grows with the input is allocated through these functions.

use std::collections::TryReserveError;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// What a failed allocation unwinds with.
#[derive(Clone, Copy, Debug)]
pub struct OutOfMemory {
    /// The least size of the request.
    pub bytes: usize,
}

static IS_TRYING: AtomicBool = AtomicBool::new(false);

/// Whether the allocation in progress may fail, in a program of one thread. An allocator that keeps
/// a reserve for those that may not should leave it alone.
pub fn is_trying() -> bool {
    IS_TRYING.load(Relaxed)
}

/// Runs the `try_reserve` of any collection, for a caller that deals with its failure.
#[inline]
pub fn trying(
    reserve: impl FnOnce() -> Result<(), TryReserveError>,
) -> Result<(), TryReserveError> {
    IS_TRYING.store(true, Relaxed);
    let outcome = reserve();
    IS_TRYING.store(false, Relaxed);
    outcome
}

/// Runs the `try_reserve` of any collection, which needs at least `bytes`.
#[inline]
pub fn attempt(bytes: usize, reserve: impl FnOnce() -> Result<(), TryReserveError>) {
    if trying(reserve).is_err() {
        std::panic::resume_unwind(Box::new(OutOfMemory { bytes }));
    }
}

fn bytes_for<T>(items: &[T], more: usize) -> usize {
    items.len().saturating_add(more).saturating_mul(size_of::<T>())
}

/// [`Vec::reserve`].
#[inline]
pub fn reserve<T>(items: &mut Vec<T>, more: usize) {
    if items.capacity() - items.len() < more {
        attempt(bytes_for(items, more), || items.try_reserve(more));
    }
}

/// [`Vec::reserve_exact`].
pub fn reserve_exact<T>(items: &mut Vec<T>, more: usize) {
    attempt(bytes_for(items, more), || items.try_reserve_exact(more));
}

/// [`Vec::with_capacity`].
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut items = Vec::new();
    reserve_exact(&mut items, capacity);
    items
}

/// `vec![item; count]`.
pub fn filled<T: Clone>(item: T, count: usize) -> Vec<T> {
    let mut items = with_capacity(count);
    items.resize(count, item);
    items
}

/// [`Vec::push`].
#[inline]
pub fn push<T>(items: &mut Vec<T>, item: T) {
    reserve(items, 1);
    items.push(item);
}

/// [`Vec::extend_from_slice`].
#[inline]
pub fn extend<T: Clone>(items: &mut Vec<T>, more: &[T]) {
    reserve(items, more.len());
    items.extend_from_slice(more);
}

/// [`Iterator::collect`].
pub fn collect<T>(source: impl IntoIterator<Item = T>) -> Vec<T> {
    let source = source.into_iter();
    let (least, most) = source.size_hint();
    let mut items = with_capacity(least);
    if most == Some(least) {
        items.extend(source);
    } else {
        source.for_each(|item| push(&mut items, item));
    }
    items
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_request_that_cannot_be_met_unwinds() {
        let payload = std::panic::catch_unwind(|| filled(0_u64, 1 << 57)).unwrap_err();
        assert_eq!(payload.downcast_ref::<OutOfMemory>().unwrap().bytes, 1 << 60);
        assert_eq!(collect((0..9).filter(|n| n % 4 == 0)), [0, 4, 8]);
    }
}
