//! The plain scan: all and only the entries that meet two conditions. Nothing dominates.

use super::search::Condition;
use super::walker::{Hit, Walker};
use crate::key::Goal;
use crate::paged::position::{Class, Direction, Span};
use crate::paged::shape::{Axis, Keys, Shape};
use crate::paged::store::{Result, Store};

impl Condition {
    /// The stored keys to look for among entries that have, or lack, this column.
    fn stored(self, axis: Axis, wanted: Goal, present: bool) -> Option<Keys> {
        if present { axis.turn_all(self.keys, wanted) } else { self.null.then_some(Keys::ALL) }
    }
}

pub struct RangeScan {
    walker: Walker,
    /// The stretch of each class not yet begun, with its range of y, last first.
    waiting: Vec<(Span, Keys)>,
    current: Option<(Span, Keys)>,
}

impl RangeScan {
    pub fn new(walker: Walker, x: Condition, y: Condition) -> Self {
        let shape = walker.shape();
        let stretch = |class: Class| {
            let xs = x.stored(shape.x, Goal::Max, class.has_x())?;
            let ys = y.stored(shape.y, Goal::Min, class.has_y())?;
            let span = Span::of_x(class, xs.low, xs.high);
            Some((if class.has_y() { span.narrowed(ys)? } else { span }, ys))
        };
        let waiting = Class::ALL.into_iter().rev().filter_map(stretch).collect();
        Self { walker, waiting, current: None }
    }

    pub fn shape(&self) -> Shape {
        self.walker.shape()
    }

    pub fn next(&mut self, store: &impl Store) -> Result<Option<Hit>> {
        loop {
            if let Some((span, ys)) = self.current.take()
                && let Some(hit) = self.walker.seek(store, span, Direction::Right, ys)?
            {
                let rest = span.beyond(Span::at(hit.position()), Direction::Right);
                self.current = rest.map(|rest| (rest, ys));
                return Ok(Some(hit));
            }
            self.current = self.waiting.pop();
            let Some((span, _)) = self.current else { return Ok(None) };
            self.walker.begin(span);
        }
    }
}
