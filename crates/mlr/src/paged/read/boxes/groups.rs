//! The groups that a search wants.

use crate::key::group::GroupKey;
use crate::paged::form::EntryForm;
use crate::paged::read::search::Search;
use crate::paged::store::Result;

pub struct Groups {
    /// For each `diff` column its wanted keys, rising, or `None` for all.
    wanted: Vec<Option<Vec<GroupKey>>>,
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
        Ok(Self { wanted: wanted.collect::<Result<_>>()? })
    }

    pub fn wants_all(&self) -> bool {
        self.wanted.iter().all(Option::is_none)
    }

    /// The wanted groups in order, if every column is given and there are no more than `most`.
    pub fn listed<F: EntryForm>(&self, most: usize) -> Option<impl Iterator<Item = F::Group>> {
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
    pub fn contains<F: EntryForm>(&self, group: &F::Group) -> bool {
        let keys = F::keys(group, self.wanted.len());
        keys.iter().enumerate().all(|(column, key)| self.has(column, key))
    }

    fn has(&self, column: usize, key: &GroupKey) -> bool {
        self.wanted[column].as_ref().is_none_or(|keys| keys.binary_search(key).is_ok())
    }

    /// Whether a wanted group may lie from `low` to `high`.
    pub fn meets<F: EntryForm>(&self, low: &F::Group, high: &F::Group) -> bool {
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
}
