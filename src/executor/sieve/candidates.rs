//! The rows that may be wanted, and their first layers.
//!
//! Their points are in memory. The rows themselves are too while they fit half of `work_mem`, and
//! after that go to a file in the order of their arrival, to be read back once.

use std::mem;

use mlr::dominance::{self, Points};
use mlr::fallible;

use super::rule::Rule;
use crate::key::scale::{self, Value};
use crate::pg::executor::slot::Slot;
use crate::pg::executor::tuple::{Spool, Tuple, Viewer};
use crate::pg::utils::memory::Context;
use crate::pg::utils::order::Copied;
use crate::pg::{check_interrupts, work_mem};

/// What the allocator and the list of copies add to each copied value.
const COPY_OVERHEAD: usize = 32;

#[derive(Clone, Copy)]
enum Place {
    Held(Tuple),
    Spooled(u64),
    /// The point only competes: its row has been given already.
    Nowhere,
}

pub struct Candidates {
    context: Context,
    viewer: Viewer,
    width: usize,
    /// The points, which borrow from `copies`.
    values: Vec<Value>,
    copies: Vec<Copied>,
    copied_bytes: usize,
    /// Each row, with its layer once it has been sifted.
    rows: Vec<(Place, u32)>,
    held_bytes: usize,
    spool: Option<Spool>,
    /// How many rows have been written to the spool, and read from it.
    written: u64,
    read: u64,
    /// How many rows have been given.
    given: usize,
}

