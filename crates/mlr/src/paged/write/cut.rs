//! Where to part entries or slots between two pages.
//!
//! In the order by x, any place will do. A curve jumps wherever a high bit of the code changes, and a
//! page that spans a jump has a wide box. So its pages are parted at the roundest code that is near
//! enough, which makes them the cells of a k-d tree.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::layout::Layout;
use crate::paged::page::slots::Slot;
use crate::paged::position::Position;

/// Higher for a fence at which a higher bit changes, and highest where a group or a class begins.
fn roundness<F: EntryForm>(fence: &Position<F>) -> u32 {
    if (fence.not_y, fence.tid) == (0, 0) { 1 + fence.x.trailing_zeros() } else { 0 }
}

/// The roundest fence above `left` and not above `right`.
pub fn fence<F: EntryForm>(layout: &Layout, left: &Entry<F>, right: &Entry<F>) -> Position<F> {
    let (left, mut fence) = (left.position, Position::fence_between(left.position, right.position));
    if layout.shape.is_curve() {
        let differing = if (left.group, left.class) == (fence.group, fence.class) {
            left.x ^ fence.x
        } else {
            0
        };
        match differing.checked_ilog2() {
            Some(bit) => fence.x &= u64::MAX << bit,
            None if left.class != fence.class => fence.x = 0,
            None => {}
        }
    }
    fence
}

/// How many entries go left of a fence, such that their load is `near` some and within `loads`.
/// `None` unless the tree is a curve and has such a place.
pub fn of_entries<F: EntryForm>(
    layout: &Layout,
    entries: &[Entry<F>],
    near: usize,
    loads: RangeInclusive<usize>,
) -> Option<usize> {
    let (mut load, mut best) = (layout.heaviest(), None);
    for (count, pair) in (1..).zip(entries.windows(2)).filter(|_| layout.shape.is_curve()) {
        if loads.contains(&load) {
            let merit =
                (roundness(&fence(layout, &pair[0], &pair[1])), Reverse(load.abs_diff(near)));
            best = best.max(Some((merit, count)));
        }
        load += layout.added_load(Some(&pair[0]), &pair[1]);
    }
    best.map(|(_, count)| count)
}

/// How many slots go left of a fence: `near`, or on a curve any of `counts`.
pub fn of_slots<F: EntryForm>(
    layout: &Layout,
    slots: &[Slot<F>],
    near: usize,
    counts: RangeInclusive<usize>,
) -> usize {
    let merit = |&count: &usize| (roundness(&slots[count].low), Reverse(count.abs_diff(near)));
    counts.filter(|_| layout.shape.is_curve()).max_by_key(merit).unwrap_or(near)
}
