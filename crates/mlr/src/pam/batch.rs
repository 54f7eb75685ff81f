//! Many predecessor searches at once.

use super::{Binary, Pam};
use crate::fallible;

/// [`Pam::rank`] of each of `wanted` among `keys`, which are in rising order.
///
/// The paper's batched structure needs exponential space. This sorts the batch and merges it with
/// the keys, skipping ahead in doubling steps: q searches among n keys cost one sort and
/// O(q log(n / q) + q) probes, which is constant per search once q is a fixed share of n.
pub fn rank_batch<K: Copy + Into<u64>>(keys: &[K], wanted: &[u64]) -> Vec<usize> {
    let mut batch: Vec<(u64, usize)> = fallible::collect(wanted.iter().copied().zip(0..));
    batch.sort_unstable();

    let mut ranks = fallible::filled(0, wanted.len());
    let mut passed = 0;
    for (key, place) in batch {
        let rest = &keys[passed..];
        let mut reach = 1;
        while reach < rest.len() && rest[reach].into() <= key {
            reach *= 2;
        }
        passed += Binary::new(&rest[..reach.min(rest.len())]).rank(key);
        ranks[place] = passed;
    }
    ranks
}
