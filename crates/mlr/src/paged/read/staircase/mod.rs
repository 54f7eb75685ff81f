//! The walk over x and y in one group, from the best x to the worst. Its whole frontier is a bound
//! on y.

mod cursor;
pub mod lists;
mod live;
mod runs;

use self::lists::ListWalk;
use self::runs::RunWalk;
use super::hit::{Hit, Step};
use super::search::{Condition, Search};
use super::walker::Walker;
use crate::key::Goal;
use crate::paged::form::Form;
use crate::paged::frontier::Frontier;
use crate::paged::position::{Class, Direction, Position, Span, Tid};
use crate::paged::shape::{X, Y};
use crate::paged::store::{Result, Store};

enum Walk<F: Form> {
    Empty,
    Lists(ListWalk<F>),
    Runs(RunWalk<F>),
}

pub struct StaircaseWalk<F: Form> {
    /// What turns a stored y into one that counts from the wanted end: 0, or the domain's top.
    reversal: u64,
    frontier: Frontier,
    walk: Walk<F>,
}

impl<F: Form> StaircaseWalk<F> {
    /// `None` unless the search is of this kind.
    pub fn new(walker: &Walker, search: &Search) -> Option<Box<Self>> {
        let shape = &walker.layout.shape;
        let (x_goal, y_goal) = (search.term(X)?.goal, search.term(Y)?.goal);
        let [x, y] = [X, Y].map(|column| search.stored_condition(shape, column));
        let is_only =
            |keys: &Vec<_>| keys.first().is_some_and(|key| keys.iter().all(|at| at == key));
        let fits = (search.terms.len(), search.layers, x.null, y.null) == (2, 1, false, false)
            && search.conditions[Y + 1..].iter().all(|&condition| condition == Condition::ANY)
            && search.groups.iter().all(|keys| keys.as_ref().is_some_and(is_only));
        if !fits {
            return None;
        }
        let group = F::group(search.groups.iter().map(|keys| keys.as_deref().unwrap_or(&[])[0]));
        let axes = shape.axes();
        let direction = if x_goal == axes[X].goal { Direction::Left } else { Direction::Right };
        let y_is_reversed = y_goal != axes[Y].goal;
        // These count from the wanted end of y.
        let ys = search.conditions[Y].keys.turned(axes[Y].domain, y_goal == Goal::Max);
        let scope = Span::of_x(group, Class::Point, x.keys);
        let walk = if x.keys.is_empty() || ys.is_empty() {
            Walk::Empty
        } else if direction == Direction::Left && !y_is_reversed {
            Walk::Lists(ListWalk::new(*walker, scope, ys.low))
        } else {
            Walk::Runs(RunWalk::new(*walker, scope, direction, y_is_reversed, ys.low))
        };
        let reversal = if y_is_reversed { axes[Y].domain.top() } else { 0 };
        Some(Box::new(Self { reversal, frontier: Frontier::new(shape, ys.high), walk }))
    }

    #[inline]
    pub fn next(&mut self, store: &impl Store) -> Result<Step> {
        match &mut self.walk {
            Walk::Empty => Ok(Step::Done),
            Walk::Lists(walk) => walk.next(store, &self.frontier, Hit::new),
            Walk::Runs(walk) => walk.next(store, &self.frontier),
        }
    }

    #[inline]
    pub fn accept(&mut self, hit: &Hit) {
        self.frontier.accept(hit.keys[X], self.reversal.abs_diff(hit.keys[Y]));
    }

    pub fn upcoming(&self) -> impl Iterator<Item = Tid> {
        let copies = if let Walk::Lists(walk) = &self.walk { Some(walk.upcoming()) } else { None };
        let is_open = |at: &Position<F>| self.frontier.admits(at.x, at.y());
        copies.into_iter().flatten().filter(is_open).map(|at| at.tid)
    }

    pub fn pages(&self) -> u64 {
        match &self.walk {
            Walk::Empty => 0,
            Walk::Lists(walk) => walk.cursor.descent.pages,
            Walk::Runs(walk) => walk.cursor.descent.pages,
        }
    }
}
