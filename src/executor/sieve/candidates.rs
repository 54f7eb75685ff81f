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
use crate::pg::utils::order::{self, Copied};
use crate::pg::{check_interrupts, work_mem};

/// The lists of rows and of points grow by one part in so many, so that little of their memory is spare.
const GROWTH: usize = 8;

#[derive(Clone, Copy)]
enum Place {
    Held(Tuple),
    Spooled(u64),
    /// The point only competes: its row has been given already.
    Nowhere,
}

#[derive(Clone, Copy)]
struct Candidate {
    place: Place,
    /// Its layer once it has been sifted, and until then 0.
    layer: u32,
}

/// Adds room for `more` items if there is none.
#[inline]
fn grow<T>(items: &mut Vec<T>, more: usize) {
    if items.capacity() - items.len() < more {
        fallible::reserve_exact(items, (items.len() / GROWTH).max(16 * more));
    }
}

pub struct Candidates {
    context: Context,
    viewer: Viewer,
    width: usize,
    /// The points, which borrow from `copies`.
    values: Vec<Value>,
    copies: Vec<Copied>,
    copied_bytes: usize,
    rows: Vec<Candidate>,
    /// Whether the rows' layers count points that are no longer here, so that a sifting must start from them.
    has_floors: bool,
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
            has_floors: false,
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

    /// The most memory that the points take, which is while they are sifted.
    pub fn point_bytes(&self) -> usize {
        let listed = self.width * size_of::<Value>() + size_of::<Candidate>();
        let sifting =
            self.width * size_of::<u64>() + dominance::working_bytes(self.width) + size_of::<u32>();
        let bytes = self.len() * (listed + listed / GROWTH + sifting) + self.copied_bytes;
        // The allocator keeps some of what earlier siftings have freed.
        bytes + bytes / 8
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
        self.rows.iter().map(|row| row.layer)
    }

