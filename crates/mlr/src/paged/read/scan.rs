//! The paper's query loop, in which only a row that the caller accepts may dominate.

use super::boxes::BoxWalk;
use super::computed::Computed;
use super::hit::{Hit, Step};
use super::search::Search;
use super::staircase::StaircaseWalk;
use super::walker::Walker;
use crate::dominance::{Frontier, Wanted};
use crate::paged::form::{General, Pair, with_form};
use crate::paged::page::meta::OTHER_COLUMNS;
use crate::paged::position::Tid;
use crate::paged::shape::{Shape, X, Y};
use crate::paged::store::{Result, Store};

impl Walker {
    /// How many leaves may hold an entry that meets a search's conditions on the tree's own columns.
    /// It reads only directories.
    pub fn leaves(&self, store: &impl Store, search: &Search) -> Result<u64> {
        let shape = &self.layout.shape;
        let conditions = search.conditions.iter().copied().take(shape.width()).collect();
        let search = Search::plain(search.groups.clone(), conditions);
        if !search.fits(shape, 0) {
            return Err(OTHER_COLUMNS);
        }
        with_form!(shape, F => BoxWalk::<F>::new(*self, &search, Vec::new())?.count_leaves(store))
    }
}

enum Walk {
    PairStaircase(Box<StaircaseWalk<Pair>>),
    Staircase(Box<StaircaseWalk<General>>),
    PairBoxes(Box<BoxWalk<Pair>>),
    Boxes(Box<BoxWalk<General>>),
}

/// Gives each entry that meets a search's conditions at most once. Among those that the caller
/// accepts are the wanted layers of every partition, and perhaps more.
pub struct SkylineScan {
    shape: Shape,
    /// A scan that cannot go on says why at its next step.
    walk: Result<Walk>,
    /// The accepted rows, unless the caller keeps them, and the layers and the bytes for that.
    own: Option<Box<Frontier>>,
    own_size: (u32, usize),
}

impl SkylineScan {
    pub fn new(walker: Walker, search: &Search) -> Self {
        Self::computing(walker, search, Vec::new())
    }

    /// A scan whose search speaks of computed columns too.
    pub fn computing(walker: Walker, search: &Search, computed: Vec<Computed>) -> Self {
        let shape = walker.shape();
        let walk = if search.fits(&shape, computed.len()) {
            match (search.is_staircase(&walker), shape.is_pair()) {
                (true, true) => Ok(Walk::PairStaircase(StaircaseWalk::new(&walker, search))),
                (true, false) => Ok(Walk::Staircase(StaircaseWalk::new(&walker, search))),
                (false, true) => BoxWalk::new(walker, search, computed).map(Walk::PairBoxes),
                (false, false) => BoxWalk::new(walker, search, computed).map(Walk::Boxes),
            }
        } else {
            Err(OTHER_COLUMNS)
        };
        Self { shape, walk, own: None, own_size: (search.layers, search.memory) }
    }

    /// The next candidate, for a caller that [accepts](Self::accept) each one itself, or not.
    #[inline]
    pub fn next(&mut self, store: &impl Store) -> Result<Step> {
        match &mut self.walk {
            Ok(Walk::PairStaircase(walk)) => walk.next(store),
            Ok(Walk::Staircase(walk)) => walk.next(store),
            Ok(Walk::PairBoxes(walk)) => walk.next(store, self.own.as_deref()),
            Ok(Walk::Boxes(walk)) => walk.next(store, self.own.as_deref()),
            Err(error) => Err(*error),
        }
    }

    /// Lets the last candidate dominate. The search has no computed term.
    #[inline]
    pub fn accept(&mut self, hit: &Hit) {
        let (layers, memory) = self.own_size;
        let new = || Box::new(Frontier::new(Wanted::Layers(layers), true, memory));
        match &mut self.walk {
            Ok(Walk::PairStaircase(walk)) => walk.accept([hit.keys[X], hit.keys[Y]]),
            Ok(Walk::Staircase(walk)) => walk.accept([hit.keys[X], hit.keys[Y]]),
            Ok(Walk::PairBoxes(walk)) => walk.accept(hit, self.own.get_or_insert_with(new)),
            Ok(Walk::Boxes(walk)) => walk.accept(hit, self.own.get_or_insert_with(new)),
            Err(_) => {}
        }
    }

    /// The next candidate that `frontier` does not rule out. Someone else adds the accepted rows to
    /// that, at any time. It has the search's terms, partitions and layers, is thorough, and is the
    /// same from call to call.
    #[inline]
    pub fn next_under(&mut self, store: &impl Store, frontier: &Frontier) -> Result<Step> {
        match &mut self.walk {
            Ok(Walk::PairStaircase(walk)) => walk.next_under(store, frontier),
            Ok(Walk::Staircase(walk)) => walk.next_under(store, frontier),
            Ok(Walk::PairBoxes(walk)) => walk.next(store, Some(frontier)),
            Ok(Walk::Boxes(walk)) => walk.next(store, Some(frontier)),
            Err(error) => Err(*error),
        }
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
        1 + match &self.walk {
            Ok(Walk::PairStaircase(walk)) => walk.pages(),
            Ok(Walk::Staircase(walk)) => walk.pages(),
            Ok(Walk::PairBoxes(walk)) => walk.pages(),
            Ok(Walk::Boxes(walk)) => walk.pages(),
            Err(_) => 0,
        }
    }

    /// The caller's key of an ordered column of a candidate. `None` is NULL.
    #[inline]
    pub fn key(&self, hit: &Hit, column: usize) -> Option<u64> {
        hit.get(column).map(|key| self.shape.turn(column, key))
    }
}
