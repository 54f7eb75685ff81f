//! How much room an entry takes in memory. The tree's code is compiled once for each form, so that
//! two columns do not pay for groups and further columns that they lack.

use std::fmt::Debug;
use std::hash::Hash;

use super::shape::{Keys, MOST_COLUMNS, MOST_GROUPS};
use crate::key::group::GroupKey;

pub trait EntryForm: Copy + Debug + Ord + 'static {
    /// The keys of the `diff` columns, at the end of the array. Those before them are NULL.
    type Group: Copy + Debug + Ord + Hash + AsRef<[GroupKey]> + AsMut<[GroupKey]>;
    /// The keys of the ordered columns after x and y.
    type Further: Copy + Debug + Default + AsRef<[u64]> + AsMut<[u64]>;
    /// The key of x, unless the position always has it.
    type OwnX: Copy + Debug + Default + AsRef<[u64]> + AsMut<[u64]>;
    /// Bounds on x and on each further column.
    type Ranges: Copy + Debug + Eq + AsRef<[Keys]> + AsMut<[Keys]>;

    const IS_PAIR: bool;
    const FIRST_GROUP: Self::Group;
    const LAST_GROUP: Self::Group;
    const NO_RANGES: Self::Ranges;

    /// The group with these keys, one for each `diff` column.
    #[inline]
    fn group(keys: impl ExactSizeIterator<Item = GroupKey>) -> Self::Group {
        let mut group = Self::FIRST_GROUP;
        let unused = group.as_ref().len().saturating_sub(keys.len());
        group.as_mut()[unused..].iter_mut().zip(keys).for_each(|(place, key)| *place = key);
        group
    }

    /// The keys of a tree's `count` columns.
    #[inline]
    fn keys(group: &Self::Group, count: usize) -> &[GroupKey] {
        &group.as_ref()[group.as_ref().len().saturating_sub(count)..]
    }
}

/// x and y alone, in the order by x.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pair {}

impl EntryForm for Pair {
    type Group = [GroupKey; 0];
    type Further = [u64; 0];
    type OwnX = [u64; 0];
    type Ranges = [Keys; 0];

    const IS_PAIR: bool = true;
    const FIRST_GROUP: Self::Group = [];
    const LAST_GROUP: Self::Group = [];
    const NO_RANGES: Self::Ranges = [];
}

/// Any shape with up to so many `diff` columns.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grouped<const GROUPS: usize> {}

/// Every shape.
pub type General = Grouped<MOST_GROUPS>;

impl<const GROUPS: usize> EntryForm for Grouped<GROUPS> {
    type Group = [GroupKey; GROUPS];
    type Further = [u64; MOST_COLUMNS - 2];
    type OwnX = [u64; 1];
    type Ranges = [Keys; MOST_COLUMNS - 1];

    const IS_PAIR: bool = false;
    const FIRST_GROUP: Self::Group = [GroupKey::NULL; GROUPS];
    const LAST_GROUP: Self::Group = [GroupKey::LAST; GROUPS];
    const NO_RANGES: Self::Ranges = [Keys::NONE; MOST_COLUMNS - 1];
}

/// Evaluates `$body` with `$form` naming the form of `$shape`.
macro_rules! with_form {
    ($shape:expr, $form:ident => $body:expr) => {
        if $shape.is_pair() {
            type $form = $crate::paged::form::Pair;
            $body
        } else {
            type $form = $crate::paged::form::General;
            $body
        }
    };
}
pub(super) use with_form;
