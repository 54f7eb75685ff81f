//! The entries of one leaf that are still candidates, a bit for each.

use zerocopy::little_endian::U64;

use super::compiled::{CompiledSearch, meeting};
use super::formulas::Formulas;
use super::partitions::Partitions;
use crate::dominance::Front;
use crate::kernel::{Column, LANES, set_bits};
use crate::paged::form::EntryForm;
use crate::paged::page::leaf::LeafPage;
use crate::paged::position::Span;
use crate::paged::read::costs::{Costs, Merit};
use crate::paged::read::search::ValueRange;
use crate::paged::shape::Keys;

/// Fewer entries than this are quicker to test one by one than a column at a time.
const FEW: u32 = 3;

#[derive(Clone, Default)]
pub struct Survivors {
    words: Vec<u64>,
}

fn bits_below(end: usize, word: usize) -> u64 {
    !u64::MAX.unbounded_shl(end.saturating_sub(word * LANES) as u32)
}

/// Those of some lanes that have the least cost.
#[inline(always)]
fn least_of(lanes: u64, cost: impl Fn(usize) -> u64) -> u64 {
    let (mut least, mut tied) = (u64::MAX, 0);
    for lane in set_bits(lanes) {
        // This is free of branches, since which lane is the least is a coin toss.
        let cost = cost(lane);
        tied = std::hint::select_unpredictable(cost < least, 0, tied)
            | u64::from(cost <= least) << lane;
        least = least.min(cost);
    }
    tied
}

/// A leaf, as a search sees it.
pub struct LeafView<'a, F: EntryForm> {
    pub page: LeafPage<'a, F>,
    pub search: &'a CompiledSearch,
    /// No entry that matters is below this.
    pub corner: &'a Costs,
    /// For each word, the lowest costs of each term, of which only the computed are set. Empty until
    /// those have been measured.
    pub measured: &'a [[U64; LANES]],
}