    /// Copies in a point and its row. A point with no row only competes.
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
        self.push_point(rule, Candidate { place, layer: 0 }, point);
    }

    /// Copies in the point of a row that has been given already, in that layer. It only competes.
    pub fn push_given(&mut self, rule: &Rule, point: &[Value], layer: u32) {
        self.has_floors |= rule.layers > 1;
        self.push_point(rule, Candidate { place: Place::Nowhere, layer }, point);
    }

    #[inline]
    fn push_point(&mut self, rule: &Rule, row: Candidate, point: &[Value]) {
        let (start, copied) = (self.values.len(), self.copies.len());
        grow(&mut self.rows, 1);
        grow(&mut self.values, self.width);
        self.rows.push(row);
        self.values.extend_from_slice(point);
        for (scale, value) in rule.scales.iter().zip(&mut self.values[start..]) {
            // SAFETY: the point was read by these scales, from a row that is still there.
            unsafe { scale.detach(value, &mut self.copies) };
        }
        self.copied_bytes += order::held_bytes(&self.copies[copied..]);
    }

    /// Gives the rows of the wanted layers their layer, and the others 0. `report` gets the former in the
    /// order of points.
    fn rank(&mut self, rule: &Rule, mut report: impl FnMut(u32)) {
        let keys = scale::exact_keys(&rule.scales, &self.values);
        let points = Points::new(&keys, self.width);
        let floors = self.has_floors.then(|| fallible::collect(self.layers()));
        let rows = &mut self.rows;
        rows.iter_mut().for_each(|row| row.layer = 0);
        let found = |twins: &[u32], layer: u32| {
            // Of twins, one that has been given already comes last.
            for &twin in if rule.distinct { &twins[twins.len() - 1..] } else { twins } {
                let row = &mut rows[twin as usize];
                if !matches!(row.place, Place::Nowhere) {
                    row.layer = layer;
                    report(twin);
                }
            }
        };
        let (grouping, depth, poll) = (rule.grouping, rule.layers, &check_interrupts);
        match floors {
            Some(floors) => {
                dominance::first_layers_from(points, grouping, depth, &floors, poll, found)
            }
            None => dominance::first_layers(points, grouping, depth, poll, found),
        }
    }

    /// Keeps only the rows of the wanted layers, in the order of their arrival. They move up in place, since
    /// a copy of them would double the memory.
    pub fn sift(&mut self, rule: &Rule) {
        self.rank(rule, |_| ());
        let (mut kept_rows, mut kept_copies, mut next_copy) = (0, 0, 0);
        for number in 0..self.len() {
            let (row, point) = (self.rows[number], number * self.width..(number + 1) * self.width);
            let is_kept = row.layer > 0;
            // The copies are in the order of the values that borrow from them.
            for value in &self.values[point.clone()] {
                if self.copies.get(next_copy).is_some_and(|copy| value.borrows_from(copy)) {
                    if is_kept {
                        self.copies.swap(kept_copies, next_copy);
                        kept_copies += 1;
                    }
                    next_copy += 1;
                }
            }
            if is_kept {
                self.rows[kept_rows] = row;
                self.values.copy_within(point, kept_rows * self.width);
                kept_rows += 1;
            } else {
                self.free(row.place);
            }
        }
        self.rows.truncate(kept_rows);
        self.values.truncate(kept_rows * self.width);
        self.copies.truncate(kept_copies);
        self.copied_bytes = order::held_bytes(&self.copies);
    }

    /// The same at the end of the input. With `is_ordered`, in the order of the clause's terms.
    pub fn finish(&mut self, rule: &Rule, is_ordered: bool) {
        if !is_ordered {
            self.rank(rule, |_| ());
            self.rows.retain(|row| row.layer > 0);
            self.values = Vec::new();
            return;
        }
        let mut order = fallible::with_capacity(self.len());
        self.rank(rule, |row| order.push(row));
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
        self.rows.retain(|row| row.layer <= layer);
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
        !self.has_spooled() || self.rows.iter().all(|row| matches!(row.place, Place::Held(_)))
    }

    /// The next row with its layer: those in memory first. No row is to be added until it is cleared.
    #[inline]
    pub fn next(&mut self) -> Option<(Slot<'_>, u32)> {
        if self.given == 0 && !self.are_all_held() {
            self.move_spooled_last();
        }
        let Candidate { place, layer } = *self.rows.get(self.given)?;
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

    /// Puts the rows in memory first, as they are, and then the others in the order of the file.
    fn move_spooled_last(&mut self) {
        let number = |row: &Candidate| match row.place {
            Place::Spooled(number) => Some(number),
            _ => None,
        };
        let mut held = 0;
        for at in 0..self.rows.len() {
            if number(&self.rows[at]).is_none() {
                self.rows.swap(held, at);
                held += 1;
            }
        }
        let spooled = &mut self.rows[held..];
        spooled.iter_mut().for_each(|row| row.layer = row.layer.max(1));
        dominance::sort(spooled, &|a, b| number(a).cmp(&number(b)), &check_interrupts);
    }

    /// Hands over every row with its layer, and leaves none.
    pub fn drain(&mut self, mut take: impl FnMut(Slot, u32)) {
        while let Some((row, layer)) = self.next() {
            check_interrupts();
            take(row, layer);
        }
        // The lists keep their memory for the next block. Growing them again would leave holes in the heap.
        while let Some(row) = self.rows.pop() {
            self.free(row.place);
        }
        self.spool.take().into_iter().for_each(Spool::end);
        self.values.clear();
        self.copies.clear();
        (self.copied_bytes, self.written, self.read, self.given) = (0, 0, 0, 0);
        self.has_floors = false;
    }

    /// Releases the slot and the file. The rows go with their memory context.
    pub fn end(self) {
        self.viewer.end();
        self.spool.into_iter().for_each(Spool::end);
    }
}
