//! The loops that use vector instructions. The only `unsafe` in the crate picks the version of each
//! that the processor can run.

#![allow(unsafe_code)]

use std::ops::Range;

use zerocopy::IntoBytes;
use zerocopy::little_endian::{U32, U64};

use crate::key::range::Keys;

/// The entries of one mask.
pub const LANES: usize = 64;
const CACHE_LINE: usize = 64;

pub fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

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

    /// Copies the keys in `within`, at most [`LANES`] of them, as `turn` makes them.
    #[inline(always)]
    pub fn copy(self, within: Range<usize>, to: &mut [u64; LANES], turn: impl Fn(u64) -> u64) {
        let to = to.iter_mut();
        match self {
            Self::Narrow(keys) => {
                to.zip(&keys[within]).for_each(|it| *it.0 = turn(it.1.get().into()))
            }
            Self::Wide(keys) => to.zip(&keys[within]).for_each(|it| *it.0 = turn(it.1.get())),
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
            let mask = self.mask(first..within.end.min(first + LANES), keys);
            set_bits(mask).for_each(|bit| found(first + bit));
        }
    }

    /// A bit for each index in `within`, at most [`LANES`] of them, whose key is in `keys`.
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

/// Runs work whose loops the compiler can turn into vector instructions, with wide ones if there are any.
/// That reaches only what is inlined into it.
#[inline(always)]
pub fn vectorised<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::run(work) };
    }
    work()
}

/// A bit for each lane that passes a test. It is meant for [`vectorised`] work.
#[inline(always)]
pub fn mask_of<T: Copy>(lanes: &[T; LANES], passes: impl Fn(T) -> bool) -> u64 {
    let mut mask = 0;
    for (lane, &value) in lanes.iter().enumerate() {
        mask |= u64::from(passes(value)) << lane;
    }
    mask
}

/// The points that [`nowhere_above`] tests together.
pub const POINTS: usize = 16;

/// One term of some points. Its keys are shifted by half of all keys, as the processor compares them.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct TermKeys([i64; POINTS]);

impl TermKeys {
    pub const HIGHEST: Self = Self([i64::MAX; POINTS]);

    #[inline]
    pub fn get(&self, point: usize) -> u64 {
        (self.0[point] ^ i64::MIN) as u64
    }

    /// Returns whether the point's key was higher.
    #[inline]
    pub fn lower(&mut self, point: usize, key: u64) -> bool {
        let old = self.get(point);
        self.0[point] = old.min(key) as i64 ^ i64::MIN;
        key < old
    }
}

/// A bit for each of the points that is nowhere above `probe`.
#[inline]
pub fn nowhere_above(terms: &[TermKeys], probe: &[u64]) -> u32 {
    #[cfg(target_arch = "x86_64")]
    if std::arch::is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        return unsafe { avx2::nowhere_above(terms, probe) };
    }
    nowhere_above_anywhere(terms, probe)
}

fn nowhere_above_anywhere(terms: &[TermKeys], probe: &[u64]) -> u32 {
    let low = |(term, &key): (&TermKeys, &u64)| {
        (0..POINTS).rfold(0, |mask, point| mask << 1 | u32::from(term.get(point) <= key))
    };
    terms.iter().zip(probe).map(low).fold((1 << POINTS) - 1, |all, mask| all & mask)
}

/// A key is in a range if its distance above the low end is at most the range's width. The
/// processor compares signed numbers, so both are shifted by half of all keys.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use zerocopy::transmute;

    use super::{Column, Keys, POINTS, Range, TermKeys};

    #[target_feature(enable = "avx2")]
    pub fn run<R>(work: impl FnOnce() -> R) -> R {
        work()
    }

    #[target_feature(enable = "avx2")]
    pub fn nowhere_above(terms: &[TermKeys], probe: &[u64]) -> u32 {
        let mut above = [_mm256_setzero_si256(); POINTS / 4];
        for (term, &key) in terms.iter().zip(probe) {
            let key = _mm256_set1_epi64x(key as i64 ^ i64::MIN);
            for (above, chunk) in above.iter_mut().zip(term.0.as_chunks::<4>().0) {
                *above = _mm256_or_si256(*above, _mm256_cmpgt_epi64(transmute!(*chunk), key));
            }
        }
        let bits = |above| _mm256_movemask_pd(_mm256_castsi256_pd(above)) as u32 ^ 0xF;
        above.into_iter().rfold(0, |mask, above| mask << 4 | bits(above))
    }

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
    fn both_versions_find_the_points_that_a_plain_filter_does() {
        let mut rng = fastrand::Rng::with_seed(3);
        let mut edge = || [0, 1, (1 << 63) - 1, 1 << 63, u64::MAX][rng.usize(..5)];
        for width in (0..2000).map(|round| 1 + round % 5) {
            let mut point = || (0..width).map(|_| edge()).collect::<Vec<_>>();
            let (probe, points) = (point(), [(); POINTS].map(|()| point()));
            let mut terms = vec![TermKeys::HIGHEST; width];
            for (at, point) in points.iter().enumerate() {
                terms.iter_mut().zip(point).for_each(|(term, &key)| _ = term.lower(at, key));
            }
            let expected = bits(POINTS, |at| points[at].iter().zip(&probe).all(|(a, b)| a <= b));
            assert_eq!(u64::from(nowhere_above(&terms, &probe)), expected);
            assert_eq!(u64::from(nowhere_above_anywhere(&terms, &probe)), expected);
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
