//! The entries of one leaf that are still candidates, a bit for each.

use super::costs::Costs;
use super::dominators::Dominators;
use super::filter::{Filter, meeting};
use crate::paged::form::Form;
use crate::paged::page::kernel::LANES;
use crate::paged::page::leaf::LeafPage;
use crate::paged::position::Span;

/// Fewer entries than this are quicker to test one by one than a column at a time.
const FEW: u32 = 3;

#[derive(Clone, Default)]
pub struct Survivors {
    words: Vec<u64>,
}

fn bits_below(end: usize, word: usize) -> u64 {
    !u64::MAX.unbounded_shl(end.saturating_sub(word * LANES) as u32)
}

fn set_bits(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (mask != 0).then(|| mask.trailing_zeros() as usize);
        mask &= mask.wrapping_sub(1);
        lowest
    })
}

#[inline]
pub fn costs_at<F: Form>(page: &LeafPage<'_, F>, filter: &Filter, index: usize) -> Costs {
    let nulls = page.nulls(index);
    filter.costs(|column| (nulls >> column & 1 == 0).then(|| page.column(column).get(index)))
}

impl Survivors {
    /// Starts again with the entries in `scope` that meet the conditions on ordered columns.
    pub fn select<F: Form>(&mut self, page: &LeafPage<'_, F>, filter: &Filter, scope: &Span<F>) {
        let sorted = page.sorted_in(scope);
        let is_whole = scope.low <= page.span.low && page.span.high <= scope.high;
        self.words.clear();
        self.words.extend((0..page.count().div_ceil(LANES)).map(|word| {
            let tail = bits_below(page.count(), word) & !bits_below(page.sorted(), word);
            let sorted = bits_below(sorted.end, word) & !bits_below(sorted.start, word);
            let passing = filter.passing(page, word, sorted | tail);
            let unsure = set_bits(if is_whole { 0 } else { passing & tail });
            let outside = unsure.filter(|bit| !page.is_in(word * LANES + bit, scope));
            outside.fold(passing, |mask, bit| mask & !(1 << bit))
        }));
    }

    pub fn clear(&mut self) {
        self.words.clear();
    }

    /// Starts again with those of `all` that are of the group with that number.
    pub fn take_group<F: Form>(&mut self, all: &Self, page: &LeafPage<'_, F>, number: usize) {
        self.words.clear();
        let of_group =
            |(word, &mask)| if mask == 0 { 0 } else { mask & page.group_mask(word, number) };
        self.words.extend(all.words.iter().enumerate().map(of_group));
    }

    pub fn drop_group<F: Form>(&mut self, page: &LeafPage<'_, F>, number: usize) {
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

    /// Returns whether it was there.
    #[inline]
    pub fn remove(&mut self, index: usize) -> bool {
        let (mask, bit) = (&mut self.words[index / LANES], 1 << (index % LANES));
        std::mem::replace(mask, *mask & !bit) & bit != 0
    }

    /// Drops the entries that `costs` dominate, a column at a time, and counts them. No entry that
    /// matters is below `corner`, so the terms in which that is no better are not read.
    pub fn drop_beaten<F: Form>(
        &mut self,
        page: &LeafPage<'_, F>,
        filter: &Filter,
        corner: &Costs,
        costs: &Costs,
    ) -> u32 {
        let terms = || filter.scales.iter().zip(corner.iter().zip(costs));
        let may_have_twins = terms().all(|(_, (corner, cost))| corner <= cost);
        let mut count = 0;
        for (word, mask) in self.words.iter_mut().enumerate() {
            let mut beaten = *mask;
            // x is most often decided by the order, so it is read last.
            for (scale, (corner, &cost)) in terms().rev() {
                if beaten != 0 && *corner < cost {
                    beaten &= meeting(page, word, scale.column, scale.at_least(cost));
                }
            }
            let mut twins = if may_have_twins { beaten } else { 0 };
            for (scale, (_, cost)) in terms() {
                if let Some(above) = cost.checked_add(1).filter(|_| twins != 0) {
                    twins &= !meeting(page, word, scale.column, scale.at_least(above));
                }
            }
            count += (beaten & !twins).count_ones();
            *mask &= !beaten | twins;
        }
        count
    }

    /// Drops what the rows that have beaten most beat here.
    pub fn meet_champions<F: Form>(
        &mut self,
        page: &LeafPage<'_, F>,
        filter: &Filter,
        corner: &Costs,
        dominators: &mut Dominators,
    ) {
        let mut left = self.count();
        dominators.champions.sort_unstable_by_key(|champion| !champion.score);
        for champion in &mut dominators.champions {
            let beaten =
                if left > 0 { self.drop_beaten(page, filter, corner, &champion.costs) } else { 0 };
            champion.score = champion.score - champion.score.div_ceil(8) + beaten;
            left -= beaten;
        }
    }

    /// Drops every entry that is dominated. A row that beats one is tried on all the others.
    pub fn meet_all<F: Form>(
        &mut self,
        page: &LeafPage<'_, F>,
        filter: &Filter,
        corner: &Costs,
        dominators: &mut Dominators,
    ) {
        let mut untested = self.count();
        for word in 0..self.words.len() {
            for bit in set_bits(self.words[word]) {
                let index = word * LANES + bit;
                if self.words[word] >> bit & 1 == 0 {
                    continue;
                }
                untested = untested.saturating_sub(1);
                if !filter.with_dead && page.is_dead(index) {
                    self.remove(index);
                } else if let Some(&costs) = dominators.dominator(&costs_at(page, filter, index)) {
                    self.remove(index);
                    if untested >= FEW {
                        let beaten = self.drop_beaten(page, filter, corner, &costs);
                        dominators.nominate(costs, beaten);
                        untested = untested.saturating_sub(beaten);
                    }
                }
            }
        }
    }
}
