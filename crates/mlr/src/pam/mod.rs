//! Predecessor search: the paper's Predecessor Access Method (PAM) and its choices.
//!
//! [`Binary`] and [`Interpolation`] search borrowed keys as they are. A [`Guide`] holds the set-up
//! of any [`Method`], and [`rank_batch`] answers many searches at once.

mod batch;
mod binary;
mod bucket;
mod guide;
mod interpolation;
mod van_emde_boas;

pub use batch::rank_batch;
pub use binary::Binary;
pub use guide::Guide;
pub use interpolation::Interpolation;

/// Predecessor search over keys in rising order. Keys may repeat.
pub trait Pam {
    /// The number of keys that are at most `key`. The predecessor of `key`, if there is one, is
    /// the key just before that position.
    fn rank(&self, key: u64) -> usize;

    /// The number of keys below `key`, which is the position of its successor.
    fn rank_below(&self, key: u64) -> usize {
        key.checked_sub(1).map_or(0, |below| self.rank(below))
    }
}

/// The kinds of predecessor search. All give the same answers.
#[derive(Clone, Copy, Debug, Default, Eq, PartialEq)]
pub enum Method {
    /// O(log n) on any keys, with no set-up.
    Binary,
    /// O(log log M) on any keys below M.
    VanEmdeBoas,
    /// O(log log n) expected on evenly spread keys and O(log n) on any, with no set-up.
    Interpolation,
    /// O(1) expected on evenly spread keys and O(log n) on any.
    #[default]
    Bucket,
}

impl Method {
    /// Every method.
    pub const ALL: [Self; 4] = [Self::Binary, Self::VanEmdeBoas, Self::Interpolation, Self::Bucket];
}
