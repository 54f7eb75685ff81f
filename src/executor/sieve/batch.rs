//! Rows held in memory with their points, and their skyline.

use std::mem;

use mlr::dominance::{self, Points};

use super::rule::Rule;
use crate::key::scale::{self, Value};
use crate::pg::check_interrupts;
use crate::pg::executor::slot::Slot;
use crate::pg::executor::tuple::{Tuple, Viewer};
use crate::pg::utils::memory::Context;

/// Rows so wide that fewer fit are let past the budget, or there would be no progress.
const LEAST_ROWS: usize = 16;
const MOST_ROWS: usize = 1 << 30;

pub struct Batch {
    context: Context,
    viewer: Viewer,
    width: usize,
    tuples: Vec<Tuple>,
    /// The rows' points, which borrow from `tuples`.
    values: Vec<Value>,
    /// So many rows at the start are a skyline, in the order of points.
    sifted: usize,
    bytes: usize,
    budget: usize,
}

impl Batch {
    /// Rows are copied into the current memory context.
    pub fn new(rule: &Rule, budget: usize) -> Self {
        Self {
            context: Context::current(),
            viewer: Viewer::new(rule.desc),
            width: rule.width(),
            tuples: Vec::new(),
            values: Vec::new(),
            sifted: 0,
            bytes: 0,
            budget,
        }
    }

    pub fn len(&self) -> usize {
        self.tuples.len()
    }

    pub fn budget(&self) -> usize {
        self.budget
    }

    pub fn is_full(&self) -> bool {
        self.bytes >= self.budget && self.len() >= LEAST_ROWS || self.len() >= MOST_ROWS
    }

    /// Whether so little room is left that sifting again would not pay.
    pub fn is_crowded(&self) -> bool {
        self.bytes >= self.budget / 4 * 3 || self.len() >= MOST_ROWS / 2
    }

    #[inline]
    pub fn point(&self, row: usize) -> &[Value] {
        &self.values[row * self.width..][..self.width]
    }

    /// The slot is good until the batch is next used.
    pub fn row(&mut self, row: usize) -> Slot {
        // SAFETY: the batch's tuples are live, and of the rule's row type.
        unsafe { self.viewer.show(self.tuples[row]) }
    }

    /// The memory that a row takes, with its share of what sifting needs.
    fn cost(&self, tuple: Tuple) -> usize {
        let point = self.width * (size_of::<Value>() + size_of::<u64>());
        // SAFETY: the batch's tuples are live.
        let row = size_of::<Tuple>() + unsafe { tuple.bytes() };
        row + point + dominance::working_bytes(self.width)
    }

    /// Copies in a row, whose point is given.
    pub fn push(&mut self, rule: &Rule, row: Slot, point: &[Value]) {
        let tuple = self.context.run(|| Tuple::copy(row));
        self.bytes += self.cost(tuple);
        self.tuples.push(tuple);
        let start = self.values.len();
        self.values.extend_from_slice(point);
        if rule.scales.iter().zip(point).any(|(scale, &value)| scale.is_loose(value)) {
            let copy = self.row(self.len() - 1);
            rule.read(copy, &mut self.values[start..]);
        }
    }

    /// Keeps only the skyline, in the order of points.
    pub fn sift(&mut self, rule: &Rule) {
        let kept = {
            let keys = scale::exact_keys(&rule.scales, &self.values);
            let points = Points::new(&keys, self.width);
            dominance::skyline(points, rule.grouping, rule.distinct, &check_interrupts)
        };
        self.keep(&kept);
        self.sifted = self.len();
    }

    /// Puts the rows in the order of the clause's terms.
    pub fn sort_as_written(&mut self, rule: &Rule) {
        let compare = |&a: &u32, &b: &u32| {
            let (p, q) = (self.point(a as usize), self.point(b as usize));
            rule.compare_on(rule.written.iter().copied(), p, q).then(a.cmp(&b))
        };
        let mut order: Vec<_> = (0..self.len() as u32).collect();
        dominance::sort(&mut order, &compare, &check_interrupts);
        self.keep(&order);
    }

    /// Keeps the given rows, in the given order, and frees the others.
    pub fn keep(&mut self, rows: &[u32]) {
        let mut values = Vec::with_capacity(rows.len() * self.width);
        let mut wanted = vec![false; self.len()];
        for &row in rows {
            values.extend_from_slice(self.point(row as usize));
            wanted[row as usize] = true;
        }
        self.values = values;
        let tuples = rows.iter().map(|&row| self.tuples[row as usize]).collect();
        for (tuple, wanted) in mem::replace(&mut self.tuples, tuples).into_iter().zip(wanted) {
            if !wanted {
                check_interrupts();
                self.bytes -= self.cost(tuple);
                // SAFETY: the tuple and its point have just left the batch.
                unsafe { tuple.free() };
            }
        }
        self.sifted = 0;
    }

    /// Hands over every row, in order, and leaves the batch empty.
    pub fn drain(&mut self, mut take: impl FnMut(Slot)) {
        for row in 0..self.len() {
            check_interrupts();
            take(self.row(row));
        }
        self.keep(&[]);
    }

    /// The last row of the sifted skyline that does not come after `point`.
    ///
    /// With at most two MIN and MAX terms, that row beats the point if any sifted row does.
    pub fn sifted_before(&self, rule: &Rule, point: &[Value]) -> Option<usize> {
        let (mut low, mut high) = (0, self.sifted);
        while low < high {
            let middle = low.midpoint(high);
            if rule.compare(self.point(middle), point).is_le() {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        low.checked_sub(1)
    }

    /// Releases the slot. The rows go with their memory context.
    pub fn end(self) {
        self.viewer.end();
    }
}
