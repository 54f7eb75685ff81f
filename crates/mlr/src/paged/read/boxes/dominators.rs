//! The accepted rows of one partition, by layer. Whatever a row of the last wanted layer dominates
//! has a chain of that many accepted rows above it, and may be passed over.
//!
//! A row's layer here counts only the rows accepted before it, so it is never too deep. Forgetting
//! a row is always safe.

use super::costs::{Costs, dominates};
use super::point_set::{PointSet, Terms};
use crate::paged::page::directory::partition_point;
use crate::paged::store::Result;

/// How many of the rows that have beaten most are tried on every leaf.
const CHAMPIONS: usize = 8;

#[derive(Clone, Copy)]
pub struct Champion {
    pub costs: Costs,
    /// The entries that it has beaten, of which the recent count most.
    pub score: u32,
}

pub struct Dominators {
    terms: Terms,
    wanted_layers: usize,
    layers: Vec<PointSet>,
    /// Of the last wanted layer.
    pub champions: Vec<Champion>,
    size: usize,
}

impl Dominators {
    pub fn new(terms: Terms, layers: u32) -> Self {
        let wanted_layers = layers.max(1) as usize;
        Self { terms, wanted_layers, layers: Vec::new(), champions: Vec::new(), size: 0 }
    }

    pub fn emptied(&self) -> Self {
        Self::new(self.terms, self.wanted_layers as u32)
    }

    /// About how much memory they take.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.size + self.champions.capacity() * size_of::<Champion>()
    }

    #[inline]
    pub fn can_prune(&self) -> bool {
        self.layers.len() == self.wanted_layers
    }

    /// A row of the last wanted layer that dominates.
    #[inline]
    pub fn dominator(&self, costs: &Costs) -> Option<&Costs> {
        self.layers.get(self.wanted_layers - 1)?.dominator(costs, self.terms.count)
    }

    #[inline]
    pub fn beat(&self, corner: &Costs) -> bool {
        self.champions.iter().any(|at| dominates(&at.costs, corner, self.terms.count))
            || self.dominator(corner).is_some()
    }

    /// Adds a row that has `costs`, and certainly dominates whatever `certain` does. Returns whether
    /// it is of the last wanted layer.
    pub fn add(&mut self, costs: &Costs, certain: Costs, memory: usize) -> Result<bool> {
        let earlier = 0..self.layers.len().min(self.wanted_layers - 1);
        let is_above =
            |layer: usize| self.layers[layer].dominator(costs, self.terms.count).is_some();
        let layer = partition_point(earlier, is_above);
        let is_last = layer + 1 == self.wanted_layers;
        let mut is_full = self.size >= memory;
        if layer == self.layers.len() {
            if is_full {
                return Ok(is_last);
            }
            self.layers.try_reserve(1)?;
            self.layers.push(PointSet::default());
            self.size += self.layers[layer].size();
        }
        let set = &mut self.layers[layer];
        self.size -= set.size();
        is_full = is_full && !set.shed();
        let inserted = if is_full { Ok(()) } else { set.insert(certain, self.terms) };
        self.size += set.size();
        inserted.map(|()| is_last)
    }

    /// Notes that a row of the last wanted layer has beaten so many entries of a leaf.
    pub fn nominate(&mut self, costs: Costs, beaten: u32) {
        let new = Champion { costs, score: 4 * beaten };
        let is_full = self.champions.len() == CHAMPIONS;
        match self.champions.iter_mut().min_by_key(|champion| champion.score) {
            Some(weakest) if is_full && weakest.score < new.score => *weakest = new,
            _ if is_full => {}
            _ => self.champions.push(new),
        }
    }
}
