//! A clause as a rule for comparing rows.
//!
//! A *point* is a row's values in the rule's order: the DIFF terms, then the MIN and MAX terms.
//! In the lexicographic order of points, groups are runs and a row follows all that beat it.

use std::cmp::Ordering;

use mlr::dominance::beats_by;
use pgrx::pg_sys::Datum;

use super::point_sort::PointSort;
use crate::key::scale::{Scale, Value};
use crate::key::term::Term;
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::executor::tuple::Spool;
use crate::pg::utils::memory::Context;
use crate::pg::utils::plan_expression::PlanExpression;
use crate::pg::work_mem;

pub struct Rule {
    /// It outlives the rule, as does the memory context in which that was made.
    pub desc: Desc<'static>,
    pub scales: Vec<Scale>,
    /// The number of DIFF terms.
    pub grouping: usize,
    pub distinct: bool,
    /// How many layers are wanted.
    pub layers: u32,
    /// For each term as the clause has them, its place in a point.
    pub written: Vec<usize>,
}

impl Rule {
    pub fn new(
        desc: Desc<'static>,
        terms: &[Term],
        distinct: bool,
        layers: u32,
        context: Context,
    ) -> Self {
        assert!(!terms.is_empty() && layers > 0 && (layers == 1 || !distinct));
        let mut order: Vec<_> = (0..terms.len()).collect();
        order.sort_by_key(|&term| terms[term].goal.is_some());
        let mut written = vec![0; terms.len()];
        order.iter().enumerate().for_each(|(place, &term)| written[term] = place);
        let scale = |&term: &usize| {
            let column = desc.column(terms[term].column);
            Scale::new(terms[term], column.type_oid, column.collation, context)
        };
        let grouping = terms.iter().filter(|term| term.goal.is_none()).count();
        let mut scales: Vec<Scale> = order.iter().map(scale).collect();
        for (number, scale) in (1..).zip(&mut scales[grouping..]) {
            scale.name.number = number;
        }
        Self { desc, scales, grouping, distinct, layers, written }
    }

    /// Lets errors show each term as SQL. `expression` gives that of a column of the rows.
    pub fn name_terms(&mut self, expression: impl Fn(usize) -> Option<PlanExpression>) {
        for scale in self.scales.iter_mut().filter(|scale| !scale.has_keys()) {
            scale.name.expression = expression(scale.term.column);
        }
    }

    pub fn width(&self) -> usize {
        self.scales.len()
    }

    /// The number of MIN and MAX terms.
    pub fn goals(&self) -> usize {
        self.width() - self.grouping
    }

    /// Fills `point` with what `column` gives, term by term. As `skyline_rank` does, it stops at a missing value
    /// that leaves the row out, and is then false.
    ///
    /// # Safety
    /// Each value is of its column's type, and outlives the point.
    #[inline(always)]
    pub unsafe fn read(
        &self,
        mut column: impl FnMut(usize) -> Option<Datum>,
        point: &mut [Value],
    ) -> bool {
        for (scale, value) in self.scales.iter().zip(point) {
            // SAFETY: the caller's promise.
            match unsafe { scale.read(column(scale.term.column)) } {
                Some(read) => *value = read,
                None => return false,
            }
        }
        true
    }

    /// The same for one of the rule's own stores, in which every row takes part.
    pub fn read_stored(&self, row: Slot, point: &mut [Value]) {
        // SAFETY: its rows are of the rule's type.
        let takes_part = unsafe { self.read(|column| row.get(column), point) };
        assert!(takes_part, "only ranked rows are stored");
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

    pub fn same_group(&self, a: &[Value], b: &[Value]) -> bool {
        self.compare_on(0..self.grouping, a, b).is_eq()
    }

    /// Whether `a` dominates `b`, or equals it under DISTINCT.
    #[inline]
    pub fn beats(&self, a: &[Value], b: &[Value]) -> bool {
        let orders = (self.grouping..self.width()).map(|at| self.scales[at].compare(a[at], b[at]));
        // Keys settle most cases without a comparison of values.
        a.iter().zip(b).all(|(a, b)| a.key() <= b.key())
            && beats_by(orders, self.distinct)
            && self.same_group(a, b)
    }

    /// A sort of rows on the given places of their points, in the current memory context.
    pub fn sort(&self, places: impl IntoIterator<Item = usize>) -> PointSort {
        let scales: Vec<_> = places.into_iter().map(|at| &self.scales[at]).collect();
        // SAFETY: the scales are for these columns, and the sieve ends its stores before its context.
        unsafe { PointSort::begin(self.desc, &scales, work_mem() / 2048) }
    }

    /// In the current memory context.
    pub fn spool(&self) -> Spool {
        // SAFETY: the sieve ends its stores before its context.
        unsafe { Spool::begin(self.desc, work_mem() / 8192) }
    }
}
