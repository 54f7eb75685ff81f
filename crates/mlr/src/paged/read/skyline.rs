//! The paper's query loop, in which only a row that the caller accepts may dominate.

use super::lists::ListWalk;
use super::runs::RunWalk;
use super::walker::{Hit, Walker};
use crate::key::Goal;
use crate::paged::frontier::Frontier;
use crate::paged::position::{Class, Direction, Position, Span, Tid};
use crate::paged::shape::{Axis, Keys, Shape};
use crate::paged::store::{Result, Store};

/// What a query asks of one column.
#[derive(Clone, Copy, Debug)]
pub struct Side {
    pub keys: Keys,
    pub goal: Goal,
}

enum Walk {
    Empty,
    Lists(Box<ListWalk>),
    Runs(Box<RunWalk>),
}

/// Gives candidates from the best x to the worst. Where keys are exact, those that the caller
/// accepts are the skyline of the acceptable rows. Inexact keys add a few for real values to decide.
pub struct StaircaseScan {
    shape: Shape,
    y_is_reversed: bool,
    frontier: Frontier,
    walk: Walk,
}

impl StaircaseScan {
    pub fn new(walker: Walker, x: Side, y: Side) -> Self {
        let shape = walker.shape();
        let xs = shape.x.turn_all(x.keys, Goal::Max);
        // These count from the wanted end of y.
        let ys = Axis { goal: y.goal, ..shape.y }.turn_all(y.keys, Goal::Min);
        let direction = if x.goal == shape.x.goal { Direction::Left } else { Direction::Right };
        let y_is_reversed = y.goal != shape.y.goal;
        let walk = match xs.map(|xs| Span::of_x(Class::Point, xs.low, xs.high)).zip(ys) {
            None => Walk::Empty,
            Some((scope, ys)) if direction == Direction::Left && !y_is_reversed => {
                Walk::Lists(Box::new(ListWalk::new(walker, scope, ys.low)))
            }
            Some((scope, ys)) => {
                Walk::Runs(Box::new(RunWalk::new(walker, scope, direction, y_is_reversed, ys.low)))
            }
        };
        Self {
            shape,
            y_is_reversed,
            frontier: Frontier::new(shape, ys.map_or(0, |ys| ys.high)),
            walk,
        }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    #[inline]
    pub fn next(&mut self, store: &impl Store) -> Result<Option<Hit>> {
        match &mut self.walk {
            Walk::Empty => Ok(None),
            Walk::Lists(walk) => walk.next(store, &self.frontier),
            Walk::Runs(walk) => walk.next(store, &self.frontier),
        }
    }

    /// Lets the last candidate dominate.
    #[inline]
    pub fn accept(&mut self, hit: &Hit) {
        let (x, y) = (hit.position().x, hit.position().y());
        self.frontier.accept(x, if self.y_is_reversed { self.shape.y.domain.flip(y) } else { y });
    }

    /// Rows that are likely to be candidates soon, known without reading a page.
    pub fn upcoming(&self) -> impl Iterator<Item = Tid> {
        let copies = if let Walk::Lists(walk) = &self.walk { Some(walk.upcoming()) } else { None };
        let is_open = |at: &Position| self.frontier.admits(at.x, at.y());
        copies.into_iter().flatten().filter(is_open).map(|at| at.tid)
    }
}
