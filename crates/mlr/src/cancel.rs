//! Long work that its caller can cancel.

use std::cmp::Ordering;

/// Called often during long work. It may unwind to cancel that work.
pub type Poll<'a> = &'a dyn Fn();

/// An unstable sort that can be cancelled.
pub fn sort<T>(items: &mut [T], compare: &impl Fn(&T, &T) -> Ordering, poll: Poll) {
    const UNINTERRUPTED: usize = 1 << 18;
    poll();
    if items.len() <= UNINTERRUPTED {
        return items.sort_unstable_by(compare);
    }
    let (low, _, high) = items.select_nth_unstable_by(items.len() / 2, compare);
    sort(low, compare, poll);
    sort(high, compare, poll);
}
