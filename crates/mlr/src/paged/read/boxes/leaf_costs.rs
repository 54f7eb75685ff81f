//! The costs of one leaf's entries, a term at a time, so that 64 of them are compared at once.

use super::compiled::CompiledSearch;
use crate::kernel::{LANES, mask_of, set_bits, vectorised};
use crate::paged::form::EntryForm;
use crate::paged::page::leaf::LeafPage;
use crate::paged::read::costs::{Cost, Costs};

/// One term's costs for the entries of one word of a mask.
pub type CostLanes = [u64; LANES];

#[derive(Default)]
pub struct LeafCosts {
    /// For each word, each term. Only the words that had a wanted entry are set.
    lanes: Vec<CostLanes>,
    terms: usize,
    /// No entry that matters is below this.
    corner: Costs,
}

impl LeafCosts {
    /// Starts again with the `wanted` entries of a page. A computed term has the corner's cost until it
    /// is [measured](super::formulas::Formulas::measure).
    pub fn read<F: EntryForm>(
        &mut self,
        page: &LeafPage<'_, F>,
        search: &CompiledSearch,
        wanted: &[u64],
        corner: &Costs,
    ) {
        (self.terms, self.corner) = (search.terms.len(), *corner);
        self.lanes.resize(self.lanes.len().max(wanted.len() * self.terms), [0; LANES]);
        for word in (0..wanted.len()).filter(|&word| wanted[word] != 0) {
            for (term, cost) in search.terms.iter().enumerate() {
                let lanes = &mut self.lanes[word * self.terms + term];
                if cost.column < search.own_columns {
                    read_stored(page, word, cost, lanes);
                } else {
                    lanes.fill(corner[term]);
                }
            }
        }
    }

    #[inline(always)]
    fn of_word(&self, word: usize) -> &[CostLanes] {
        &self.lanes[word * self.terms..][..self.terms]
    }

    pub fn of_word_mut(&mut self, word: usize) -> &mut [CostLanes] {
        &mut self.lanes[word * self.terms..][..self.terms]
    }

    #[inline]
    pub fn of_entry(&self, index: usize) -> Costs {
        let mut costs = Costs::default();
        for (cost, lanes) in costs.iter_mut().zip(self.of_word(index / LANES)) {
            *cost = lanes[index % LANES];
        }
        costs
    }

    /// Those of a word's `entries` that have the least cost in a term.
    #[inline]
    pub fn least(&self, word: usize, entries: u64, term: usize) -> u64 {
        let lanes = &self.of_word(word)[term];
        let (mut least, mut tied) = (u64::MAX, 0);
        for lane in set_bits(entries) {
            // This is free of branches, since which lane is the least is a coin toss.
            let cost = lanes[lane % LANES];
            tied = std::hint::select_unpredictable(cost < least, 0, tied)
                | u64::from(cost <= least) << lane;
            least = least.min(cost);
        }
        tied
    }

    /// Those of a word's `entries` that `point` dominates.
    #[inline(always)]
    pub fn beaten(&self, word: usize, entries: u64, point: &Costs) -> u64 {
        let (terms, mut beaten) = (self.of_word(word), entries);
        let mut may_have_twins = true;
        for (term, lanes) in terms.iter().enumerate() {
            may_have_twins &= self.corner[term] <= point[term];
            if beaten != 0 && self.corner[term] < point[term] {
                beaten &= mask_of(lanes, |cost| cost >= point[term]);
            }
        }
        let mut twins = if may_have_twins { beaten } else { 0 };
        for (term, lanes) in terms.iter().enumerate() {
            if twins != 0 {
                twins &= mask_of(lanes, |cost| cost <= point[term]);
            }
        }
        beaten & !twins
    }

    /// Those of a word's `entries` that are not before `cutoff` in lexicographic order.
    #[inline(always)]
    pub fn cut_off(&self, word: usize, entries: u64, cutoff: &[u64]) -> u64 {
        let (mut after, mut equal) = (0, entries);
        for (lanes, &limit) in self.of_word(word).iter().zip(cutoff) {
            if equal != 0 {
                after |= equal & mask_of(lanes, |cost| cost > limit);
                equal &= mask_of(lanes, |cost| cost == limit);
            }
        }
        // An entry has the lowest cost in the terms that the search lacks.
        let is_equal_cut_off = cutoff.iter().skip(self.terms).all(|&limit| limit == 0);
        if is_equal_cut_off { after | equal } else { after }
    }
}

/// The costs of one word of a stored column.
#[inline]
fn read_stored<F: EntryForm>(
    page: &LeafPage<'_, F>,
    word: usize,
    cost: &Cost,
    lanes: &mut CostLanes,
) {
    let (keys, within, scale) = (page.column(cost.column), page.lanes(word), cost.scale);
    vectorised(
        #[inline(always)]
        || keys.copy(within.clone(), lanes, |key| scale.cost(Some(key))),
    );
    // Unless the term gives missing values a place, their entries are not wanted.
    if scale.null.is_some() {
        let nans = cost.placed_nan.map_or(0, |placed| keys.mask(within, placed.nans));
        for lane in set_bits(nans | page.null_mask(word, cost.column)) {
            lanes[lane] = scale.cost(None);
        }
    }
}
