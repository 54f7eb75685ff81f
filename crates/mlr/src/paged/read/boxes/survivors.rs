//! The entries of one leaf that are still candidates, a bit for each.

use super::compiled::{CompiledSearch, meeting};
use super::formulas::Formulas;
use super::leaf_costs::LeafCosts;
use super::partitions::Partitions;
use crate::dominance::{Front, Frontier};
use crate::kernel::{LANES, set_bits, vectorised};
use crate::paged::form::EntryForm;
use crate::paged::page::header::Row;
use crate::paged::page::leaf::LeafPage;
use crate::paged::position::Span;
use crate::paged::read::costs::{Costs, Merit};
use crate::paged::read::search::ValueRange;

/// Fewer entries than this are quicker to test one by one than a column at a time.
const FEW: u32 = 3;

#[derive(Clone, Default)]
pub struct Survivors {
    words: Vec<u64>,
}

fn bits_below(end: usize, word: usize) -> u64 {
    !u64::MAX.unbounded_shl(end.saturating_sub(word * LANES) as u32)
}

/// A leaf, as a search sees it.
pub struct LeafView<'a> {
    pub search: &'a CompiledSearch,
    pub costs: &'a LeafCosts,
    pub rows: &'a [Row],
}

impl LeafView<'_> {
    #[inline]
    pub fn merit(&self, index: usize) -> Merit {
        self.search.merit(&self.costs.of_entry(index))
    }

    /// Whether the search skips the entry for its dead mark.
    #[inline]
    pub fn is_dead(&self, index: usize) -> bool {
        !self.search.with_dead && self.rows[index].is_dead()
    }
}

impl Survivors {
    /// Starts again with the entries in `scope` that meet the conditions on ordered columns.
    pub fn select<F: EntryForm>(
        &mut self,
        page: &LeafPage<'_, F>,
        search: &CompiledSearch,
        scope: &Span<F>,
    ) {
        let sorted = page.sorted_in(scope);
        let is_whole = scope.low <= page.span.low && page.span.high <= scope.high;
        self.words.clear();
        self.words.extend((0..page.count().div_ceil(LANES)).map(|word| {
            let tail = bits_below(page.count(), word) & !bits_below(page.sorted(), word);
            let sorted = bits_below(sorted.end, word) & !bits_below(sorted.start, word);
            let passing = search.passing(page, word, sorted | tail);
            let unsure = set_bits(if is_whole { 0 } else { passing & tail });
            let outside = unsure.filter(|bit| !page.is_in(word * LANES + bit, scope));
            outside.fold(passing, |mask, bit| mask & !(1 << bit))
        }));
    }

    pub fn words(&self) -> &[u64] {
        &self.words
    }

    pub fn clear(&mut self) {
        self.words.clear();
    }

    /// Starts again with the entries of `all` that agree with one of them in its group and in the
    /// given columns, and takes them out of `all`.
    pub fn take_like<F: EntryForm>(
        &mut self,
        all: &mut Self,
        page: &LeafPage<'_, F>,
        index: usize,
        columns: impl Iterator<Item = usize> + Clone,
    ) {
        self.words.clear();
        for (word, mask) in all.words.iter_mut().enumerate() {
            let mut alike = *mask;
            if alike != 0 && page.group_count() > 1 {
                alike &= page.group_mask(word, page.group_number(index));
            }
            for column in columns.clone().filter(|_| *mask != 0) {
                alike &= meeting(page, word, column, ValueRange::only(page.key(index, column)));
            }
            // Whatever a damaged page says, each turn takes an entry.
            alike |= u64::from(index / LANES == word) << (index % LANES);
            *mask &= !alike;
            self.words.push(alike);
        }
    }

    /// Drops the entries that the computed conditions reject, and measures the others.
    pub fn measure<F: EntryForm>(
        &mut self,
        page: &LeafPage<'_, F>,
        search: &CompiledSearch,
        formulas: &mut Formulas,
        costs: &mut LeafCosts,
    ) {
        for (word, mask) in self.words.iter_mut().enumerate().filter(|(_, mask)| **mask != 0) {
            *mask = formulas.measure(page, word, &search.terms, *mask, costs.of_word_mut(word));
        }
    }

    /// Drops each entry that its own partition's front beats. Where a leaf has only a few entries of each
    /// partition, that is quicker than to take it apart.
    pub fn meet_own_fronts<F: EntryForm>(
        &mut self,
        page: &LeafPage<'_, F>,
        view: &LeafView<'_>,
        partitions: &mut Partitions,
        frontier: Option<&Frontier>,
    ) {
        for (word, mask) in self.words.iter_mut().enumerate() {
            for bit in set_bits(*mask) {
                let index = word * LANES + bit;
                partitions.enter_entry(page, index);
                let costs = &view.costs.of_entry(index)[..view.search.width()];
                if partitions.frontier_beats(partitions.front(frontier), costs) {
                    *mask &= !(1 << bit);
                }
            }
        }
    }

