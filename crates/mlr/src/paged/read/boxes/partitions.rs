//! The dominators of the partition that a walk is in, and of those that it may come back to.

use std::collections::HashMap;

use super::costs::Costs;
use super::dominators::Dominators;
use crate::paged::form::Form;
use crate::paged::store::Result;

pub struct Partitions<F: Form> {
    key: F::Group,
    pub current: Dominators,
    /// `None` if no partition recurs.
    left: Option<HashMap<F::Group, Dominators, foldhash::fast::FixedState>>,
    /// The bytes that those take, and the most for all.
    left_size: usize,
    memory: usize,
}

impl<F: Form> Partitions<F> {
    pub fn new(empty: Dominators, recur: bool, memory: usize) -> Self {
        let left = recur.then(HashMap::default);
        Self { key: F::FIRST_GROUP, current: empty, left, left_size: 0, memory }
    }

    #[inline]
    pub fn enter(&mut self, key: F::Group) -> Result<()> {
        if key == self.key { Ok(()) } else { self.switch(key) }
    }

    fn switch(&mut self, key: F::Group) -> Result<()> {
        // The map has room for up to twice its elements.
        let size = |it: &Dominators| it.size() + 2 * size_of::<(F::Group, Dominators)>();
        let kept = self.left.as_mut().and_then(|left| left.remove(&key));
        self.left_size -= kept.as_ref().map_or(0, size);
        let next = kept.unwrap_or_else(|| self.current.emptied());
        let old =
            (std::mem::replace(&mut self.key, key), std::mem::replace(&mut self.current, next));
        if let Some(left) = &mut self.left
            && self.left_size + size(&old.1) <= self.memory / 2
        {
            left.try_reserve(1)?;
            self.left_size += size(&old.1);
            left.insert(old.0, old.1);
        }
        Ok(())
    }

    /// See [`Dominators::add`].
    pub fn add(&mut self, costs: &Costs, certain: Costs) -> Result<bool> {
        self.current.add(costs, certain, self.memory - self.left_size)
    }
}
