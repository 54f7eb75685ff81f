//! The walk over x and y in one group, from the best x to the worst. All that it needs of the
//! accepted rows is a bound on y, which those of the last wanted layer set.

mod cursor;
pub mod lists;
mod live;
mod runs;

use self::lists::ListWalk;
use self::runs::RunWalk;
use super::costs::Cost;
use super::hit::{Hit, Step};
use super::open_tree::OpenTree;
use super::search::{Part, Search};
use crate::dominance::Frontier;
use crate::key::Goal;
use crate::key::group::GroupKey;
use crate::paged::ceiling::Ceiling;
use crate::paged::form::EntryForm;
use crate::paged::position::{Class, Direction, Span, Tid};
use crate::paged::shape::{X, Y};
use crate::paged::store::{Result, Store};

/// It says that it is still searching after so many candidates that others have beaten.
const PATIENCE: usize = 256;

enum Course<F: EntryForm> {
    Empty,
    Lists(ListWalk<F>),
    Runs(RunWalk<F>),
}

pub struct StaircaseWalk<F: EntryForm> {
    /// What turns a stored y into one that counts from the wanted end: 0, or the domain's top.
    reversal: u64,
    bound: Ceiling,
    course: Course<F>,
    /// For a frontier: its terms, the walk's partition, and the last candidate with
    /// the frontier's count at the time.
    terms: [Cost; 2],
    name: Vec<GroupKey>,
    offered: Option<([u64; 2], u64)>,
}

impl<F: EntryForm> StaircaseWalk<F> {
    /// The search [is of this kind](Search::is_staircase).
    pub fn new(walker: &OpenTree, search: &Search) -> Box<Self> {
        let shape = &walker.layout.shape;
        let [x_goal, y_goal] = [X, Y].map(|it| search.term(it).map_or(Goal::Min, |term| term.goal));
        let x = search.stored_condition(shape, X);
        let group_key = |column: usize| search.only_group(column).unwrap_or(GroupKey::NULL);
        let group = F::group((0..shape.groups()).map(group_key));
        let axes = shape.axes();
        let direction = if x_goal == axes[X].goal { Direction::Left } else { Direction::Right };
        let y_is_reversed = y_goal != axes[Y].goal;
        // These count from the wanted end of y.
        let ys = search.condition(Y).keys.turned(axes[Y].domain, y_goal == Goal::Max);
        let scope = Span::of_x(group, Class::Point, x.keys);
        let wanted_ys = search.stored_condition(shape, Y).keys;
        let lists_have_all = wanted_ys.meet(shape.bounded_ys()) == wanted_ys;
        let course = if x.keys.is_empty() || ys.is_empty() {
            Course::Empty
        } else if direction == Direction::Left
            && !y_is_reversed
            && search.layers == 1
            && lists_have_all
        {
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
    fn step(&mut self, store: &impl Store) -> Result<Step> {
        match &mut self.course {
            Course::Empty => Ok(Step::Done),
            Course::Lists(walk) => walk.next(store, &self.bound, Hit::new),
            Course::Runs(walk) => walk.next(store, &self.bound),
        }
    }

    /// The bound tightens once a row with the last candidate's keys prunes, and wherever the frontier
    /// beats an entry.
    #[inline]
    pub fn next(&mut self, store: &impl Store, frontier: Option<&Frontier>) -> Result<Step> {
        let Some(frontier) = frontier else { return self.step(store) };
        let terms = self.terms;
        let costs = |keys: [u64; 2]| terms.map(|it| it.scale.cost(Some(keys[it.column])));
        if let Some((keys, count)) = self.offered.take()
            && let Some(latest) = frontier.latest(&self.name).filter(|it| it.count > count)
            && latest.low == costs(keys)
            && latest.pruning == [0, 1].map(|term| terms[term].scale.certain(latest.low[term]))
        {
            self.accept(keys);
        }
        let front = frontier.front(&self.name);
        for _ in 0..PATIENCE {
            let step = self.step(store)?;
            let Step::Candidate(hit) = &step else { return Ok(step) };
            let keys = [hit.keys[X], hit.keys[Y]];
            let Some(better) = front.and_then(|front| front.dominator::<2>(&costs(keys))) else {
                self.offered = Some((keys, frontier.count()));
                return Ok(step);
            };
            // A cost counts from the wanted end, as the bound does.
            self.bound.accept(keys[X], better[usize::from(terms[1].column == Y)]);
        }
        Ok(Step::Searching)
    }

    /// Takes the stored x and y of the last candidate.
    #[inline]
    pub fn accept(&mut self, [x, y]: [u64; 2]) {
        self.bound.accept(x, self.reversal.abs_diff(y));
    }

    pub fn upcoming(&self, most: usize) -> Vec<Tid> {
        let Course::Lists(walk) = &self.course else { return Vec::new() };
        let open = walk.upcoming().filter(|at| self.bound.admits(at.x, at.y()));
        open.map(|at| at.tid).take(most).collect()
    }

    pub fn pages(&self) -> u64 {
        match &self.course {
            Course::Empty => 0,
            Course::Lists(walk) => walk.cursor.descent.pages,
            Course::Runs(walk) => walk.cursor.descent.pages,
        }
    }
}
