//! A search's candidates, of which only those that the caller accepts may dominate.

use super::range::RangeScan;
use super::search::Search;
use super::skyline::{Side, StaircaseScan};
use super::walker::{Hit, Walker};
use crate::paged::position::Tid;
use crate::paged::shape::Shape;
use crate::paged::store::{Result, Store};

#[derive(Clone, Copy, Debug)]
pub enum Step {
    Candidate(Hit),
    /// Some leaves had no candidate. The caller may give up, or ask again.
    Searching,
    Done,
}

enum Walk {
    Staircase(StaircaseScan),
    Range(Box<RangeScan>),
}

pub struct SkylineScan {
    shape: Shape,
    walk: Walk,
    steps: u64,
}

impl SkylineScan {
    pub fn new(walker: Walker, search: &Search) -> Self {
        let shape = walker.shape();
        let term = |column| search.terms.iter().find(|term| term.column == column);
        let [x, y] = [0, 1].map(|column| {
            let mut condition = search.conditions[column];
            condition.null &= term(column).is_none_or(|term| term.nulls.is_some());
            condition
        });
        let walk = match term(0).zip(term(1)) {
            Some((a, b)) if search.layers == 1 && !x.null && !y.null => {
                let [x, y] =
                    [(x, a), (y, b)].map(|(it, term)| Side { keys: it.keys, goal: term.goal });
                Walk::Staircase(StaircaseScan::new(walker, x, y))
            }
            _ => Walk::Range(Box::new(RangeScan::new(walker, x, y))),
        };
        Self { shape, walk, steps: 0 }
    }

    pub fn next(&mut self, store: &impl Store) -> Result<Step> {
        self.steps += 1;
        let hit = match &mut self.walk {
            Walk::Staircase(walk) => walk.next(store)?,
            Walk::Range(walk) => walk.next(store)?,
        };
        Ok(hit.map_or(Step::Done, Step::Candidate))
    }

    /// Lets the last candidate dominate.
    pub fn accept(&mut self, hit: &Hit) {
        if let Walk::Staircase(walk) = &mut self.walk {
            walk.accept(hit);
        }
    }

    /// Rows that are likely to be candidates soon, known without reading a page.
    pub fn upcoming(&self) -> impl Iterator<Item = Tid> {
        let walk = if let Walk::Staircase(walk) = &self.walk { Some(walk) } else { None };
        walk.into_iter().flat_map(StaircaseScan::upcoming)
    }

    /// An estimate of the index pages read so far.
    pub fn pages(&self) -> u64 {
        3 + self.steps / 300
    }

    /// The caller's key of an ordered column of the last candidate. `None` is NULL.
    pub fn key(&self, hit: &Hit, column: usize) -> Option<u64> {
        let at = hit.position();
        [at.class.has_x(), at.class.has_y()][column].then(|| self.shape.keys(at)[column])
    }
}
