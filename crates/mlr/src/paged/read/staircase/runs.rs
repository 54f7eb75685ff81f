//! The walk in the three directions that have no lists: one x at a time, each from its best y.

use super::cursor::{Cursor, PATIENCE};
use crate::paged::ceiling::Ceiling;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::page::link::Origin;
use crate::paged::position::{Direction, Position, Span};
use crate::paged::read::descent::LeafFilter;
use crate::paged::read::hit::{Hit, Step};
use crate::paged::read::open_tree::OpenTree;
use crate::paged::shape::{Keys, Y};
use crate::paged::store::{Result, Store};

enum Seek<F: EntryForm> {
    Found(Hit, Position<F>),
    /// With what is left to search.
    Paused(Span<F>),
    End,
}

pub struct RunWalk<F: EntryForm> {
    pub(super) cursor: Cursor<F>,
    scope: Span<F>,
    direction: Direction,
    /// Whether the query wants the high end of the stored y. `best_y` and the ceiling count from
    /// the wanted end.
    y_is_reversed: bool,
    best_y: u64,
    /// What is left of the current x.
    run: Option<Span<F>>,
    /// What is left of the others.
    rest: Option<Span<F>>,
    /// The leaf whose entries the cursor has.
    leaf: Option<(Origin, Span<F>)>,
    /// The index among them of the last one found.
    last: usize,
}

impl<F: EntryForm> RunWalk<F> {
    pub fn new(
        walker: OpenTree,
        scope: Span<F>,
        direction: Direction,
        y_is_reversed: bool,
        best_y: u64,
    ) -> Self {
        let (cursor, rest) = (Cursor::new(walker), Some(scope));
        Self {
            cursor,
            scope,
            direction,
            y_is_reversed,
            best_y,
            run: None,
            rest,
            leaf: None,
            last: 0,
        }
    }

    /// The stored y that a bound leaves open.
    fn open(&self, bound: Option<u64>) -> Option<Keys> {
        let domain = self.cursor.descent.walker.layout.shape.domain(Y);
        let ys = Keys { low: self.best_y, high: bound? }.turned(domain, self.y_is_reversed);
        (!ys.is_empty()).then_some(ys)
    }

    /// The next entry that `ceiling` admits. From call to call, that only ever tightens.
    pub fn next(&mut self, store: &impl Store, ceiling: &Ceiling) -> Result<Step> {
        // Within a run, y falls to the right.
        let best_y_first = if self.y_is_reversed { Direction::Right } else { Direction::Left };
        loop {
            if let Some(run) = self.run.take()
                && let Some(ys) = self.open(ceiling.bound_at(run.low.x))
                && let Some(run) = run.narrowed(ys)
            {
                match self.seek(store, run, best_y_first, ys)? {
                    Seek::Found(hit, at) => {
                        self.run = run.beyond(Span::at(at), best_y_first);
                        return Ok(Step::Candidate(hit));
                    }
                    Seek::Paused(left) => {
                        self.run = Some(left);
                        return Ok(Step::Searching);
                    }
                    Seek::End => {}
                }
            }
            let Some((rest, ys)) = self.rest.take().zip(self.open(ceiling.bound())) else {
                return Ok(Step::Done);
            };
            let (hit, at) = match self.seek(store, rest, self.direction, ys)? {
                Seek::Found(hit, at) => (hit, at),
                Seek::Paused(left) => {
                    self.rest = Some(left);
                    return Ok(Step::Searching);
                }
                Seek::End => return Ok(Step::Done),
            };
            let run = rest.run(at.x);
            self.rest = rest.beyond(run, self.direction);
            if best_y_first == self.direction {
                self.run = run.beyond(Span::at(at), self.direction);
                return Ok(Step::Candidate(hit));
            }
            // That was the run's worst candidate, so the run is entered from its other end.
            self.run = Some(run);
        }
    }

    /// The first entry that a walk over `span` meets whose y is in `ys`, which only ever shrinks.
    #[inline]
    fn seek(
        &mut self,
        store: &impl Store,
        mut span: Span<F>,
        direction: Direction,
        ys: Keys,
    ) -> Result<Seek<F>> {
        for _ in 0..PATIENCE {
            if let Some((origin, leaf)) = self.leaf
                && leaf.contains(span.start(direction))
            {
                if let Some(entry) = self.in_leaf(&span, direction, ys) {
                    return Ok(Seek::Found(Hit::new(entry, origin), entry.position));
                }
                let Some(rest) = span.beyond(leaf, direction) else { return Ok(Seek::End) };
                span = rest;
            }
            let leaf = self.cursor.descent.find(store, span, direction, LeafFilter::Points(ys))?;
            let Some((leaf, rest)) = leaf.and_then(|at| Some((at, span.from(at.span, direction)?)))
            else {
                return Ok(Seek::End);
            };
            span = rest;
            let seen = self.cursor.load(store, &leaf, (self.scope, ys), false, |_| Ok(()))?;
            self.leaf = seen.map(|((), origin)| (origin, leaf.span));
        }
        Ok(Seek::Paused(span))
    }

    #[inline]
    fn in_leaf(&mut self, span: &Span<F>, direction: Direction, ys: Keys) -> Option<&Entry<F>> {
        let entries = &self.cursor.entries;
        // Most seeks start next to the last answer, so that place is tried before a search.
        let boundary = |guess: usize, before: &dyn Fn(&Entry<F>) -> bool| {
            let fits = guess <= entries.len()
                && entries[..guess].last().is_none_or(before)
                && !entries.get(guess).is_some_and(before);
            if fits { guess } else { entries.partition_point(before) }
        };
        let stops = |entry: &Entry<F>| ys.contains(entry.position.y());
        self.last = match direction {
            Direction::Left => {
                let end = boundary(self.last, &|entry| entry.position <= span.high);
                entries[..end]
                    .iter()
                    .rposition(|entry| stops(entry) || entry.position < span.low)?
            }
            Direction::Right => {
                let first = boundary(self.last + 1, &|entry| entry.position < span.low);
                let mut rest = entries[first..].iter();
                first + rest.position(|entry| stops(entry) || entry.position > span.high)?
            }
        };
        Some(&entries[self.last]).filter(|entry| span.contains(entry.position))
    }
}
