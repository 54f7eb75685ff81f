//! What a scan is asked for, in the caller's keys.

use super::open_tree::OpenTree;
use crate::dominance::{Frontier, Wanted};
use crate::key::group::GroupKey;
pub use crate::key::range::ValueRange;
use crate::key::{Domain, Goal, Nulls};
use crate::paged::shape::{Keys, MOST_COLUMNS, Shape, X, Y};

/// One of the values by which skylines are separate. Together they are a partition's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// A `diff` column.
    Group(usize),
    /// An ordered column, named by [`GroupKey::of_key`].
    Column(usize),
    /// The same for every entry.
    Known(GroupKey),
}

/// One criterion of a skyline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    /// Counts among the ordered columns, and then the computed ones.
    pub column: usize,
    pub goal: Goal,
    /// Where a missing value ranks. `None` leaves out the entries that have one.
    pub nulls: Option<Nulls>,
    /// For a column of floats or decimals whose NaN is a missing value, as NULL is: that column's domain.
    pub missing_nan: Option<Domain>,
}

impl Term {
    /// A term that leaves out NULL, and takes every key for a value.
    pub fn new(column: usize, goal: Goal) -> Self {
        Self { column, goal, nulls: None, missing_nan: None }
    }
}

#[derive(Clone, Debug)]
pub struct Search {
    /// For each `diff` column, the wanted keys in any order, or `None` for all.
    pub groups: Vec<Option<Vec<GroupKey>>>,
    /// One for each ordered column, and then for each computed one.
    pub conditions: Vec<ValueRange>,
    pub partition: Vec<Part>,
    /// Of distinct columns, at most [`MOST_COLUMNS`]. With none, nothing dominates.
    pub terms: Vec<Term>,
    /// How many layers are wanted, from 1.
    pub layers: u32,
    /// Whether the frontier wants the [best rows](Wanted::Best) in the order of the terms. The walk then
    /// meets entries in that order, as far as its memory allows.
    pub is_lexicographic: bool,
    /// The most bytes for the pages that a walk puts aside.
    pub memory: usize,
    /// Whether the caller will ask for its candidates' [keys](super::scan::SkylineScan::key), or for
    /// [whole leaves](super::scan::SkylineScan::next_leaf). Without, a walk copies far less of each leaf.
    pub gives_keys: bool,
}

impl Search {
    /// A plain scan: all and only the entries that meet the conditions.
    pub fn plain(groups: Vec<Option<Vec<GroupKey>>>, conditions: Vec<ValueRange>) -> Self {
        Self {
            groups,
            conditions,
            partition: Vec::new(),
            terms: Vec::new(),
            layers: 1,
            is_lexicographic: false,
            memory: 0,
            gives_keys: true,
        }
    }

    /// Asks for the rows that this frontier wants.
    pub fn serve(&mut self, frontier: &Frontier) {
        self.layers = frontier.layers();
        self.is_lexicographic = matches!(frontier.wanted(), Wanted::Best { .. });
    }

    pub(super) fn fits(&self, shape: &Shape, computed: usize) -> bool {
        let is_there = |part: &Part| match *part {
            Part::Group(column) => column < shape.groups(),
            Part::Column(column) => column < shape.width(),
            Part::Known(_) => true,
        };
        (self.groups.len(), self.conditions.len()) == (shape.groups(), shape.width() + computed)
            && self.partition.iter().all(is_there)
            && self.terms.len() <= MOST_COLUMNS
            && self.terms.iter().all(|term| term.column < self.conditions.len())
    }

    /// The key of a `diff` column of which just one is wanted.
    pub(super) fn only_group(&self, column: usize) -> Option<GroupKey> {
        let keys = self.groups[column].as_ref()?;
        keys.first().copied().filter(|key| keys.iter().all(|other| other == key))
    }

    /// Whether it is the paper's query: x and y in one group that is ordered by x. Its candidates then come
    /// from the best x to the worst. Where keys are exact, those that are [accepted](super::scan::SkylineScan::accept)
    /// are the skyline and no more. This is the one place that decides so.
    pub fn is_staircase(&self, walker: &OpenTree) -> bool {
        let is_term = |column: usize| {
            self.term(column).is_some_and(|term| {
                let may_be_missing = self.conditions[column].null || term.missing_nan.is_some();
                term.nulls.is_none() || !may_be_missing
            })
        };
        self.terms.len() == 2
            && !self.is_lexicographic
            && !walker.shape().is_curve()
            && walker.ranked_columns & (1 << X | 1 << Y) == 0
            && is_term(X)
            && is_term(Y)
            && self.conditions[Y + 1..].iter().all(|&condition| condition == ValueRange::ANY)
            && (0..self.groups.len()).all(|column| self.only_group(column).is_some())
            && !self.partition.iter().any(|part| matches!(part, Part::Column(_)))
    }

    pub(super) fn term(&self, column: usize) -> Option<&Term> {
        self.terms.iter().find(|term| term.column == column)
    }

    /// Without the missing values that a term leaves out.
    pub(super) fn condition(&self, column: usize) -> ValueRange {
        let condition = self.conditions[column];
        let Some(term) = self.term(column).filter(|term| term.nulls.is_none()) else {
            return condition;
        };
        condition.meet(ValueRange {
            keys: term.missing_nan.map_or(Keys::ALL, Keys::numbers),
            null: false,
        })
    }

    /// The same, in stored keys.
    pub(super) fn stored_condition(&self, shape: &Shape, column: usize) -> ValueRange {
        let ValueRange { keys, null } = self.condition(column);
        ValueRange { keys: shape.turn_all(column, keys), null }
    }
}