    pub fn drop_group<F: EntryForm>(&mut self, page: &LeafPage<'_, F>, number: usize) {
        for (word, mask) in self.words.iter_mut().enumerate().filter(|(_, mask)| **mask != 0) {
            *mask &= !page.group_mask(word, number);
        }
    }

    #[inline]
    pub fn count(&self) -> u32 {
        self.words.iter().map(|mask| mask.count_ones()).sum()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.words.iter().all(|&mask| mask == 0)
    }

    pub fn iter(&self) -> impl Iterator<Item = usize> {
        let words = self.words.iter().enumerate();
        words.flat_map(|(word, &mask)| set_bits(mask).map(move |bit| word * LANES + bit))
    }

    #[inline]
    pub fn first(&self) -> Option<usize> {
        let word = self.words.iter().position(|&mask| mask != 0)?;
        Some(word * LANES + self.words[word].trailing_zeros() as usize)
    }

    #[inline]
    pub fn last(&self) -> Option<usize> {
        let word = self.words.iter().rposition(|&mask| mask != 0)?;
        Some(word * LANES + self.words[word].ilog2() as usize)
    }

    /// The one with the best merit. The search has terms.
    pub fn best(&self, view: &LeafView<'_>) -> Option<usize> {
        let CompiledSearch { leading, terms, .. } = view.search;
        let mut best: Option<(Merit, usize)> = None;
        for (word, &entries) in self.words.iter().enumerate().filter(|(_, entries)| **entries != 0)
        {
            let mut tied = entries;
            for &term in leading.iter().take(terms.len()) {
                if !tied.is_power_of_two() {
                    tied = view.costs.least(word, tied, term);
                }
            }
            let index = word * LANES + tied.trailing_zeros() as usize;
            let merit = view.merit(index);
            if best.is_none_or(|(best, _)| merit < best) {
                best = Some((merit, index));
            }
        }
        best.map(|(_, index)| index)
    }

    #[inline]
    pub fn contains(&self, index: usize) -> bool {
        self.words[index / LANES] >> (index % LANES) & 1 != 0
    }

    #[inline]
    pub fn remove(&mut self, index: usize) {
        self.words[index / LANES] &= !(1 << (index % LANES));
    }

    /// Drops the entries that `point` dominates, and counts them.
    pub fn drop_beaten(&mut self, view: &LeafView<'_>, point: &Costs) -> u32 {
        vectorised(
            #[inline(always)]
            || {
                let mut count = 0;
                for (word, mask) in self.words.iter_mut().enumerate() {
                    if *mask != 0 {
                        let beaten = view.costs.beaten(word, *mask, point);
                        count += beaten.count_ones();
                        *mask &= !beaten;
                    }
                }
                count
            },
        )
    }

    /// Drops the entries that are not before `cutoff` in lexicographic order.
    pub fn drop_from_cutoff(&mut self, view: &LeafView<'_>, cutoff: &[u64]) {
        vectorised(
            #[inline(always)]
            || {
                for (word, mask) in self.words.iter_mut().enumerate() {
                    if *mask != 0 {
                        *mask &= !view.costs.cut_off(word, *mask, cutoff);
                    }
                }
            },
        );
    }

    /// Drops what a point of the frontier beats. If that is anything, the point becomes a champion.
    pub fn meet_dominator(
        &mut self,
        view: &LeafView<'_>,
        costs: &Costs,
        partitions: &mut Partitions,
    ) {
        if self.drop_beaten(view, costs) > 0 {
            partitions.nominate(costs);
        }
    }

    /// Drops what the champions beat. Each that beats any entry is promoted.
    pub fn meet_champions(&mut self, view: &LeafView<'_>, partitions: &mut Partitions) {
        let champions = &mut partitions.champions;
        for place in 0..champions.count() {
            if self.is_empty() {
                return;
            }
            if self.drop_beaten(view, &champions.get(place)[0]) > 0 {
                champions.promote(place);
            }
        }
    }

    /// Drops entries that the front beats. A point that beats one entry is tried on all the others. Unless it
    /// `is_thorough`, it stops at the first entry that nothing beats.
    pub fn meet_front(
        &mut self,
        view: &LeafView<'_>,
        front: &Front,
        partitions: &mut Partitions,
        is_thorough: bool,
    ) {
        if let Some(cutoff) = front.cutoff() {
            return self.drop_from_cutoff(view, cutoff);
        }
        let (mut untested, width) = (self.count(), view.search.width());
        for word in 0..self.words.len() {
            for bit in set_bits(self.words[word]) {
                let index = word * LANES + bit;
                if !self.contains(index) {
                    continue;
                }
                untested = untested.saturating_sub(1);
                if view.is_dead(index) {
                    self.remove(index);
                } else if let Some(costs) = front.dominator(&view.costs.of_entry(index)[..width]) {
                    self.remove(index);
                    if untested >= FEW {
                        let beaten = self.drop_beaten(view, &costs);
                        if beaten > 0 {
                            partitions.nominate(&costs);
                        }
                        untested = untested.saturating_sub(beaten);
                    }
                } else if !is_thorough {
                    return;
                }
            }
        }
    }
}
