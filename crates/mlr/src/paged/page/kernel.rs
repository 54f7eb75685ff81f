//! Finds the keys of a column that lie in a range. The only `unsafe` in the crate picks the version
//! of this loop that the processor can run.

use zerocopy::little_endian::{U32, U64};

use crate::paged::shape::Keys;

/// Keys tested together. Most groups have no match, and cost a few vector instructions.
const GROUP: usize = 16;

/// A column of keys, in four bytes each where the domain allows.
#[derive(Clone, Copy)]
pub enum Column<'a> {
    Narrow(&'a [U32]),
    Wide(&'a [U64]),
}

impl Column<'_> {
    #[inline]
    pub fn get(self, index: usize) -> u64 {
        match self {
            Self::Narrow(keys) => keys[index].get().into(),
            Self::Wide(keys) => keys[index].get(),
        }
    }

    /// The last index in `within` whose key is in `keys`.
    #[inline]
    pub fn last(self, within: std::ops::Range<usize>, keys: Keys) -> Option<usize> {
        let first = within.start;
        let index = match self {
            Self::Narrow(column) => {
                column[within].iter().rposition(|key| keys.contains(key.get().into()))
            }
            Self::Wide(column) => column[within].iter().rposition(|key| keys.contains(key.get())),
        };
        Some(first + index?)
    }

    /// Calls `found` with each index in `within` whose key is in `keys`, in rising order.
    #[allow(unsafe_code)]
    pub fn select(self, within: std::ops::Range<usize>, keys: Keys, found: impl FnMut(usize)) {
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { self.select_avx2(within, keys, found) };
        }
        self.select_anywhere(within, keys, found);
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn select_avx2(self, within: std::ops::Range<usize>, keys: Keys, found: impl FnMut(usize)) {
        self.select_anywhere(within, keys, found);
    }

    #[inline(always)]
    fn select_anywhere(
        self,
        within: std::ops::Range<usize>,
        keys: Keys,
        mut found: impl FnMut(usize),
    ) {
        let first = within.start;
        let found = |index| found(first + index);
        match self {
            Self::Narrow(column) => {
                let keys = keys.meet(Keys::up_to(u32::MAX.into()));
                if let Some(width) = keys.high.checked_sub(keys.low) {
                    let (low, width) = (keys.low as u32, width as u32);
                    each(&column[within], |key| key.get().wrapping_sub(low) <= width, found);
                }
            }
            Self::Wide(column) => {
                if let Some(width) = keys.high.checked_sub(keys.low) {
                    each(&column[within], |key| key.get().wrapping_sub(keys.low) <= width, found);
                }
            }
        }
    }
}

#[inline(always)]
fn each<K: Copy>(column: &[K], matches: impl Fn(K) -> bool, mut found: impl FnMut(usize)) {
    let (groups, rest) = column.as_chunks::<GROUP>();
    for (number, group) in groups.iter().enumerate() {
        let mut mask = (0..GROUP).fold(0_u32, |mask, i| mask | u32::from(matches(group[i])) << i);
        while mask != 0 {
            found(number * GROUP + mask.trailing_zeros() as usize);
            mask &= mask - 1;
        }
    }
    for (index, &key) in rest.iter().enumerate() {
        if matches(key) {
            found(groups.len() * GROUP + index);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_versions_select_what_a_plain_filter_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [0, 1, 1 << 31, u32::MAX.into(), 1 << 32, 1 << 63, u64::MAX];
        let mut edge = || edges[rng.usize(..edges.len())];
        for length in 3..200 {
            let wide: Vec<U64> = (0..length).map(|_| edge().into()).collect();
            let narrow: Vec<U32> = wide.iter().map(|key| (key.get() as u32).into()).collect();
            let keys = Keys { low: edge(), high: edge() };
            for column in [Column::Wide(&wide), Column::Narrow(&narrow)] {
                let expected: Vec<_> =
                    (3..length).filter(|&i| keys.contains(column.get(i))).collect();
                let (mut chosen, mut portable) = (vec![], vec![]);
                column.select(3..length, keys, |i| chosen.push(i));
                column.select_anywhere(3..length, keys, |i| portable.push(i));
                assert_eq!((&chosen, &portable), (&expected, &expected));
            }
        }
    }
}