impl<F: EntryForm> LeafView<'_, F> {
    #[inline]
    pub fn key(&self, index: usize, column: usize) -> Option<u64> {
        (self.page.nulls(index) >> column & 1 == 0).then(|| self.page.column(column).get(index))
    }

    #[inline]
    pub fn cost(&self, index: usize, term: usize) -> u64 {
        let CompiledSearch { terms, own_columns, .. } = self.search;
        match terms.get(term) {
            None => 0,
            Some(it) if it.column < *own_columns => it.of(self.key(index, it.column)),
            Some(_) => self.measured[index / LANES * terms.len() + term][index % LANES].get(),
        }
    }

    #[inline]
    pub fn costs(&self, index: usize) -> Costs {
        let mut costs = Costs::default();
        (0..self.search.terms.len()).for_each(|term| costs[term] = self.cost(index, term));
        costs
    }

    #[inline]
    pub fn merit(&self, index: usize) -> Merit {
        self.search.merit(&self.costs(index))
    }

    /// Those of a word's `entries` that have the least cost in a term.
    #[inline]
    fn least(&self, word: usize, entries: u64, term: usize) -> u64 {
        let CompiledSearch { terms, own_columns, .. } = self.search;
        let (cost, first) = (&terms[term], word * LANES);
        if cost.column >= *own_columns {
            let costs = &self.measured[word * terms.len() + term];
            return least_of(entries, |lane| costs[lane % LANES].get());
        }
        let nulls =
            if cost.scale.null.is_some() { self.page.null_mask(word, cost.column) } else { 0 };
        let keys = self.page.column(cost.column);
        least_of(entries, |lane| cost.of((nulls >> lane & 1 == 0).then(|| keys.get(first + lane))))
    }

    /// Those of a word's `entries` that are known to cost at least so much in a term.
    #[inline]
    fn at_least(&self, word: usize, entries: u64, term: usize, cost: u64) -> u64 {
        let CompiledSearch { terms, own_columns, .. } = self.search;
        if terms[term].column < *own_columns {
            let (column, values) = (terms[term].column, terms[term].at_least(cost));
            let mut costly = meeting(&self.page, word, column, values);
            if let Some(placed) = terms[term].placed_nan
                && values.null
            {
                costly |= meeting(
                    &self.page,
                    word,
                    column,
                    ValueRange { keys: placed.nans, null: false },
                );
            }
            return entries & costly;
        }
        let Some(costs) = self.measured.get(word * terms.len() + term) else { return 0 };
        entries & Column::Wide(costs).mask(0..LANES, Keys { low: cost, high: u64::MAX })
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

    pub fn clear(&mut self) {
        self.words.clear();
    }

    /// Starts again with the entries of `all` that agree with one of them in its group and in the
    /// given columns, and takes them out of `all`.
    pub fn take_like<F: EntryForm>(
        &mut self,
        all: &mut Self,
        view: &LeafView<'_, F>,
        index: usize,
        columns: impl Iterator<Item = usize> + Clone,
    ) {
        let page = &view.page;
        self.words.clear();
        for (word, mask) in all.words.iter_mut().enumerate() {
            let mut alike = *mask;
            if alike != 0 && page.group_count() > 1 {
                alike &= page.group_mask(word, page.group_number(index));
            }
            for column in columns.clone().filter(|_| *mask != 0) {
                alike &= meeting(page, word, column, ValueRange::only(view.key(index, column)));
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
        measured: &mut Vec<[U64; LANES]>,
    ) {
        let terms = &search.terms;
        measured.resize(measured.len().max(self.words.len() * terms.len()), [U64::ZERO; LANES]);
        for (word, mask) in self.words.iter_mut().enumerate().filter(|(_, mask)| **mask != 0) {
            *mask = formulas.measure(page, word, terms, *mask, &mut measured[word * terms.len()..]);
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
    pub fn best<F: EntryForm>(&self, view: &LeafView<'_, F>) -> Option<usize> {
        let CompiledSearch { leading, terms, .. } = view.search;
        let mut best: Option<(Merit, usize)> = None;
        for (word, &entries) in self.words.iter().enumerate().filter(|(_, entries)| **entries != 0)
        {
            let mut tied = entries;
            for &term in leading.iter().take(terms.len()) {
                if !tied.is_power_of_two() {
                    tied = view.least(word, tied, term);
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

    /// Drops the entries that `costs` dominate, a column at a time, and counts them. The terms in
    /// which the corner is no better are not read.
    pub fn drop_beaten<F: EntryForm>(&mut self, view: &LeafView<'_, F>, costs: &Costs) -> u32 {
        let (terms, corner) = (0..view.search.terms.len(), view.corner);
        let may_have_twins = terms.clone().all(|term| corner[term] <= costs[term]);
        // The first leading term is most often decided by the order, so it is read last.
        let last = view.search.leading[0];
        let order = terms.clone().filter(|&term| term != last).chain([last]);
        let mut count = 0;
        for (word, mask) in self.words.iter_mut().enumerate() {
            let mut beaten = *mask;
            for term in order.clone() {
                if beaten != 0 && corner[term] < costs[term] {
                    beaten = view.at_least(word, beaten, term, costs[term]);
                }
            }
            let mut twins = if may_have_twins { beaten } else { 0 };
            for term in terms.clone() {
                if let Some(above) = costs[term].checked_add(1).filter(|_| twins != 0) {
                    twins &= !view.at_least(word, twins, term, above);
                }
            }
            count += (beaten & !twins).count_ones();
            *mask &= !beaten | twins;
        }
        count
    }

    /// Drops the entries that are not before `cutoff` in lexicographic order, a column at a time.
    pub fn drop_from_cutoff<F: EntryForm>(&mut self, view: &LeafView<'_, F>, cutoff: &[u64]) {
        let terms = view.search.terms.len().min(cutoff.len());
        // An entry has the lowest cost in the terms that the search lacks.
        let drops_equal = cutoff[terms..].iter().all(|&cost| cost == 0);
        for (word, mask) in self.words.iter_mut().enumerate() {
            let mut equal = *mask;
            for (term, &cost) in cutoff[..terms].iter().enumerate() {
                if equal == 0 {
                    break;
                }
                let above = match cost.checked_add(1) {
                    Some(next) => view.at_least(word, equal, term, next),
                    None => 0,
                };
                *mask &= !above;
                equal = view.at_least(word, equal & !above, term, cost);
            }
            if drops_equal {
                *mask &= !equal;
            }
        }
    }

    /// Drops what a point of the frontier beats. If that is anything, the point becomes a champion.
    pub fn meet_dominator<F: EntryForm>(
        &mut self,
        view: &LeafView<'_, F>,
        costs: &Costs,
        partitions: &mut Partitions,
    ) {
        if self.drop_beaten(view, costs) > 0 {
            partitions.nominate(costs);
        }
    }

    /// Drops what the champions beat. Each that beats any entry is promoted.
    pub fn meet_champions<F: EntryForm>(
        &mut self,
        view: &LeafView<'_, F>,
        partitions: &mut Partitions,
    ) {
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
    pub fn meet_front<F: EntryForm>(
        &mut self,
        view: &LeafView<'_, F>,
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
                if !view.search.with_dead && view.page.is_dead(index) {
                    self.remove(index);
                } else if let Some(costs) = front.dominator(&view.costs(index)[..width]) {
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
