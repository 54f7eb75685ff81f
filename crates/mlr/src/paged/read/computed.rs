//! Columns that a tree does not hold, but whose values it can bound from those that it does.

use super::search::ValueRange;
use crate::bounds::{Formula, Register};
use crate::key::Domain;
use crate::paged::shape::Keys;

/// Bounds on a value, in the caller's keys. They may be loose, but never wrong.
pub trait Bounded {
    /// A bit for each ordered column that it reads.
    fn columns(&self) -> u8;

    /// What the value can be, given what each column can.
    fn on_box(&mut self, columns: &[ValueRange]) -> ValueRange;

    /// The same for each entry that has a bit in `lanes`, given each column's keys and NULL bits.
    fn on_entries(&mut self, keys: &[[u64; 64]], nulls: &[u64], lanes: u64, out: &mut Register<64>);
}

/// A value that does not depend on the entry.
impl Bounded for ValueRange {
    fn columns(&self) -> u8 {
        0
    }

    fn on_box(&mut self, _: &[ValueRange]) -> ValueRange {
        *self
    }

    fn on_entries(&mut self, _: &[[u64; 64]], _: &[u64], _: u64, out: &mut Register<64>) {
        *out = Register::filled(*self);
    }
}

/// An ordered column as it is. It lets a search treat a column of ranks as a computed one.
pub(super) struct SameColumn(pub usize);

impl Bounded for SameColumn {
    fn columns(&self) -> u8 {
        1 << self.0
    }

    fn on_box(&mut self, columns: &[ValueRange]) -> ValueRange {
        columns[self.0]
    }

    fn on_entries(&mut self, keys: &[[u64; 64]], nulls: &[u64], _: u64, out: &mut Register<64>) {
        out.nulls = nulls[self.0];
        for (lane, (own, &key)) in out.keys.iter_mut().zip(&keys[self.0]).enumerate() {
            *own = if out.nulls >> lane & 1 == 0 { Keys::only(key) } else { Keys::NONE };
        }
    }
}

pub struct Computed {
    pub domain: Domain,
    pub bounds: Box<dyn Bounded>,
}

impl Bounded for Formula {
    fn columns(&self) -> u8 {
        self.read_columns()
    }

    fn on_box(&mut self, columns: &[ValueRange]) -> ValueRange {
        Formula::on_box(self, columns)
    }

    fn on_entries(
        &mut self,
        keys: &[[u64; 64]],
        nulls: &[u64],
        lanes: u64,
        out: &mut Register<64>,
    ) {
        Formula::on_entries(self, keys, nulls, lanes, out);
    }
}
