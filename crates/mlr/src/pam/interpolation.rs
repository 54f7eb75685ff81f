//! Interpolation search with a worst-case guard.

use super::{Binary, Pam};

/// Up to this many keys, binary search ends sooner than a division pays for itself.
const SHORT: usize = 16;

/// Interpolation search over borrowed keys.
///
/// A round guesses the position from the keys at both ends of the interval, and probes one square
/// root of the interval's width to either side of the guess. On evenly spread keys the answer lies
/// between the two probes, so log log n rounds find it. The guard allows no more rounds than that
/// and leaves the rest to binary search: no input costs more than log n + 2 log log n + 5 probes.
///
/// On keys that are out of order, as on a damaged page, the result is some position in `0..=len`.
#[derive(Clone, Copy, Debug)]
pub struct Interpolation<'a, K> {
    keys: &'a [K],
}

impl<'a, K> Interpolation<'a, K> {
    /// Searches `keys`, which are in rising order.
    pub fn new(keys: &'a [K]) -> Self {
        Self { keys }
    }
}

impl<K: Copy + Into<u64>> Pam for Interpolation<'_, K> {
    #[inline]
    fn rank(&self, key: u64) -> usize {
        let keys = self.keys;
        if keys.len() <= SHORT {
            return Binary::new(keys).rank(key);
        }
        let (mut low, mut high) = (0, keys.len() - 1);
        let (mut low_key, mut high_key) = (keys[low].into(), keys[high].into());
        if key < low_key {
            return 0;
        }
        if key >= high_key {
            return keys.len();
        }
        // From here on `low_key <= key < high_key` and `low < high`, in whatever order the keys are.
        for _ in 0..keys.len().ilog2().ilog2() {
            let width = high - low;
            if width <= SHORT {
                break;
            }
            let share = (key - low_key) as f64 / (high_key - low_key) as f64;
            let guess = low + (share * width as f64) as usize;
            let reach = 1 << width.ilog2().div_ceil(2);
            for probe in [guess.saturating_sub(reach), guess + reach] {
                if low < probe && probe < high {
                    let found = keys[probe].into();
                    if found <= key {
                        (low, low_key) = (probe, found);
                    } else {
                        (high, high_key) = (probe, found);
                    }
                }
            }
        }
        low + 1 + Binary::new(&keys[low + 1..high]).rank(key)
    }
}