impl Candidates {
    /// Rows are copied into `context`.
    pub fn new(rule: &Rule, context: Context) -> Self {
        Self {
            context,
            // SAFETY: the sieve ends its candidates before its context.
            viewer: context.run(|| unsafe { Viewer::new(rule.desc) }),
            width: rule.width(),
            values: Vec::new(),
            copies: Vec::new(),
            copied_bytes: 0,
            rows: Vec::new(),
            held_bytes: 0,
            spool: None,
            written: 0,
            read: 0,
            given: 0,
        }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// The memory of the points and of their sifting, reckoned as a window function does.
    pub fn point_bytes(&self) -> usize {
        let point = self.width * (size_of::<Value>() + size_of::<u64>());
        self.len() * (point + dominance::working_bytes(self.width)) + self.copied_bytes
    }

    /// Whether further rows go to the file.
    pub fn is_full(&self) -> bool {
        self.held_bytes >= work_mem() / 2
    }

    pub fn has_spooled(&self) -> bool {
        self.written > 0
    }

    #[inline]
    pub fn point(&self, row: u32) -> &[Value] {
        &self.values[row as usize * self.width..][..self.width]
    }

    /// The layer of each, after a sifting.
    pub fn layers(&self) -> impl Iterator<Item = u32> {
        self.rows.iter().map(|row| row.1)
    }

    /// Copies in a point, and its row if there is one.
    pub fn push(&mut self, rule: &Rule, row: Option<Slot>, point: &[Value]) {
        let place = match row {
            None => Place::Nowhere,
            Some(row) if self.is_full() => {
                self.spool.get_or_insert_with(|| self.context.run(|| rule.spool())).put(row);
                self.written += 1;
                Place::Spooled(self.written)
            }
            Some(row) => {
                let tuple = self.context.run(|| Tuple::copy(row));
                // SAFETY: the tuple is new.
                self.held_bytes += unsafe { tuple.bytes() };
                Place::Held(tuple)
            }
        };
        fallible::push(&mut self.rows, (place, 0));
        self.push_point(rule, point);
    }

    #[inline]
    fn push_point(&mut self, rule: &Rule, point: &[Value]) {
        let (start, copied) = (self.values.len(), self.copies.len());
        fallible::extend(&mut self.values, point);
        for (scale, value) in rule.scales.iter().zip(&mut self.values[start..]) {
            // SAFETY: the point was read by these scales, and its row or its copies are still there.
            unsafe { scale.detach(value, &mut self.copies) };
        }
        let bytes = |copy: &Copied| size_of_val(&**copy) + COPY_OVERHEAD;
        self.copied_bytes += self.copies[copied..].iter().map(bytes).sum::<usize>();
    }

    /// Gives the rows of the wanted layers their layer, and the others 0. `report` gets the former in the
    /// order of points.
    fn rank(&mut self, rule: &Rule, mut report: impl FnMut(u32)) {
        let keys = scale::exact_keys(&rule.scales, &self.values);
        let mut layers = fallible::filled(0, self.len());
        let points = Points::new(&keys, self.width);
        dominance::first_layers(
            points,
            rule.grouping,
            rule.layers,
            &check_interrupts,
            |twins, layer| {
                // Of twins, one that has been given already comes last.
                for &row in if rule.distinct { &twins[twins.len() - 1..] } else { twins } {
                    layers[row as usize] = layer;
                    report(row);
                }
            },
        );
        for ((place, own), layer) in self.rows.iter_mut().zip(layers) {
            *own = if matches!(place, Place::Nowhere) { 0 } else { layer };
        }
    }

    /// Keeps only the rows of the wanted layers, in the order of their arrival.
    pub fn sift(&mut self, rule: &Rule) {
        self.rank(rule, |_| ());
        let kept = fallible::collect((0..).zip(self.layers()).filter(|it| it.1 > 0).map(|it| it.0));
        self.keep(rule, &kept);
    }

    /// The same at the end of the input. With `is_ordered`, in the order of the clause's terms.
    pub fn finish(&mut self, rule: &Rule, is_ordered: bool) {
        let mut order = Vec::new();
        if !is_ordered {
            self.rank(rule, |_| ());
            self.rows.retain(|row| row.1 > 0);
            self.values = Vec::new();
            return;
        }
        self.rank(rule, |row| fallible::push(&mut order, row));
        if !rule.written.is_sorted() {
            let compare = |&a: &u32, &b: &u32| {
                rule.compare_on(rule.written.iter().copied(), self.point(a), self.point(b))
                    .then(a.cmp(&b))
            };
            dominance::sort(&mut order, &compare, &check_interrupts);
        }
        self.values = Vec::new();
        self.rows = fallible::collect(order.iter().map(|&row| self.rows[row as usize]));
    }

    /// Drops the layers after this one.
    pub fn cut(&mut self, layer: u32) {
        self.rows.retain(|row| row.1 <= layer);
    }

    /// Keeps the given rows, and frees the others.
    fn keep(&mut self, rule: &Rule, rows: &[u32]) {
        let kept = fallible::collect(rows.iter().map(|&row| self.rows[row as usize]));
        let (mut all, values) = (mem::replace(&mut self.rows, kept), mem::take(&mut self.values));
        let _copies = mem::take(&mut self.copies);
        self.copied_bytes = 0;
        for &row in rows {
            check_interrupts();
            self.push_point(rule, &values[row as usize * self.width..][..self.width]);
            all[row as usize].0 = Place::Nowhere;
        }
        all.into_iter().for_each(|row| self.free(row.0));
    }

    fn free(&mut self, place: Place) {
        check_interrupts();
        if let Place::Held(tuple) = place {
            // SAFETY: the tuple has just left the candidates.
            unsafe {
                self.held_bytes -= tuple.bytes();
                tuple.free();
            }
        }
    }

    /// Whether they come out in their present order.
    pub fn are_all_held(&self) -> bool {
        !self.has_spooled() || self.rows.iter().all(|row| matches!(row.0, Place::Held(_)))
    }

    /// The next row with its layer: those in memory first. No row is to be added until it is cleared.
    #[inline]
    pub fn next(&mut self) -> Option<(Slot<'_>, u32)> {
        if self.given == 0 && !self.are_all_held() {
            let mut layers = fallible::filled(0, self.written as usize + 1);
            self.rows.retain(|&(place, layer)| {
                let Place::Spooled(number) = place else { return true };
                layers[number as usize] = layer.max(1);
                false
            });
            let spooled = (0..).zip(layers).filter(|it| it.1 > 0);
            self.rows.extend(spooled.map(|(number, layer)| (Place::Spooled(number), layer)));
        }
        let (place, layer) = *self.rows.get(self.given)?;
        self.given += 1;
        match place {
            // SAFETY: the candidates' tuples are live, and of the rule's row type.
            Place::Held(tuple) => Some((unsafe { self.viewer.show(tuple) }, layer)),
            Place::Spooled(number) => {
                let spool = self.spool.as_mut()?;
                for _ in mem::replace(&mut self.read, number) + 1..number {
                    check_interrupts();
                    spool.get();
                }
                Some((spool.get()?, layer))
            }
            Place::Nowhere => None,
        }
    }

    /// Hands over every row with its layer, and leaves none.
    pub fn drain(&mut self, mut take: impl FnMut(Slot, u32)) {
        while let Some((row, layer)) = self.next() {
            check_interrupts();
            take(row, layer);
        }
        mem::take(&mut self.rows).into_iter().for_each(|row| self.free(row.0));
        self.spool.take().into_iter().for_each(Spool::end);
        (self.values, self.copies) = Default::default();
        (self.copied_bytes, self.written, self.read, self.given) = (0, 0, 0, 0);
    }

    /// Releases the slot and the file. The rows go with their memory context.
    pub fn end(self) {
        self.viewer.end();
        self.spool.into_iter().for_each(Spool::end);
    }
}
