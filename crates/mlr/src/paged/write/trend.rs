//! Columns that keep rising or falling, as timestamps do. Each of their inserts would otherwise
//! loosen every slot above it, and so write the root.

use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::bounds::Bounds;
use crate::paged::page::layout::Layout;
use crate::paged::page::leaf::LeafPage;
use crate::paged::shape::{Keys, MOST_COLUMNS, Y};

/// A record that was set by one of so many last entries is likely to be broken again.
const RECENT: usize = 4;
/// A bound moves ahead by this part of its range.
const LEAD: u64 = 8;

/// A bit for each column.
#[derive(Clone, Copy, Default)]
pub struct Trends {
    falling: u8,
    rising: u8,
}

impl Trends {
    /// The columns in which `entry` is beyond all of the leaf, and so was a recent entry.
    #[cold]
    pub fn of<F: EntryForm>(page: &LeafPage<'_, F>, entry: &Entry<F>, layout: &Layout) -> Self {
        let mut trends = Self::default();
        let Some(earlier) = page.count().checked_sub(RECENT).filter(|&count| count >= RECENT)
        else {
            return trends;
        };
        for column in if F::IS_PAIR { Y } else { 0 }..layout.shape.width() {
            let (Some(key), keys) = (entry.get(column), page.column(column)) else { continue };
            let recent = (earlier..page.count()).map(|index| Keys::only(keys.get(index)));
            let recent = recent.fold(Keys::NONE, Keys::join);
            let is_new = |range: Keys| keys.last(0..earlier, range).is_none();
            let falls = key < recent.low && is_new(Keys::up_to(recent.low));
            let rises = key > recent.high && is_new(Keys { low: recent.high, high: u64::MAX });
            trends.falling |= u8::from(falls) << column;
            trends.rising |= u8::from(rises) << column;
        }
        trends
    }

    /// An entry's bounds, moved ahead where they leave those of a slot, but not beyond the slot
    /// `above` that. `top` is the highest key of each column.
    pub fn anticipate<F: EntryForm>(
        self,
        mut entry: Bounds<F>,
        mut slot: Bounds<F>,
        mut above: Option<Bounds<F>>,
        top: impl Fn(usize) -> u64,
    ) -> Bounds<F> {
        // The lowest y has three bounds, which move together.
        let lowest_y = slot.ys.low.max(slot.live_y).max(slot.late[0]);
        let floor = above.map_or(0, |above| above.ys.low.max(above.live_y));
        for column in
            (0..MOST_COLUMNS).filter(|column| (self.falling | self.rising) >> column & 1 != 0)
        {
            let limits = above.as_mut().and_then(|above| above.range_mut(column));
            let limits = limits.map_or(Keys::up_to(top(column)), |limits| *limits);
            let Some((own, old)) = entry.range_mut(column).zip(slot.range_mut(column)) else {
                continue;
            };
            let (low, floor) = if column == Y { (lowest_y, floor) } else { (old.low, limits.low) };
            let lead = old.high.saturating_sub(old.low) / LEAD;
            if self.falling >> column & 1 != 0 && own.low < low {
                own.low = own.low.saturating_sub(lead).max(floor).min(own.low);
            }
            if self.rising >> column & 1 != 0 && own.high > old.high {
                own.high = own.high.saturating_add(lead).min(limits.high).max(own.high);
            }
        }
        Bounds { live_y: entry.ys.low, late: [entry.ys.low, u64::MAX], ..entry }
    }
}
