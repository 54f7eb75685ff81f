//! The groups that a search wants, and the partitions that they fall into.

use crate::key::group::GroupKey;
use crate::paged::form::Form;
use crate::paged::read::search::Search;
use crate::paged::shape::MOST_GROUPS;
use crate::paged::store::Result;

pub struct Groups {
    /// For each `diff` column its wanted keys, rising, or `None` for all.
    wanted: Vec<Option<Vec<GroupKey>>>,
    /// Whether a column tells partitions apart. One with a single wanted key does not.
    separates: [bool; MOST_GROUPS],
    /// The columns up to the last that does.
    prefix: usize,
}

impl Groups {
    pub fn new(search: &Search) -> Result<Self> {
        let sorted = |keys: &Vec<GroupKey>| -> Result<_> {
            let mut sorted = Vec::new();
            sorted.try_reserve_exact(keys.len())?;
            sorted.extend(keys);
            sorted.sort_unstable();
            sorted.dedup();
            Ok(sorted)
        };
        let wanted = search.groups.iter().map(|keys| keys.as_ref().map(sorted).transpose());
        let mut groups = Self {
            wanted: wanted.collect::<Result<_>>()?,
            separates: Default::default(),
            prefix: 0,
        };
        for &column in search.partition.iter().filter(|_| !search.terms.is_empty()) {
            if groups.varies(column) {
                groups.separates[column] = true;
                groups.prefix = groups.prefix.max(column + 1);
            }
        }
        Ok(groups)
    }

    fn varies(&self, column: usize) -> bool {
        self.wanted[column].as_ref().is_none_or(|keys| keys.len() > 1)
    }

    pub fn wants_all(&self) -> bool {
        self.wanted.iter().all(Option::is_none)
    }

    pub fn has_partitions(&self) -> bool {
        self.prefix > 0
    }

    /// Whether the order of the index can come back to a partition that it has left.
    pub fn partitions_recur(&self) -> bool {
        (0..self.prefix).any(|column| !self.separates[column] && self.varies(column))
    }

    /// The wanted groups in order, if every column is given and there are no more than `most`.
    pub fn listed<F: Form>(&self, most: usize) -> Option<impl Iterator<Item = F::Group>> {
        let lists = || self.wanted.iter().map(Option::as_deref);
        let count = lists().try_fold(1_usize, |count, keys| count.checked_mul(keys?.len()))?;
        let group = move |number: usize| {
            let mut stride = count;
            F::group(lists().map(Option::unwrap_or_default).map(|keys| {
                stride /= keys.len();
                keys[number / stride % keys.len()]
            }))
        };
        (count <= most).then(|| (0..count).map(group))
    }

    #[inline]
    pub fn contains<F: Form>(&self, group: &F::Group) -> bool {
        let keys = F::keys(group, self.wanted.len());
        keys.iter().enumerate().all(|(column, key)| self.has(column, key))
    }

    fn has(&self, column: usize, key: &GroupKey) -> bool {
        self.wanted[column].as_ref().is_none_or(|keys| keys.binary_search(key).is_ok())
    }

    /// Whether a wanted group may lie from `low` to `high`.
    pub fn meets<F: Form>(&self, low: &F::Group, high: &F::Group) -> bool {
        let [low, high] = [low, high].map(|group| Some(F::keys(group, self.wanted.len())));
        self.meets_from(0, low, high)
    }

    /// An end is `None` once the earlier columns are past it.
    fn meets_from(
        &self,
        column: usize,
        low: Option<&[GroupKey]>,
        high: Option<&[GroupKey]>,
    ) -> bool {
        let Some(wanted) = self.wanted.get(column) else { return true };
        let [first, last] = [low, high].map(|end| end.map(|keys| keys[column]));
        if let Some(key) = first.filter(|_| first == last) {
            return self.has(column, &key) && self.meets_from(column + 1, low, high);
        }
        let Some(keys) = wanted else { return true };
        let above = keys.partition_point(|&key| Some(key) <= first);
        let at_end = |end: Option<GroupKey>| end.is_some_and(|key| self.has(column, &key));
        keys.get(above).is_some_and(|&key| last.is_none_or(|last| key < last))
            || (at_end(first) && self.meets_from(column + 1, low, None))
            || (at_end(last) && self.meets_from(column + 1, None, high))
    }

    /// What the groups of one partition have in common.
    pub fn partition<F: Form>(&self, group: &F::Group) -> F::Group {
        let keys = F::keys(group, self.wanted.len()).iter().zip(self.separates);
        F::group(keys.map(|(&key, separates)| if separates { key } else { GroupKey::NULL }))
    }

    /// The partition of all groups from `low` to `high`, if they have only one.
    #[inline]
    pub fn partition_of_all<F: Form>(&self, low: &F::Group, high: &F::Group) -> Option<F::Group> {
        if self.prefix == 0 {
            return Some(F::FIRST_GROUP);
        }
        let [first, last] = [low, high].map(|at| &F::keys(at, self.wanted.len())[..self.prefix]);
        (first == last).then(|| self.partition::<F>(low))
    }
}
