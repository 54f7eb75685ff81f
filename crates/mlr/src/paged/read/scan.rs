//! The paper's query loop, in which only a row that the caller accepts may dominate.

use super::boxes::BoxWalk;
use super::computed::{Computed, SameColumn};
use super::hit::{Hit, LeafHits, Step};
use super::open_tree::OpenTree;
use super::search::{Search, ValueRange};
use super::staircase::StaircaseWalk;
use crate::dominance::Frontier;
use crate::kernel::set_bits;
use crate::key::Domain;
use crate::paged::form::{EntryForm, General, Grouped, Pair, with_form};
use crate::paged::page::meta::OTHER_COLUMNS;
use crate::paged::position::Tid;
use crate::paged::shape::{Keys, Shape, X, Y};
use crate::paged::store::{Result, Store};

impl OpenTree {
    /// How many leaves may hold an entry that meets a search's conditions on the tree's own columns.
    /// It reads only directories.
    pub fn leaves(&self, store: &impl Store, search: &Search) -> Result<u64> {
        let shape = &self.layout.shape;
        let mut conditions: Vec<_> =
            search.conditions.iter().copied().take(shape.width()).collect();
        for (column, condition) in conditions.iter_mut().enumerate() {
            if self.ranked_columns >> column & 1 != 0 && !condition.keys.is_empty() {
                condition.keys = Keys::ALL;
            }
        }
        let search = Search::plain(search.groups.clone(), conditions);
        if !search.fits(shape, 0) {
            return Err(OTHER_COLUMNS);
        }
        with_form!(shape, F => BoxWalk::<F>::new(*self, &search, Vec::new())?.count_leaves(store))
    }
}

/// Moves the term and the condition of each ranked column to a computed column, since only those see ranks.
fn compute_ranked_columns(walker: &OpenTree, search: &mut Search, computed: &mut Vec<Computed>) {
    for column in set_bits(walker.ranked_columns.into()).filter(|&it| it < walker.shape().width()) {
        let condition = search.conditions[column];
        let is_null_test = condition.keys == Keys::ALL || condition.keys.is_empty();
        if is_null_test && search.term(column).is_none() {
            continue;
        }
        let copy = search.conditions.len();
        search.conditions[column] = ValueRange { keys: Keys::ALL, ..condition };
        search.conditions.push(condition);
        computed.push(Computed { domain: Domain::Gapped, bounds: Box::new(SameColumn(column)) });
        for term in search.terms.iter_mut().filter(|term| term.column == column) {
            term.column = copy;
        }
    }
}

enum Walk<F: EntryForm> {
    Staircase(Box<StaircaseWalk<F>>),
    Boxes(Box<BoxWalk<F>>),
}

impl<F: EntryForm> Walk<F> {
    fn new(walker: OpenTree, search: &Search, computed: Vec<Computed>) -> Result<Self> {
        match search.is_staircase(&walker) {
            true => Ok(Self::Staircase(StaircaseWalk::new(&walker, search))),
            false if walker.ranked_columns != 0 => {
                let (mut search, mut computed) = (search.clone(), computed);
                compute_ranked_columns(&walker, &mut search, &mut computed);
                BoxWalk::new(walker, &search, computed).map(Self::Boxes)
            }
            false => BoxWalk::new(walker, search, computed).map(Self::Boxes),
        }
    }

    fn accept(&mut self, hit: &Hit) {
        if let Self::Staircase(walk) = self {
            walk.accept([hit.keys[X], hit.keys[Y]]);
        }
    }
}

/// A walk spends much of its time on positions, and those of one `diff` column are half as long as any's.
enum AnyWalk {
    Pair(Walk<Pair>),
    Short(Walk<Grouped<1>>),
    General(Walk<General>),
}

/// Evaluates `$body` with `$walk` bound to the [`Walk`], whatever its form.
macro_rules! with_walk {
    ($any:expr, $walk:ident => $body:expr) => {
        match $any {
            AnyWalk::Pair($walk) => $body,
            AnyWalk::Short($walk) => $body,
            AnyWalk::General($walk) => $body,
        }
    };
}

