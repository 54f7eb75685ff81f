//! What a scan is asked for, in the caller's keys.

use crate::key::group::GroupKey;
use crate::key::{Goal, Nulls};
use crate::paged::shape::{Keys, Shape};

/// The values of one ordered column that a scan wants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition {
    pub keys: Keys,
    pub null: bool,
}

impl Condition {
    pub const ANY: Self = Self { keys: Keys::ALL, null: true };
}

/// One criterion of a skyline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Term {
    /// Counts among the ordered columns.
    pub column: usize,
    pub goal: Goal,
    /// `None` leaves out the entries that have NULL there.
    pub nulls: Option<Nulls>,
}

#[derive(Clone, Debug)]
pub struct Search {
    /// For each `diff` column, the wanted keys in any order, or `None` for all.
    pub groups: Vec<Option<Vec<GroupKey>>>,
    /// One for each ordered column.
    pub conditions: Vec<Condition>,
    /// The `diff` columns by which skylines are separate.
    pub partition: Vec<usize>,
    /// Of distinct columns. With none, nothing dominates.
    pub terms: Vec<Term>,
    /// How many layers are wanted, from 1.
    pub layers: u32,
    /// The most bytes for the accepted rows that prune the walk.
    pub memory: usize,
}

impl Search {
    /// A plain scan: all and only the entries that meet the conditions.
    pub fn plain(groups: Vec<Option<Vec<GroupKey>>>, conditions: Vec<Condition>) -> Self {
        Self { groups, conditions, partition: Vec::new(), terms: Vec::new(), layers: 1, memory: 0 }
    }

    pub(super) fn fits(&self, shape: &Shape) -> bool {
        (self.groups.len(), self.conditions.len()) == (shape.groups(), shape.width())
            && self.partition.iter().all(|&column| column < shape.groups())
            && self.terms.len() <= shape.width()
            && self.terms.iter().all(|term| term.column < shape.width())
    }

    pub(super) fn term(&self, column: usize) -> Option<&Term> {
        self.terms.iter().find(|term| term.column == column)
    }

    /// With what a term says of NULLs, and in stored keys.
    pub(super) fn stored_condition(&self, shape: &Shape, column: usize) -> Condition {
        let Condition { keys, null } = self.conditions[column];
        let null = null && self.term(column).is_none_or(|term| term.nulls.is_some());
        Condition { keys: shape.turn_all(column, keys), null }
    }
}
