//! The paper's query loop, in which only a row that the caller accepts may dominate.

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

/// Gives candidates from the best x to the worst. Where keys are exact, those that the caller
/// accepts are the skyline of the acceptable rows. Inexact keys add a few for real values to decide.
pub struct SkylineScan {
    walker: Walker,
    direction: Direction,
    /// Whether the query wants the high end of the stored y. `frontier` and `best_y` count from the
    /// wanted end.
    y_is_reversed: bool,
    best_y: u64,
    frontier: Frontier,
    /// What is left of the current x.
    run: Option<Span>,
    /// What is left of the others.
    rest: Option<Span>,
}

impl SkylineScan {
    pub fn new(mut walker: Walker, x: Side, y: Side) -> Self {
        let shape = walker.shape();
        let xs = shape.x.turn_all(x.keys, Goal::Max);
        let ys = Axis { goal: y.goal, ..shape.y }.turn_all(y.keys, Goal::Min);
        let rest = xs.zip(ys).map(|(xs, _)| Span::of_x(Class::Point, xs.low, xs.high));
        let ys = ys.unwrap_or(Keys::NONE);
        let direction = if x.goal == shape.x.goal { Direction::Left } else { Direction::Right };
        let y_is_reversed = y.goal != shape.y.goal;
        walker.begin(rest.unwrap_or(Span::POINTS), direction == Direction::Left && !y_is_reversed);
        let frontier = Frontier::new(shape, ys.high);
        Self { walker, direction, y_is_reversed, best_y: ys.low, frontier, run: None, rest }
    }

    /// Goes on with a walk in the declared direction that has `span` still before it.
    pub(in crate::paged) fn resume(mut walker: Walker, frontier: Frontier, span: Span) -> Self {
        walker.begin(span, true);
        let [run, rest] = frontier.split(span);
        let direction = Direction::Left;
        Self { walker, direction, y_is_reversed: false, best_y: 0, frontier, run, rest }
    }

    pub fn shape(&self) -> Shape {
        self.walker.shape()
    }

    /// The stored y that a bound leaves open.
    fn open(&self, bound: Option<u64>) -> Option<Keys> {
        let ys = Some(Keys { low: self.best_y, high: bound? }).filter(|ys| !ys.is_empty())?;
        Some(if self.y_is_reversed { ys.flipped(self.shape().y.domain) } else { ys })
    }

    pub fn next(&mut self, store: &impl Store) -> Result<Option<Hit>> {
        // Within a run, y falls to the right.
        let best_y_first = if self.y_is_reversed { Direction::Right } else { Direction::Left };
        loop {
            if let Some(hit) = self.next_in_run(store, best_y_first)? {
                return Ok(Some(hit));
            }
            let Some((rest, ys)) = self.rest.take().zip(self.open(self.frontier.bound())) else {
                return Ok(None);
            };
            let Some(hit) = self.walker.seek(store, rest, self.direction, ys)? else {
                return Ok(None);
            };
            let run = Span::run(hit.position().x);
            self.rest = rest.beyond(run, self.direction);
            if best_y_first == self.direction {
                self.run = run.beyond(Span::at(hit.position()), self.direction);
                return Ok(Some(hit));
            }
            // That was the run's worst candidate, so the run is entered from its other end.
            self.run = Some(run);
        }
    }

    fn next_in_run(&mut self, store: &impl Store, direction: Direction) -> Result<Option<Hit>> {
        let Some(run) = self.run.take() else { return Ok(None) };
        let Some(ys) = self.open(self.frontier.bound_at(run.low.x)) else { return Ok(None) };
        let Span { low, high } = Span::run(run.low.x);
        let open = Span {
            low: Position { not_y: !ys.high, ..low },
            high: Position { not_y: !ys.low, ..high },
        };
        let Some(run) = run.meet(open) else { return Ok(None) };
        let hit = self.walker.seek(store, run, direction, ys)?;
        self.run = hit.and_then(|hit| run.beyond(Span::at(hit.position()), direction));
        Ok(hit)
    }

    /// Lets the last candidate dominate.
    pub fn accept(&mut self, hit: &Hit) {
        let (x, y) = (hit.position().x, hit.position().y());
        self.frontier.accept(x, if self.y_is_reversed { self.shape().y.domain.flip(y) } else { y });
    }

    /// Rows that are likely to be candidates soon, known without reading a page.
    pub fn upcoming(&self) -> impl Iterator<Item = Tid> {
        let is_open = |at: &Position| {
            self.rest.is_some_and(|rest| rest.contains(*at)) && self.frontier.admits(at.x, at.y())
        };
        self.walker.upcoming().iter().map(|copy| copy.position).filter(is_open).map(|at| at.tid)
    }
}
