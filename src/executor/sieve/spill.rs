//! The first layers of rows that outgrew memory, from a sort that has them in the order of points.

use std::collections::BTreeMap;

use super::partition::Partition;
use mlr::dominance::Points;
use mlr::fallible;

use super::batch::Batch;
use super::rule::{Detached, MOST_LAYERS, Rule};
use crate::key::scale::Value;
use crate::pg::check_interrupts;
use crate::pg::executor::slot::Slot;
use crate::pg::executor::sort::Sort;
use crate::pg::executor::tuple::Spool;

/// Rows that may outgrow memory.
pub enum Store {
    Unsorted(Spool),
    Sorted(Sort),
}

impl Store {
    pub fn put(&mut self, row: Slot) {
        match self {
            Self::Unsorted(spool) => spool.put(row),
            Self::Sorted(sort) => sort.put(row),
        }
    }

    pub fn get(&mut self) -> Option<Slot> {
        match self {
            Self::Unsorted(spool) => spool.get(),
            Self::Sorted(sort) => sort.get(),
        }
    }

    pub fn end(self) {
        match self {
            Self::Unsorted(spool) => spool.end(),
            Self::Sorted(sort) => sort.end(),
        }
    }
}

/// The rows of the answer, sorted again only if they are found in another order than the clause's.
pub struct Answer {
    pub rows: Store,
    pub count: u64,
    pub deepest_layer: u32,
}

impl Answer {
    fn begin(rule: &Rule, in_order: bool, bytes: usize) -> Self {
        let rows = if in_order {
            Store::Unsorted(Spool::begin(rule.desc, bytes / 1024))
        } else {
            Store::Sorted(rule.sort(rule.written.iter().copied(), bytes))
        };
        Self { rows, count: 0, deepest_layer: 1 }
    }

    fn put(&mut self, row: Slot) {
        self.rows.put(row);
        self.count += 1;
    }
}

/// Whether [`answer`] can find the rule's layers.
pub fn can_answer(rule: &Rule) -> bool {
    rule.layers == 1 || rule.goals() <= 2 && rule.layers <= MOST_LAYERS
}

/// Ends the input of `rows`, and finds their first layers. `batch` is empty, and lends its memory.
///
/// Beside the batch and `rows`, sorts and spools hold at most `bytes` at a time.
pub fn answer(rule: &Rule, mut rows: Sort, batch: &mut Batch, bytes: usize) -> Answer {
    rows.perform();
    let in_order = rule.is_in_order();
    let mut answer = match rule.goals() {
        ..=2 => sweep(rule, rows, Answer::begin(rule, in_order, bytes)),
        3 => sweep_twice(rule, rows, batch, bytes),
        _ => strike_out(rule, rows, batch, Answer::begin(rule, in_order, bytes / 2), bytes / 2),
    };
    if let Store::Sorted(sort) = &mut answer.rows {
        sort.perform();
    }
    answer
}

/// The next row, with its point in `point`.
fn read(rule: &Rule, rows: &mut Sort, point: &mut [Value]) -> Option<Slot> {
    check_interrupts();
    rows.get().inspect(|&row| assert!(rule.read(row, point), "only rows that take part spill"))
}

/// Fills the empty batch with the skyline of the next rows. False if there are none.
fn next_block(rule: &Rule, rows: &mut Sort, batch: &mut Batch) -> bool {
    let mut point = vec![Value::default(); rule.width()];
    while !batch.is_full()
        && let Some(row) = read(rule, rows, &mut point)
    {
        batch.push(rule, row, &point);
    }
    batch.sift(rule);
    batch.len() > 0
}

/// Up to two terms: if any row of a layer beats the next row, the last one kept in that layer does.
fn sweep(rule: &Rule, mut rows: Sort, mut answer: Answer) -> Answer {
    let mut point = vec![Value::default(); rule.width()];
    let mut lasts: Vec<Detached> = Vec::new();
    while let Some(row) = read(rule, &mut rows, &mut point) {
        if lasts.first().is_some_and(|last| !rule.same_group(&last.point, &point)) {
            lasts.clear();
        }
        let above = lasts.partition_point(|last| rule.beats(&last.point, &point));
        if above < rule.layers as usize {
            match lasts.get_mut(above) {
                Some(last) => *last = rule.detach(&point),
                None => fallible::push(&mut lasts, rule.detach(&point)),
            }
            answer.deepest_layer = answer.deepest_layer.max(above as u32 + 1);
            answer.put(row);
        }
    }
    rows.end();
    answer
}

