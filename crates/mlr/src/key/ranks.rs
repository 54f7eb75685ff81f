//! Keys for a column whose stored keys have no order, such as an enum's.
//!
//! An index stores a number that names each label for good. The order of the labels can change, so a search
//! turns those numbers into **ranks**, which are keys of [`Domain::Gapped`](super::Domain::Gapped). Every
//! rank is even, and so exact.

use crate::fallible;
use crate::key::range::Keys;

#[derive(Clone, Copy, Debug)]
struct Label {
    stored: u64,
    rank: u64,
}

#[derive(Clone, Debug, Default)]
pub struct Ranks {
    /// In the order of their stored keys.
    labels: Vec<Label>,
}

impl Ranks {
    /// From the stored key and the rank of each label.
    pub fn new(labels: impl IntoIterator<Item = (u64, u64)>) -> Self {
        let label = |(stored, rank): (u64, u64)| Label { stored, rank };
        let mut labels = fallible::collect(labels.into_iter().map(label));
        labels.sort_unstable_by_key(|label| label.stored);
        Self { labels }
    }

    /// `None` unless the label is known.
    #[inline]
    pub fn rank(&self, stored: u64) -> Option<u64> {
        let at = self.labels.binary_search_by_key(&stored, |label| label.stored).ok()?;
        Some(self.labels[at].rank)
    }

    /// The least range that holds the rank of every known label among those stored keys.
    pub fn range(&self, stored: Keys) -> Keys {
        let first = self.labels.partition_point(|label| label.stored < stored.low);
        let inside = self.labels[first..].iter().take_while(|label| label.stored <= stored.high);
        inside.fold(Keys::NONE, |range, label| range.join(Keys::only(label.rank)))
    }
}
