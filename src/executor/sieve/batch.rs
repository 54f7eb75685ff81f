//! Rows held in memory with their points, and their first layers.

use std::mem;

use mlr::dominance::{self, Points};
use mlr::fallible;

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
    /// The rows that the last sifting found in the last wanted layer, in the order of points.
    last_layer: Vec<u32>,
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
            last_layer: Vec::new(),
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
        fallible::push(&mut self.tuples, tuple);
        let start = self.values.len();
        fallible::extend(&mut self.values, point);
        if rule.scales.iter().zip(point).any(|(scale, &value)| scale.is_loose(value)) {
            let copy = self.row(self.len() - 1);
            rule.read(copy, &mut self.values[start..]);
        }
    }

    /// Keeps only the wanted layers, in the order of points. Returns the deepest of them that has a row.
    pub fn sift(&mut self, rule: &Rule) -> u32 {
        let (mut kept, mut last_layer, mut deepest) = (Vec::new(), Vec::new(), 0);
        let keys = scale::exact_keys(&rule.scales, &self.values);
        let points = Points::new(&keys, self.width);
        let keep = |twins: &[u32], layer| {
            if layer == rule.layers {
                fallible::push(&mut last_layer, kept.len() as u32);
            }
            fallible::extend(&mut kept, if rule.distinct { &twins[..1] } else { twins });
            deepest = deepest.max(layer);
        };
        dominance::first_layers(points, rule.grouping, rule.layers, &check_interrupts, keep);
        drop(keys);
        self.keep(&kept);
        self.last_layer = last_layer;
        deepest
    }

    /// One of each set of twins that the last sifting found in the last wanted layer.
    pub fn last_layer(&self) -> &[u32] {
        &self.last_layer
    }

    /// Puts the rows in the order of the clause's terms.
    pub fn sort_as_written(&mut self, rule: &Rule) {
        let compare = |&a: &u32, &b: &u32| {
            let (p, q) = (self.point(a as usize), self.point(b as usize));
            rule.compare_on(rule.written.iter().copied(), p, q).then(a.cmp(&b))
        };
        let mut order = fallible::collect(0..self.len() as u32);
        dominance::sort(&mut order, &compare, &check_interrupts);
        self.keep(&order);
    }

    /// Keeps the given rows, in the given order, and frees the others.
    pub fn keep(&mut self, rows: &[u32]) {
        let mut values = fallible::with_capacity(rows.len() * self.width);
        let mut wanted = fallible::filled(false, self.len());
        for &row in rows {
            values.extend_from_slice(self.point(row as usize));
            wanted[row as usize] = true;
        }
        self.values = values;
        let tuples = fallible::collect(rows.iter().map(|&row| self.tuples[row as usize]));
        for (tuple, wanted) in mem::replace(&mut self.tuples, tuples).into_iter().zip(wanted) {
            if !wanted {
                check_interrupts();
                self.bytes -= self.cost(tuple);
                // SAFETY: the tuple and its point have just left the batch.
                unsafe { tuple.free() };
            }
        }
        self.last_layer.clear();
    }

    /// Hands over every row, in order, and leaves the batch empty.
    pub fn drain(&mut self, mut take: impl FnMut(Slot)) {
        for row in 0..self.len() {
            check_interrupts();
            take(self.row(row));
        }
        self.keep(&[]);
    }

    /// The last row of the [last layer](Self::last_layer) that does not come after `point`.
    ///
    /// With at most two MIN and MAX terms, that row beats the point if any of them does.
    pub fn sifted_before(&self, rule: &Rule, point: &[Value]) -> Option<usize> {
        let is_before = |&row: &u32| rule.compare(self.point(row as usize), point).is_le();
        let before = self.last_layer.partition_point(is_before);
        before.checked_sub(1).map(|last| self.last_layer[last] as usize)
    }

    /// Releases the slot. The rows go with their memory context.
    pub fn end(self) {
        self.viewer.end();
    }
}
