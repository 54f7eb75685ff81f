//! A clause as a rule for comparing rows.
//!
//! A *point* is a row's values in the rule's order: the DIFF terms, then the MIN and MAX terms.
//! In the lexicographic order of points, groups are runs and a row follows all that beat it.

use std::cmp::Ordering;

use crate::key::scale::{Scale, Value};
use crate::key::term::Term;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::executor::sort::Sort;
use crate::pg::utils::order::Copied;

pub struct Rule {
    pub desc: Desc,
    pub scales: Vec<Scale>,
    /// The number of DIFF terms.
    pub grouping: usize,
    pub distinct: bool,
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
    pub fn new(desc: Desc, terms: &[Term], distinct: bool) -> Self {
        assert!(!terms.is_empty());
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

    /// Whether the order of points is also the order of the answer.
    pub fn is_as_written(&self) -> bool {
        self.written.is_sorted()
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
        let (mut point, mut copies) = (point.to_vec(), Vec::new());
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

    pub fn same_group(&self, a: &[Value], b: &[Value]) -> bool {
        self.compare_on(0..self.grouping, a, b).is_eq()
    }

    /// Whether `a` puts `b` out of the answer: it dominates `b`, or equals it under DISTINCT.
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
