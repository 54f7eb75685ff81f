//! The columns of a tree, and the flips between callers' keys and stored ones.

pub use crate::key::range::{Keys, MOST_COLUMNS};
use crate::key::{Domain, Goal};

/// The most `diff` columns.
pub const MOST_GROUPS: usize = 4;
/// The first two ordered columns.
pub(super) const X: usize = 0;
pub(super) const Y: usize = 1;

/// One ordered column, with the goal that the index declares for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Axis {
    pub domain: Domain,
    pub goal: Goal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    groups: u8,
    width: u8,
    is_curve: bool,
    sets_nan_apart: bool,
    axes: [Axis; MOST_COLUMNS],
}

impl Shape {
    /// `None` unless a tree can have so many `diff` columns and ordered ones.
    pub fn new(groups: usize, ordered: &[Axis]) -> Option<Self> {
        if groups > MOST_GROUPS || !(2..=MOST_COLUMNS).contains(&ordered.len()) {
            return None;
        }
        let axes = std::array::from_fn(|column| *ordered.get(column).unwrap_or(&ordered[X]));
        Some(Self {
            groups: groups as u8,
            width: ordered.len() as u8,
            is_curve: false,
            sets_nan_apart: false,
            axes,
        })
    }

    /// The same columns, with a group's entries along a curve through all of them, or by x.
    pub fn with_curve(self, is_curve: bool) -> Self {
        Self { is_curve, ..self }
    }

    #[inline]
    pub fn is_curve(&self) -> bool {
        self.is_curve
    }

    /// The same columns, with NaN in y left out of the bounds and the lists, or not. Setting it apart keeps
    /// a NaN from looking like the best y of its leaf. It is only for a y of floats or decimals.
    pub fn with_nan_apart(self, sets_nan_apart: bool) -> Self {
        Self { sets_nan_apart, ..self }
    }

    #[inline]
    pub fn sets_nan_apart(&self) -> bool {
        self.sets_nan_apart
    }

    /// Whether both have the same columns, however they are stored.
    pub fn has_columns_of(&self, other: &Self) -> bool {
        self.groups == other.groups && self.axes() == other.axes()
    }

    /// The stored keys of y that the bounds and the lists take in.
    #[inline]
    pub(super) fn bounded_ys(&self) -> Keys {
        if self.sets_nan_apart {
            self.turn_all(Y, Keys::numbers(self.domain(Y)))
        } else {
            Keys::ALL
        }
    }

    /// The stored keys of y that are NaN, if that is set apart.
    #[inline]
    pub(super) fn nan_ys(&self) -> Keys {
        self.turn_all(Y, Keys::nans(self.domain(Y)))
    }

    /// How many `diff` columns there are.
    #[inline]
    pub fn groups(&self) -> usize {
        self.groups.into()
    }

    /// How many ordered columns there are.
    #[inline]
    pub fn width(&self) -> usize {
        self.width.into()
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes[..self.width()]
    }

    #[inline]
    pub(super) fn domain(&self, column: usize) -> Domain {
        self.axes[column].domain
    }

    #[inline]
    pub(super) fn is_pair(&self) -> bool {
        (self.groups, self.width, self.is_curve) == (0, 2, false)
    }

    /// Whether the stored keys of a column fall as the caller's rise.
    #[inline]
    pub(super) fn flips(&self, column: usize) -> bool {
        self.axes[column].goal != if column == X { Goal::Max } else { Goal::Min }
    }

    /// From the caller's key to the stored one, and back.
    #[inline]
    pub(super) fn turn(&self, column: usize, key: u64) -> u64 {
        if self.flips(column) { self.domain(column).flip(key) } else { key }
    }

    pub(super) fn turn_all(&self, column: usize, keys: Keys) -> Keys {
        keys.turned(self.domain(column), self.flips(column))
    }
}
