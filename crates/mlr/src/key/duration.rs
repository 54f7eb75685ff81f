//! Keys for lengths of time, in [`Domain::Gapped`](super::Domain::Gapped).
//!
//! A length below 2^61 microseconds, some 73,000 years, has an even key of its own. Longer ones share
//! odd keys, up to the 2^73 that an interval can reach.

const ZERO: u64 = 1 << 63;
const EXACT: u128 = 1 << 61;
/// The bits that an odd key leaves out.
const DROPPED: u32 = 14;

pub fn key(microseconds: i128) -> u64 {
    let length = microseconds.unsigned_abs();
    let distance = match length.checked_sub(EXACT) {
        None => 2 * length,
        Some(beyond) => 2 * (EXACT + (beyond >> DROPPED).min(EXACT / 2)) + 1,
    } as u64;
    if microseconds < 0 { ZERO - distance } else { ZERO + distance }
}

/// The length of an even key, or the nearest one that has an even key.
pub fn value(key: u64) -> i64 {
    let length = (key.abs_diff(ZERO) / 2).min(EXACT as u64 - 1) as i64;
    if key < ZERO { -length } else { length }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_rise_with_lengths_and_the_even_ones_come_back() {
        let exact = [1 - (1 << 61), -1, 0, 1, (1 << 61) - 1];
        let rising = [&[-(1 << 73), -(1 << 61)][..], &exact, &[1 << 61, 1 << 72, 1 << 73]].concat();
        assert!(rising.iter().map(|&length| key(length)).is_sorted_by(|a, b| a < b));
        for length in rising {
            assert_eq!(key(length).is_multiple_of(2), exact.contains(&length));
            assert_eq!(i128::from(value(key(length))) == length, exact.contains(&length));
        }
        assert_eq!(key(1), (1 << 63) + 2);
    }
}
