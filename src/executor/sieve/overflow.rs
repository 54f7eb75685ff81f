//! The first layers of rows whose points outgrew `mlr.rank_mem`, from a sort that has them in the order of
//! points. In that order a row follows all that beat it, so the rows can be sifted a block at a time.
//!
//! A block holds whole groups where it can. If a group is longer than a block, each later block of it also
//! meets the rows that have been given of that group, which are read back from a file.

use mlr::fallible;

use super::candidates::Candidates;
use super::point_sort::PointSort;
use super::rule::Rule;
use super::{exceeded, rank_bytes};
use crate::key::scale::Value;
use crate::pg::check_interrupts;
use crate::pg::executor::slot::Slot;
use crate::pg::executor::tuple::Spool;

/// Rows so wide that fewer fit are let past the limit, or there would be no progress.
const LEAST_ROWS: usize = 16;

/// The rows that earlier blocks of the present group have given.
struct Given {
    rows: Spool,
    /// The layer of each. It stays empty if only the first layer is wanted.
    layers: Vec<u32>,
}

impl Given {
    fn put(&mut self, rule: &Rule, row: Slot, layer: u32) {
        self.rows.put(row);
        if rule.layers > 1 {
            fallible::push(&mut self.layers, layer);
            if self.bytes() > rank_bytes() / 2 {
                exceeded("skyline_rank", self.layers.len(), 2 * self.bytes());
            }
        }
    }

    fn bytes(&self) -> usize {
        self.layers.capacity() * size_of::<u32>()
    }
}

/// The memory for a block's own points. As much again is for the given rows that it meets at a time.
fn block_bytes(given: Option<&Given>) -> usize {
    rank_bytes().saturating_sub(given.map_or(0, Given::bytes)) / 2
}

/// Gives `take` each row of the wanted layers with its layer. `block` is empty.
pub fn answer(
    rule: &Rule,
    mut rows: PointSort,
    block: &mut Candidates,
    mut take: impl FnMut(Slot, u32),
) {
    let mut point = vec![Value::default(); rule.width()];
    let mut given: Option<Given> = None;
    // A point of the present group, and the copies that it borrows from.
    let (mut group, mut copies) = (Vec::new(), Vec::new());
    while let Some(row) = rows.get() {
        check_interrupts();
        rule.read_stored(row, &mut point);
        let room = block_bytes(given.as_ref());
        if group.is_empty() || !rule.same_group(&group, &point) {
            if given.is_some() || block.point_bytes() >= room / 4 {
                settle(rule, block, given.as_mut());
                block.drain(&mut take);
                given.take().into_iter().for_each(|given| given.rows.end());
            }
            copies.clear();
            group.clone_from(&point);
            for (scale, value) in rule.scales.iter().zip(&mut group) {
                // SAFETY: the point has just been read by these scales, from the sort's present row.
                unsafe { scale.detach(value, &mut copies) };
            }
        } else if block.point_bytes() >= room && block.len() >= LEAST_ROWS {
            settle(rule, block, given.as_mut());
            let given =
                given.get_or_insert_with(|| Given { rows: rule.spool(), layers: Vec::new() });
            block.drain(|row, layer| {
                given.put(rule, row, layer);
                take(row, layer);
            });
        }
        block.push(rule, Some(row), &point);
    }
    settle(rule, block, given.as_mut());
    block.drain(take);
    given.into_iter().for_each(|given| given.rows.end());
    rows.end();
}

/// Sifts the block, and then again with as many of the given rows at a time as fit beside it.
fn settle(rule: &Rule, block: &mut Candidates, given: Option<&mut Given>) {
    block.sift(rule);
    let Some(given) = given else { return };
    let full = block.point_bytes() + block_bytes(Some(given));
    let mut point = vec![Value::default(); rule.width()];
    let mut layers = given.layers.iter().copied();
    given.rows.rewind();
    while let Some(row) = given.rows.get() {
        check_interrupts();
        rule.read_stored(row, &mut point);
        block.push_given(rule, &point, layers.next().unwrap_or(1));
        if block.point_bytes() >= full {
            block.sift(rule);
        }
    }
    block.sift(rule);
}
