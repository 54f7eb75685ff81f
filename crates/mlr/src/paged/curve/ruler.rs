//! A **ruler** turns a column's keys into ranks that are spread evenly, however skewed the keys are.
//! Its **knots** are rising keys at equal steps of rank.

use zerocopy::little_endian::U64;

/// A ruler for a column that keeps moving gives one part in so many to the values that it has had.
const LEAD: usize = 4;

/// Between two knots it rises evenly. A key that several knots share has the middle of their ranks.
#[inline]
pub fn rank(knots: &[U64], key: u64) -> u32 {
    let below = knots.partition_point(|knot| knot.get() < key);
    let equal = knots[below..].iter().take_while(|knot| knot.get() == key).count();
    let steps = match (below.checked_sub(1), knots.get(below)) {
        _ if equal > 0 => below as f64 + (equal - 1) as f64 / 2.0,
        (Some(last), Some(next)) => {
            let from_last = |key: u64| key.wrapping_sub(knots[last].get()) as f64;
            last as f64 + from_last(key) / from_last(next.get())
        }
        _ => below as f64,
    };
    (steps * ((1_u64 << 32) / (knots.len() as u64 - 1)) as f64) as u32
}

/// The key with so many 32nds of some sorted ones below it.
fn quantile(keys: &[u64], thirty_seconds: usize) -> u64 {
    keys.get(keys.len().saturating_sub(1) * thirty_seconds / 32).copied().unwrap_or(0)
}

/// Puts the knots at the quantiles of sorted keys.
pub fn fit(knots: &mut [U64], keys: &[u64]) {
    let intervals = knots.len() - 1;
    for (at, knot) in knots.iter_mut().enumerate() {
        *knot = quantile(keys, 32 * at / intervals).into();
    }
}

/// Like [`fit`], but leaves most ranks for the keys to come, at the pace of the latest.
pub fn fit_moving(knots: &mut [U64], keys: &[u64], rises: bool) {
    if !rises {
        fit_moving(knots, &keys.iter().rev().map(|key| !key).collect::<Vec<_>>(), true);
        knots.reverse();
        return knots.iter_mut().for_each(|knot| *knot = !*knot);
    }
    // The highest few may be far out, as an infinity is.
    let (past, latest) = ((knots.len() - 1) / LEAD, quantile(keys, 31));
    let step = (latest - quantile(keys, 23)).saturating_mul(4).div_ceil(past as u64);
    fit(&mut knots[..=past], keys);
    for (ahead, knot) in (0..).zip(&mut knots[past..]) {
        *knot = latest.saturating_add(step.saturating_mul(ahead)).into();
    }
}

/// Whether far more than their share of the keys are in or beyond the ruler's first interval, and its last.
pub fn crowded_ends(knots: &[U64], keys: &[u64]) -> [bool; 2] {
    let intervals = knots.len() - 1;
    let low = keys.partition_point(|&key| key < knots[1].get());
    let high = keys.len() - keys.partition_point(|&key| key <= knots[intervals - 1].get());
    [low, high].map(|count| count > keys.len() / intervals + keys.len() / 6)
}

/// How many leading bits the ranks of most of the sorted keys have in common. The curve gains nothing
/// from those.
pub fn idle_bits(knots: &[U64], keys: &[u64]) -> f64 {
    let [low, high] = [3, 29].map(|at| rank(knots, quantile(keys, at)));
    32.0 - (f64::from(high.saturating_sub(low)) + 1.0).log2()
}