/// Three terms, x, y and z, whose staircase may itself outgrow memory.
///
/// The rows are cut into blocks along x, and each block is sifted. What is left can lose only to an
/// earlier block. A second sweep, along y, finds those rows with a staircase of z over the blocks'
/// numbers, which has at most one step for each block.
fn sweep_twice(rule: &Rule, mut rows: Sort, batch: &mut Batch, bytes: usize) -> Answer {
    let [x, y, z] = [0, 1, 2].map(|goal| rule.grouping + goal);
    let mut along_y = rule.sort((0..x).chain([y, z, x]), bytes);
    let mut block_ends = Vec::new();
    while next_block(rule, &mut rows, batch) {
        fallible::push(&mut block_ends, rule.detach(batch.point(batch.len() - 1)));
        batch.drain(|row| along_y.put(row));
    }
    rows.end();
    along_y.perform();

    let mut answer = Answer::begin(rule, false, bytes);
    let mut point = vec![Value::default(); rule.width()];
    let mut steps = BTreeMap::<usize, Detached>::new();
    let mut last: Option<Detached> = None;
    while let Some(row) = read(rule, &mut along_y, &mut point) {
        match &last {
            // Twins count as one block even if a cut fell between them, so DISTINCT is settled here.
            Some(last) if rule.beats(&last.point, &point) => continue,
            Some(last) if !rule.same_group(&last.point, &point) => steps.clear(),
            _ => {}
        }
        let block = block_ends.partition_point(|end| rule.compare(&end.point, &point).is_lt());
        let on_z = |step: &Detached| rule.compare_on([z], &step.point, &point);
        if steps.range(..block).next_back().is_some_and(|(_, step)| on_z(step).is_le()) {
            continue;
        }
        if steps.get(&block).is_none_or(|step| on_z(step).is_gt()) {
            while let Some((&later, step)) = steps.range(block + 1..).next()
                && on_z(step).is_ge()
            {
                steps.remove(&later);
            }
            steps.insert(block, rule.detach(&point));
        }
        last = Some(rule.detach(&point));
        answer.put(row);
    }
    along_y.end();
    answer
}

/// More terms: each block is sifted, and the answer so far strikes out what it beats there.
fn strike_out(
    rule: &Rule,
    mut rows: Sort,
    batch: &mut Batch,
    mut answer: Answer,
    bytes: usize,
) -> Answer {
    // The answer so far within the last group, and a point of that group.
    let mut earlier = Spool::begin(rule.desc, bytes / 1024);
    let mut group: Option<Detached> = None;
    while next_block(rule, &mut rows, batch) {
        if group.as_ref().is_some_and(|group| rule.same_group(&group.point, batch.point(0))) {
            batch.keep(&unbeaten(rule, batch, &mut earlier));
        }
        let Some(last) = batch.len().checked_sub(1) else {
            continue;
        };
        let last = rule.detach(batch.point(last));
        if group.is_some_and(|group| !rule.same_group(&group.point, &last.point)) {
            earlier.clear();
        }
        for row in 0..batch.len() {
            check_interrupts();
            if rule.same_group(&last.point, batch.point(row)) {
                earlier.put(batch.row(row));
            }
        }
        batch.drain(|row| answer.put(row));
        group = Some(last);
    }
    earlier.end();
    rows.end();
    answer
}

/// The rows of the batch that no row of `earlier` beats.
fn unbeaten(rule: &Rule, batch: &Batch, earlier: &mut Spool) -> Vec<u32> {
    // A partition finds what lies below a point, so keys are inverted to find what lies above.
    // Loose keys can only let too much through, and the rule has the last word.
    fn inverted(point: &[Value], skipped: usize) -> impl Iterator<Item = u64> {
        point[skipped..].iter().map(|value| !value.key)
    }
    let skipped = rule.grouping + 1;
    let width = rule.width() - skipped;
    let mut keys = fallible::with_capacity(batch.len() * width);
    keys.extend((0..batch.len()).flat_map(|at| inverted(batch.point(at), skipped)));
    let points = Points::new(&keys, width);
    let mut block = Partition::new(points.count(), width, |at| points.get(at), &check_interrupts);
    (0..points.count()).for_each(|at| block.insert(at, points.get(at), 1));

    let mut beaten = fallible::filled(false, batch.len());
    let mut point = vec![Value::default(); rule.width()];
    let mut probe = Vec::new();
    earlier.rewind();
    while let Some(row) = earlier.get() {
        check_interrupts();
        rule.read(row, &mut point);
        probe.clear();
        probe.extend(inverted(&point, skipped));
        block.remove(&probe, &mut |at| {
            beaten[at as usize] = rule.beats(&point, batch.point(at as usize));
            beaten[at as usize]
        });
    }
    fallible::collect((0..points.count()).filter(|&at| !beaten[at as usize]))
}