/// Gives each entry that meets a search's conditions at most once. Among those that the caller
/// accepts are the wanted layers of every partition, and perhaps more.
pub struct SkylineScan {
    shape: Shape,
    gives_keys: bool,
    /// A scan that cannot go on says why at its next step.
    walk: Result<AnyWalk>,
}

impl SkylineScan {
    pub fn new(walker: OpenTree, search: &Search) -> Self {
        Self::computing(walker, search, Vec::new())
    }

    /// A scan whose search speaks of computed columns too.
    pub fn computing(walker: OpenTree, search: &Search, computed: Vec<Computed>) -> Self {
        let shape = walker.shape();
        let walk = match shape.groups() {
            _ if !search.fits(&shape, computed.len()) => Err(OTHER_COLUMNS),
            _ if shape.is_pair() => Walk::new(walker, search, computed).map(AnyWalk::Pair),
            ..=1 => Walk::new(walker, search, computed).map(AnyWalk::Short),
            _ => Walk::new(walker, search, computed).map(AnyWalk::General),
        };
        Self { shape, gives_keys: search.gives_keys, walk }
    }

    /// The next candidate that `frontier` does not rule out. The caller adds the accepted rows to that,
    /// at any time. It has the search's terms, partitions and layers, is thorough, and is the same from
    /// call to call.
    #[inline]
    pub fn next(&mut self, store: &impl Store, frontier: Option<&Frontier>) -> Result<Step> {
        with_walk!(self.walk.as_mut().map_err(|error| *error)?, walk => match walk {
            Walk::Staircase(walk) => walk.next(store, frontier),
            Walk::Boxes(walk) => walk.next(store, frontier),
        })
    }

    /// For a [plain](Search::plain) search: replaces `found` by all the matches in the next leaf that has any.
    /// False once there is none.
    pub fn next_leaf(&mut self, store: &impl Store, found: &mut LeafHits) -> Result<bool> {
        found.clear();
        with_walk!(self.walk.as_mut().map_err(|error| *error)?, walk => match walk {
            Walk::Staircase(_) => unreachable!("a plain search has no terms"),
            Walk::Boxes(walk) => walk.next_leaf(store, found),
        })
    }

    /// Lets the last candidate dominate. For one layer of a [staircase](Search::is_staircase), this
    /// takes the place of a frontier.
    #[inline]
    pub fn accept(&mut self, hit: &Hit) {
        self.walk.iter_mut().for_each(|any| with_walk!(any, walk => walk.accept(hit)));
    }

    /// Up to `most` rows that are likely to be candidates soon, known without reading a page.
    pub fn upcoming(&self, most: usize) -> Vec<Tid> {
        let Ok(any) = &self.walk else { return Vec::new() };
        with_walk!(any, walk => match walk {
            Walk::Staircase(walk) => walk.upcoming(most),
            Walk::Boxes(_) => Vec::new(),
        })
    }

    /// The pages read so far, the metapage among them.
    pub fn pages(&self) -> u64 {
        let Ok(any) = &self.walk else { return 1 };
        1 + with_walk!(any, walk => match walk {
            Walk::Staircase(walk) => walk.pages(),
            Walk::Boxes(walk) => walk.pages(),
        })
    }

    /// At least so many entries meet the search's conditions on the tree's own columns, beaten or not.
    /// They are those of the leaves that a box walk has read.
    pub fn matches(&self) -> u64 {
        let Ok(any) = &self.walk else { return 0 };
        with_walk!(any, walk => match walk {
            Walk::Staircase(_) => 0,
            Walk::Boxes(walk) => walk.matches(),
        })
    }

    /// The caller's key of an ordered column of a candidate, which is never a rank. `None` is NULL.
    #[inline]
    pub fn key(&self, hit: &Hit, column: usize) -> Option<u64> {
        assert!(self.gives_keys, "the search asks for keys");
        hit.get(column).map(|key| self.shape.turn(column, key))
    }
}
