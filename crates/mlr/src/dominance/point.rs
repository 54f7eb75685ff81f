//! The test of dominance. Lower is better in every term.

#[inline(always)]
fn fixed<const N: usize>(a: &[u64], b: &[u64]) -> bool {
    // Free of branches, since each comparison alone is a coin toss.
    a[..N].iter().zip(&b[..N]).fold(true, |all, (a, b)| all & (a <= b))
}

/// Whether `a` is at least as good as `b` in each of its terms.
#[inline(always)]
pub fn nowhere_above(a: &[u64], b: &[u64]) -> bool {
    match a.len() {
        2 => fixed::<2>(a, b),
        3 => fixed::<3>(a, b),
        4 => fixed::<4>(a, b),
        5.. => fixed::<4>(a, b) && a[4..].iter().zip(&b[4..]).all(|(a, b)| a <= b),
        _ => a.iter().zip(b).all(|(a, b)| a <= b),
    }
}

/// Whether `a` dominates `b`: it is nowhere above it, and the two differ.
#[inline(always)]
pub fn beats(a: &[u64], b: &[u64]) -> bool {
    nowhere_above(a, b) && a.iter().zip(b).any(|(a, b)| a < b)
}

/// The first `N` keys, and then zeros.
#[inline(always)]
pub fn padded<const N: usize>(mut keys: impl Iterator<Item = u64>) -> [u64; N] {
    std::array::from_fn(|_| keys.next().unwrap_or(0))
}
