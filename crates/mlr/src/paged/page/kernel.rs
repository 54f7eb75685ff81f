//! Tests a leaf's columns 64 entries at a time, and gives a bit for each. The only `unsafe` in the
//! crate picks the version of this loop that the processor can run.

use std::ops::Range;

use zerocopy::IntoBytes;
use zerocopy::little_endian::{U32, U64};

use crate::paged::shape::Keys;

/// The entries of one mask.
pub const LANES: usize = 64;
const CACHE_LINE: usize = 64;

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

    /// Reads one byte of each cache line. Those reads overlap, where the tests' would wait in turn.
    #[inline]
    pub fn warm(self) -> u8 {
        let bytes = match self {
            Self::Narrow(keys) => keys.as_bytes(),
            Self::Wide(keys) => keys.as_bytes(),
        };
        bytes.iter().step_by(CACHE_LINE).chain(bytes.last()).fold(0, |all, byte| all | byte)
    }

    /// The last index in `within` whose key is in `keys`.
    #[inline]
    pub fn last(self, within: Range<usize>, keys: Keys) -> Option<usize> {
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
    #[inline]
    pub fn select(self, within: Range<usize>, keys: Keys, mut found: impl FnMut(usize)) {
        for first in within.clone().step_by(LANES) {
            let mut mask = self.mask(first..within.end.min(first + LANES), keys);
            while mask != 0 {
                found(first + mask.trailing_zeros() as usize);
                mask &= mask - 1;
            }
        }
    }

    /// A bit for each index in `within`, at most [`LANES`] of them, whose key is in `keys`.
    #[allow(unsafe_code)]
    #[inline]
    pub fn mask(self, within: Range<usize>, keys: Keys) -> u64 {
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("avx2") {
            // SAFETY: the processor has AVX2.
            return unsafe { avx2::mask(self, within, keys) };
        }
        self.mask_anywhere(within, keys)
    }

    #[inline(always)]
    fn mask_anywhere(self, within: Range<usize>, keys: Keys) -> u64 {
        let bit =
            |mask: u64, key: u64| mask << 1 | u64::from((keys.low <= key) & (key <= keys.high));
        match self {
            Self::Narrow(column) => column[within].iter().map(|key| key.get().into()).rfold(0, bit),
            Self::Wide(column) => column[within].iter().map(|key| key.get()).rfold(0, bit),
        }
    }
}

/// A key is in a range if its distance above the low end is at most the range's width. The
/// processor compares signed numbers, so both are shifted by half of all keys.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use zerocopy::transmute;

    use super::{Column, Keys, Range};

    #[target_feature(enable = "avx2")]
    pub fn mask(column: Column<'_>, within: Range<usize>, keys: Keys) -> u64 {
        let (mut mask, mut done) = (0, 0);
        match column {
            Column::Narrow(column) => {
                let high = keys.high.min(u32::MAX.into());
                let Some(width) = high.checked_sub(keys.low) else { return 0 };
                let low = _mm256_set1_epi32(keys.low as i32 ^ i32::MIN);
                let width = _mm256_set1_epi32(width as i32 ^ i32::MIN);
                for chunk in column[within.clone()].as_chunks::<8>().0 {
                    let distance = _mm256_sub_epi32(transmute!(*chunk), low);
                    let outside = _mm256_castsi256_ps(_mm256_cmpgt_epi32(distance, width));
                    mask |= (_mm256_movemask_ps(outside) as u64 ^ 0xFF) << done;
                    done += 8;
                }
            }
            Column::Wide(column) => {
                let Some(width) = keys.high.checked_sub(keys.low) else { return 0 };
                let low = _mm256_set1_epi64x(keys.low as i64 ^ i64::MIN);
                let width = _mm256_set1_epi64x(width as i64 ^ i64::MIN);
                for chunk in column[within.clone()].as_chunks::<4>().0 {
                    let distance = _mm256_sub_epi64(transmute!(*chunk), low);
                    let outside = _mm256_castsi256_pd(_mm256_cmpgt_epi64(distance, width));
                    mask |= (_mm256_movemask_pd(outside) as u64 ^ 0xF) << done;
                    done += 4;
                }
            }
        }
        mask | column
            .mask_anywhere(within.start + done..within.end, keys)
            .unbounded_shl(done as u32)
    }
}

/// A bit for each of at most [`LANES`] bytes in which the `tested` bits equal `value`.
#[inline]
pub fn byte_mask(bytes: &[u8], tested: u8, value: u8) -> u64 {
    const EACH: u64 = 0x0101_0101_0101_0101;
    /// Moves the low bit of each byte into the top byte.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    let (words, rest) = bytes.as_chunks::<8>();
    let rest = rest.iter().rfold(0, |mask, byte| mask << 1 | u64::from(byte & tested == value));
    words.iter().rfold(rest, |mask, word| {
        let wrong =
            u64::from_le_bytes(*word) & (EACH * u64::from(tested)) ^ (EACH * u64::from(value));
        let is_zero = !(((wrong & (EACH * 0x7F)) + EACH * 0x7F) | wrong) >> 7 & EACH;
        mask << 8 | is_zero.wrapping_mul(GATHER) >> 56
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bits(length: usize, is_set: impl Fn(usize) -> bool) -> u64 {
        (0..length).filter(|&index| is_set(index)).map(|index| 1 << index).sum()
    }

    #[test]
    fn both_versions_select_what_a_plain_filter_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        let edges = [0, 1, 1 << 31, u32::MAX.into(), 1 << 32, 1 << 63, u64::MAX];
        let mut edge = || edges[rng.usize(..edges.len())];
        for length in (0..2000).map(|round| round % (LANES + 1)) {
            let wide: Vec<U64> = (0..length + 3).map(|_| edge().into()).collect();
            let narrow: Vec<U32> = wide.iter().map(|key| (key.get() as u32).into()).collect();
            let keys = Keys { low: edge(), high: edge() };
            for column in [Column::Wide(&wide), Column::Narrow(&narrow)] {
                let expected = bits(length, |index| keys.contains(column.get(index + 3)));
                assert_eq!(column.mask(3..length + 3, keys), expected);
                assert_eq!(column.mask_anywhere(3..length + 3, keys), expected);
            }
        }
    }

    #[test]
    fn bytes_are_tested_as_a_plain_filter_does() {
        let mut rng = fastrand::Rng::with_seed(2);
        let mut edge = || [0, 1, 2, 0x7F, 0x80, 0xFF][rng.usize(..6)];
        for length in (0..2000).map(|round| round % (LANES + 1)) {
            let bytes: Vec<u8> = (0..length).map(|_| edge()).collect();
            let (tested, value) = (edge(), edge());
            let expected = bits(length, |index| bytes[index] & tested == value);
            assert_eq!(byte_mask(&bytes, tested, value), expected);
        }
    }
}
