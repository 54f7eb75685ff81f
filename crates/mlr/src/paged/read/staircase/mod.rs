//! The walk over x and y in one group, from the best x to the worst. All that it needs of the
//! accepted rows is a bound on y.

mod cursor;
pub mod lists;
mod live;
mod runs;

use self::lists::ListWalk;
use self::runs::RunWalk;
use super::costs::Cost;
use super::hit::{Hit, Step};
use super::search::{Part, Search};
use super::walker::Walker;
use crate::dominance::Frontier;
use crate::key::Goal;
use crate::key::group::GroupKey;
use crate::paged::ceiling::Ceiling;
use crate::paged::form::Form;
use crate::paged::position::{Class, Direction, Position, Span, Tid};
use crate::paged::shape::{X, Y};
use crate::paged::store::{Result, Store};

/// It says that it is still searching after so many candidates that others have beaten.
const PATIENCE: usize = 256;

enum Course<F: Form> {
    Empty,
    Lists(ListWalk<F>),
    Runs(RunWalk<F>),
}

pub struct StaircaseWalk<F: Form> {
    /// What turns a stored y into one that counts from the wanted end: 0, or the domain's top.
    reversal: u64,
    bound: Ceiling,
    course: Course<F>,
    /// For a frontier that others keep: its terms, the walk's partition, and the last candidate with
    /// the frontier's count at the time.
    terms: [Cost; 2],
    name: Vec<GroupKey>,
    offered: Option<([u64; 2], u64)>,
}

impl<F: Form> StaircaseWalk<F> {
    /// The search [is of this kind](Search::is_staircase).
    pub fn new(walker: &Walker, search: &Search) -> Box<Self> {
        let shape = &walker.layout.shape;
        let [x_goal, y_goal] = [X, Y].map(|it| search.term(it).map_or(Goal::Min, |term| term.goal));
        let x = search.stored_condition(shape, X);
        let group_key = |column: usize| search.only_group(column).unwrap_or(GroupKey::NULL);
        let group = F::group((0..shape.groups()).map(group_key));
        let axes = shape.axes();
        let direction = if x_goal == axes[X].goal { Direction::Left } else { Direction::Right };
        let y_is_reversed = y_goal != axes[Y].goal;
        // These count from the wanted end of y.
        let ys = search.conditions[Y].keys.turned(axes[Y].domain, y_goal == Goal::Max);
        let scope = Span::of_x(group, Class::Point, x.keys);
        let course = if x.keys.is_empty() || ys.is_empty() {
            Course::Empty
        } else if direction == Direction::Left && !y_is_reversed {
            Course::Lists(ListWalk::new(*walker, scope, ys.low))
        } else {
            Course::Runs(RunWalk::new(*walker, scope, direction, y_is_reversed, ys.low))
        };
        let name = search.partition.iter().map(|part| match *part {
            Part::Known(key) => key,
            Part::Group(column) | Part::Column(column) => group_key(column),
        });
        Box::new(Self {
            reversal: if y_is_reversed { axes[Y].domain.top() } else { 0 },
            bound: Ceiling::new(shape, ys.high),
            course,
            terms: [0, 1].map(|term| Cost::stored(shape, &search.terms[term])),
            name: name.collect(),
            offered: None,
        })
    }

    #[inline]
    pub fn next(&mut self, store: &impl Store) -> Result<Step> {
        match &mut self.course {
            Course::Empty => Ok(Step::Done),
            Course::Lists(walk) => walk.next(store, &self.bound, Hit::new),
            Course::Runs(walk) => walk.next(store, &self.bound),
        }
    }

    /// An entry tightens the bound if an accepted row has its keys, or beats it.
    pub fn next_under(&mut self, store: &impl Store, frontier: &Frontier) -> Result<Step> {
        let terms = self.terms;
        let costs = |keys: [u64; 2]| terms.map(|it| it.ruler.cost(Some(keys[it.column])));
        if let Some((keys, count)) = self.offered.take()
            && frontier.count() > count
            && frontier.latest(&self.name).is_some_and(|latest| latest.low == costs(keys))
        {
            self.accept(keys);
        }
        let front = frontier.front(&self.name);
        for _ in 0..PATIENCE {
            let step = self.next(store)?;
            let Step::Candidate(hit) = &step else { return Ok(step) };
            let keys = [hit.keys[X], hit.keys[Y]];
            if front.is_none_or(|front| front.dominator::<2>(&costs(keys)).is_none()) {
                self.offered = Some((keys, frontier.count()));
                return Ok(step);
            }
            self.accept(keys);
        }
        Ok(Step::Searching)
    }

    /// Takes the stored x and y of the last candidate.
    #[inline]
    pub fn accept(&mut self, [x, y]: [u64; 2]) {
        self.bound.accept(x, self.reversal.abs_diff(y));
    }

    pub fn upcoming(&self) -> impl Iterator<Item = Tid> {
        let copies = if let Course::Lists(it) = &self.course { Some(it.upcoming()) } else { None };
        let is_open = |at: &Position<F>| self.bound.admits(at.x, at.y());
        copies.into_iter().flatten().filter(is_open).map(|at| at.tid)
    }

    pub fn pages(&self) -> u64 {
        match &self.course {
            Course::Empty => 0,
            Course::Lists(walk) => walk.cursor.descent.pages,
            Course::Runs(walk) => walk.cursor.descent.pages,
        }
    }
}
