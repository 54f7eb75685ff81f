//! The walk in the three directions that have no lists: one x at a time, each from its best y.

use super::walker::{Hit, Walker};
use crate::paged::frontier::Frontier;
use crate::paged::position::{Direction, Span};
use crate::paged::shape::Keys;
use crate::paged::store::{Result, Store};

pub struct RunWalk {
    walker: Walker,
    direction: Direction,
    /// Whether the query wants the high end of the stored y. `best_y` and the frontier count from
    /// the wanted end.
    y_is_reversed: bool,
    best_y: u64,
    /// What is left of the current x.
    run: Option<Span>,
    /// What is left of the others.
    rest: Option<Span>,
}

impl RunWalk {
    pub fn new(
        mut walker: Walker,
        scope: Span,
        direction: Direction,
        y_is_reversed: bool,
        best_y: u64,
    ) -> Self {
        walker.begin(scope);
        Self { walker, direction, y_is_reversed, best_y, run: None, rest: Some(scope) }
    }

    /// The stored y that a bound leaves open.
    fn open(&self, bound: Option<u64>) -> Option<Keys> {
        let ys = Some(Keys { low: self.best_y, high: bound? }).filter(|ys| !ys.is_empty())?;
        Some(if self.y_is_reversed { ys.flipped(self.walker.shape().y.domain) } else { ys })
    }

    /// The next entry that `frontier` admits. From call to call, that only ever tightens.
    pub fn next(&mut self, store: &impl Store, frontier: &Frontier) -> Result<Option<Hit>> {
        // Within a run, y falls to the right.
        let best_y_first = if self.y_is_reversed { Direction::Right } else { Direction::Left };
        loop {
            if let Some(run) = self.run.take()
                && let Some(ys) = self.open(frontier.bound_at(run.low.x))
                && let Some(run) = run.narrowed(ys)
                && let Some(hit) = self.walker.seek(store, run, best_y_first, ys)?
            {
                self.run = run.beyond(Span::at(hit.position()), best_y_first);
                return Ok(Some(hit));
            }
            let Some((rest, ys)) = self.rest.take().zip(self.open(frontier.bound())) else {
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
}
