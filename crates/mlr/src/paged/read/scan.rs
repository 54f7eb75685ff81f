//! The paper's query loop, in which only a row that the caller accepts may dominate.

use super::boxes::BoxWalk;
use super::descent::{Descent, Wanted};
use super::hit::{Hit, Step};
use super::search::Search;
use super::staircase::StaircaseWalk;
use super::walker::Walker;
use crate::paged::entry::{Entry, Values};
use crate::paged::form::{Form, General, Pair, with_form};
use crate::paged::page::leaf::LeafPage;
use crate::paged::page::meta::OTHER_COLUMNS;
use crate::paged::position::{Direction, Span, Tid};
use crate::paged::shape::Shape;
use crate::paged::store::{Result, Store};

impl Walker {
    /// Whether the tree has the entry of this very row.
    pub fn contains(&self, store: &impl Store, values: Values<'_>, tid: Tid) -> Result<bool> {
        let shape = &self.layout.shape;
        if !values.fit(shape) {
            return Err(OTHER_COLUMNS);
        }
        with_form!(shape, F => self.has_entry(store, &Entry::<F>::new(shape, values, tid)))
    }

    fn has_entry<F: Form>(&self, store: &impl Store, wanted: &Entry<F>) -> Result<bool> {
        let (mut descent, span) = (Descent::new(*self), Span::at(wanted.position));
        let is_same = |entry: Entry<F>| {
            (entry.nulls, entry.further.as_ref()) == (wanted.nulls, wanted.further.as_ref())
        };
        let search = |page: LeafPage<'_, F>| {
            let mut places = page.sorted_in(&span).chain(page.sorted()..page.count());
            Ok(places.any(|index| page.is_in(index, &span) && is_same(page.entry(index))))
        };
        while let Some(leaf) = descent.find(store, span, Direction::Right, Wanted::Any)? {
            if let Some((is_there, _)) = descent.visit(store, &leaf, search)? {
                return Ok(is_there);
            }
        }
        Ok(false)
    }
}

enum Walk {
    PairStaircase(Box<StaircaseWalk<Pair>>),
    Staircase(Box<StaircaseWalk<General>>),
    PairBoxes(Box<BoxWalk<Pair>>),
    Boxes(Box<BoxWalk<General>>),
}

/// Evaluates `$body` on whichever walk there is.
macro_rules! on_walk {
    ($walk:expr, $name:ident => $body:expr, else $failed:ident => $otherwise:expr) => {
        match $walk {
            Ok(Walk::PairStaircase($name)) => $body,
            Ok(Walk::Staircase($name)) => $body,
            Ok(Walk::PairBoxes($name)) => $body,
            Ok(Walk::Boxes($name)) => $body,
            Err($failed) => $otherwise,
        }
    };
}

/// Gives each entry that meets a search's conditions at most once. Among those that the caller
/// accepts are the wanted layers of every partition, and perhaps more.
///
/// For one layer of x and y in one group, without NULLs or conditions on further columns, they come
/// from the best x to the worst. Where keys are exact, they are then the skyline and no more.
pub struct SkylineScan {
    shape: Shape,
    /// A scan that cannot go on says why at its next step.
    walk: Result<Walk>,
}

impl SkylineScan {
    pub fn new(walker: Walker, search: &Search) -> Self {
        let shape = walker.shape();
        let walk = if !search.fits(&shape) {
            Err(OTHER_COLUMNS)
        } else if shape.is_pair() {
            StaircaseWalk::new(&walker, search).map_or_else(
                || BoxWalk::new(walker, search).map(Walk::PairBoxes),
                |walk| Ok(Walk::PairStaircase(walk)),
            )
        } else {
            StaircaseWalk::new(&walker, search).map_or_else(
                || BoxWalk::new(walker, search).map(Walk::Boxes),
                |walk| Ok(Walk::Staircase(walk)),
            )
        };
        Self { shape, walk }
    }

    #[inline]
    pub fn next(&mut self, store: &impl Store) -> Result<Step> {
        on_walk!(&mut self.walk, walk => walk.next(store), else error => Err(*error))
    }

    /// Lets the last candidate dominate.
    #[inline]
    pub fn accept(&mut self, hit: &Hit) {
        on_walk!(&mut self.walk, walk => walk.accept(hit), else _error => ());
    }

    /// Rows that are likely to be candidates soon, known without reading a page.
    pub fn upcoming(&self) -> impl Iterator<Item = Tid> {
        let (pair, general) = match &self.walk {
            Ok(Walk::PairStaircase(walk)) => (Some(walk.upcoming()), None),
            Ok(Walk::Staircase(walk)) => (None, Some(walk.upcoming())),
            _ => (None, None),
        };
        pair.into_iter().flatten().chain(general.into_iter().flatten())
    }

    /// The pages read so far, the metapage among them.
    pub fn pages(&self) -> u64 {
        1 + on_walk!(&self.walk, walk => walk.pages(), else _error => 0)
    }

    /// The caller's key of an ordered column of a candidate. `None` is NULL.
    #[inline]
    pub fn key(&self, hit: &Hit, column: usize) -> Option<u64> {
        hit.get(column).map(|key| self.shape.turn(column, key))
    }
}
