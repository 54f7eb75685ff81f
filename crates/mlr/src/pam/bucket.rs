//! A direct bucket table, for random input.

use std::ops::Range;

use crate::fallible;

/// The mean number of keys in a bucket.
const LOAD: usize = 2;

/// Cuts the span of the keys into equal buckets and keeps where each one starts.
///
/// On evenly spread keys a bucket holds O(1) of them. On others it may hold nearly all.
#[derive(Debug)]
pub(super) struct BucketTable {
    lowest: u64,
    span: u64,
    /// Buckets per unit of key, times 2^64.
    scale: u64,
    /// The number of keys before each bucket, then the number of all keys.
    starts: Box<[u32]>,
}

impl BucketTable {
    pub(super) fn new<K: Copy + Into<u64>>(keys: &[K]) -> Self {
        let lowest = keys.first().map_or(0, |&key| key.into());
        let span = keys.last().map_or(0, |&key| key.into()) - lowest;
        let buckets = span.min((keys.len() / LOAD) as u64);
        let scale = ((u128::from(buckets) << 64) / (u128::from(span) + 1)) as u64;
        let starts = fallible::filled(0, buckets as usize + 2).into();

        let mut table = Self { lowest, span, scale, starts };
        for &key in keys {
            table.starts[table.bucket(key.into()) + 1] += 1;
        }
        let mut total = 0;
        for start in &mut table.starts {
            total += *start;
            *start = total;
        }
        table
    }

    pub(super) fn peak_bytes(keys: usize) -> usize {
        (keys / LOAD + 2) * size_of::<u32>()
    }

    /// Positions such that the keys before them are at most `key` and the keys after them above.
    #[inline]
    pub(super) fn narrow(&self, key: u64) -> Range<usize> {
        let bucket = self.bucket(key);
        self.starts[bucket] as usize..self.starts[bucket + 1] as usize
    }

    #[inline]
    fn bucket(&self, key: u64) -> usize {
        let offset = key.saturating_sub(self.lowest).min(self.span);
        ((u128::from(offset) * u128::from(self.scale)) >> 64) as usize
    }
}
