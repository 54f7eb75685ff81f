//! The first layers of rows whose points outgrew `mlr.rank_mem`, from a sort that has them in the
//! order of points. They are sifted in blocks of whole groups. The skyline of a group that is longer
//! than a block is struck out by what has been found of it before.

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

/// Gives `take` each row of the wanted layers with its layer. `block` is empty.
pub fn answer(
    rule: &Rule,
    mut rows: PointSort,
    block: &mut Candidates,
    mut take: impl FnMut(Slot, u32),
) {
    let (limit, mut point) = (rank_bytes(), vec![Value::default(); rule.width()]);
    // What has been given of the group that the block began in, if anything, and a point of that group.
    let mut earlier: Option<Spool> = None;
    let (mut group, mut copies) = (Vec::new(), Vec::new());
    let mut due = limit / 2;
    while let Some(row) = rows.get() {
        check_interrupts();
        rule.read_stored(row, &mut point);
        let is_due = block.point_bytes() >= due && block.len() >= LEAST_ROWS;
        if group.is_empty() || !rule.same_group(&group, &point) {
            if earlier.is_some() || block.point_bytes() >= limit / 8 {
                settle(rule, block, earlier.as_mut());
                block.drain(&mut take);
                earlier.take().into_iter().for_each(Spool::end);
                due = limit / 2;
            }
            copies.clear();
            group.clone_from(&point);
            for (scale, value) in rule.scales.iter().zip(&mut group) {
                // SAFETY: the point has just been read by these scales, from the sort's present row.
                unsafe { scale.detach(value, &mut copies) };
            }
        } else if is_due && rule.layers > 1 {
            // A row's layer needs all the earlier ones at hand, as it does in a window.
            block.sift(rule);
            if block.point_bytes() > limit + limit / 8 {
                exceeded("skyline_rank", block.len(), block.point_bytes());
            }
            due = due.max(2 * block.point_bytes());
        } else if is_due {
            settle(rule, block, earlier.as_mut());
            let earlier = earlier.get_or_insert_with(|| rule.spool());
            block.drain(|row, layer| {
                earlier.put(row);
                take(row, layer);
            });
        }
        block.push(rule, Some(row), &point);
    }
    settle(rule, block, earlier.as_mut());
    block.drain(take);
    earlier.into_iter().for_each(Spool::end);
    rows.end();
}

/// Sifts the block, and then again with as many of the earlier rows at a time as it has of its own.
fn settle(rule: &Rule, block: &mut Candidates, earlier: Option<&mut Spool>) {
    block.sift(rule);
    let Some(earlier) = earlier else { return };
    let (mut point, full) =
        (vec![Value::default(); rule.width()], block.point_bytes() + rank_bytes() / 2);
    earlier.rewind();
    while let Some(row) = earlier.get() {
        check_interrupts();
        rule.read_stored(row, &mut point);
        block.push(rule, None, &point);
        if block.point_bytes() >= full {
            block.sift(rule);
        }
    }
    block.sift(rule);
}
