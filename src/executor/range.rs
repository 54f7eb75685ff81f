//! The range of a looked-up column, such as the `cost` in `price + shipping.cost`.
//!
//! A walk cannot know a row's cost before the join has looked it up. But it can know the least and the
//! greatest cost of any row, and that bounds the sum. The switch reads the small table once for each
//! search, in the statement's snapshot and under the table's own filter and policies.

use mlr::paged::{Keys, ValueRange};
use serde::{Deserialize, Serialize};

use crate::key::Kind;
use crate::pg::check_interrupts;
use crate::pg::executor::input::Input;

/// One table whose columns are looked up. It is an input of the switch, and gives just those columns.
#[derive(Clone, Serialize, Deserialize)]
pub struct RangeTable {
    pub kinds: Vec<Kind>,
    /// An outer join may give NULL for its columns.
    pub is_nullable: bool,
}

impl RangeTable {
    /// Adds the range of each column to `ranges`.
    ///
    /// # Safety
    /// The input's columns are of this table's kinds.
    pub unsafe fn read(&self, input: &mut Input, ranges: &mut Vec<ValueRange>) {
        let first = ranges.len();
        let nothing = ValueRange { keys: Keys::NONE, null: self.is_nullable };
        ranges.extend(self.kinds.iter().map(|_| nothing));
        while let Some(row) = input.next() {
            check_interrupts();
            for (column, (kind, range)) in self.kinds.iter().zip(&mut ranges[first..]).enumerate() {
                let Some(value) = row.get(column) else {
                    range.null = true;
                    continue;
                };
                // SAFETY: the caller's promise.
                let key = unsafe { kind.key(value) };
                range.keys = Keys { low: range.keys.low.min(key), high: range.keys.high.max(key) };
            }
        }
        // With no row there is no answer either, and bounds are defined only for some value.
        for range in ranges[first..].iter_mut().filter(|range| range.is_empty()) {
            range.null = true;
        }
    }
}
