//! A clause as a rule for comparing rows.
//!
//! A *point* is a row's values in the rule's order: the DIFF terms, then the MIN and MAX terms.
//! In the lexicographic order of points, groups are runs and a row follows all that beat it.

use std::cmp::Ordering;

use mlr::fallible;

use crate::key::scale::{Scale, Value};
use crate::key::term::Term;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::executor::sort::Sort;
use crate::pg::utils::order::Copied;

/// With more layers than this, few rows are dropped, and none is worth a search or a sort.
pub const MOST_LAYERS: u32 = 1024;

pub struct Rule {
    pub desc: Desc,
    pub scales: Vec<Scale>,
    /// The number of DIFF terms.
    pub grouping: usize,
    pub distinct: bool,
    /// How many layers are wanted.
    pub layers: u32,
    /// For each term as the clause has them, its place in a point.
    pub written: Vec<usize>,
    /// The columns of a row up to the last that holds a term.
    columns: usize,
}

/// A point that outlives its row.
pub struct Detached {
    pub point: Vec<Value>,
    _copies: Vec<Copied>,
}

impl Rule {
    pub fn new(desc: Desc, terms: &[Term], distinct: bool, layers: u32) -> Self {
        assert!(!terms.is_empty() && layers > 0 && (layers == 1 || !distinct));
        let mut order: Vec<_> = (0..terms.len()).collect();
        order.sort_by_key(|&term| terms[term].goal.is_some());
        let mut written = vec![0; terms.len()];
        order.iter().enumerate().for_each(|(place, &term)| written[term] = place);
        let scale = |&term: &usize| {
            let column = desc.column(terms[term].column);
            Scale::new(terms[term], column.type_oid, column.collation)
        };
        Self {
            desc,
            scales: order.iter().map(scale).collect(),
            grouping: terms.iter().filter(|term| term.goal.is_none()).count(),
            distinct,
            layers,
            written,
            columns: terms.iter().fold(0, |columns, term| columns.max(term.column + 1)),
        }
    }

    pub fn width(&self) -> usize {
        self.scales.len()
    }

    /// The number of MIN and MAX terms.
    pub fn goals(&self) -> usize {
        self.width() - self.grouping
    }

    /// Whether the answer may go out in the order of points. Only a skyline has an order to keep.
    pub fn is_in_order(&self) -> bool {
        self.layers > 1 || self.written.is_sorted()
    }

    /// Fills `point`, which is good while the slot keeps the row. False if the row takes no part.
    #[inline(always)]
    pub fn read(&self, row: Slot, point: &mut [Value]) -> bool {
        row.unpack(self.columns);
        for (scale, value) in self.scales.iter().zip(point) {
            // SAFETY: the scale was made for this column of the row type.
            match unsafe { scale.read(row.get(scale.term.column)) } {
                Some(read) => *value = read,
                None => return false,
            }
        }
        true
    }

    pub fn detach(&self, point: &[Value]) -> Detached {
        let (mut point, mut copies) = (fallible::collect(point.iter().copied()), Vec::new());
        for (scale, value) in self.scales.iter().zip(&mut point) {
            scale.detach(value, &mut copies);
        }
        Detached { point, _copies: copies }
    }

    /// Compares on the given places, one after the other.
    #[inline]
    pub fn compare_on(
        &self,
        places: impl IntoIterator<Item = usize>,
        a: &[Value],
        b: &[Value],
    ) -> Ordering {
        let mut orders = places.into_iter().map(|at| self.scales[at].compare(a[at], b[at]));
        orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    #[inline]
    pub fn compare(&self, a: &[Value], b: &[Value]) -> Ordering {
        self.compare_on(0..self.width(), a, b)
    }

    /// Fills `name` with bytes that only points of one group share. False if there are none.
    #[inline]
    pub fn name_group(&self, point: &[Value], name: &mut Vec<u8>) -> bool {
        name.clear();
        let mut terms = self.scales[..self.grouping].iter().zip(point);
        terms.all(|(scale, &value)| scale.identify(value, name))
    }

    pub fn same_group(&self, a: &[Value], b: &[Value]) -> bool {
        self.compare_on(0..self.grouping, a, b).is_eq()
    }

    /// Whether `a` dominates `b`, or equals it under DISTINCT.
    #[inline(always)]
    pub fn beats(&self, a: &[Value], b: &[Value]) -> bool {
        // Keys settle nearly every case, and without a branch for each term.
        let (mut above, mut tied) = (false, false);
        for (a, b) in a.iter().zip(b) {
            above |= a.key > b.key;
            tied |= a.key == b.key;
        }
        !above && (!tied && self.grouping == 0 || self.beats_exactly(a, b))
    }

    fn beats_exactly(&self, a: &[Value], b: &[Value]) -> bool {
        let mut beats = self.distinct;
        for (at, scale) in self.scales.iter().enumerate() {
            match scale.compare(a[at], b[at]) {
                Ordering::Equal => {}
                Ordering::Less if at >= self.grouping => beats = true,
                _ => return false,
            }
        }
        beats
    }

    /// A sort of rows on the given places of their points.
    pub fn sort(&self, places: impl IntoIterator<Item = usize>, bytes: usize) -> Sort {
        let keys: Vec<_> = places.into_iter().map(|at| self.scales[at].sort_key()).collect();
        Sort::begin(self.desc, &keys, bytes / 1024)
    }
}
