//! Binary search.

use super::Pam;

/// Binary search over borrowed keys.
///
/// On keys that are out of order, as on a damaged page, the result is some position in `0..=len`.
#[derive(Clone, Copy, Debug)]
pub struct Binary<'a, K> {
    keys: &'a [K],
}

impl<'a, K> Binary<'a, K> {
    /// Searches `keys`, which are in rising order.
    pub fn new(keys: &'a [K]) -> Self {
        Self { keys }
    }
}

impl<K: Copy + Into<u64>> Pam for Binary<'_, K> {
    #[inline]
    fn rank(&self, key: u64) -> usize {
        self.keys.partition_point(|&other| other.into() <= key)
    }
}
