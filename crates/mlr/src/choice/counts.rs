//! How many points beat each point, and how many it beats.
//!
//! Equal points are first merged into one, whose weight is their number. Each key is then replaced by
//! its rank in its term, with ties going to the point that is lexicographically less. A point beats
//! another just if it has a lower rank in every term, so nothing after that has to think of ties.
//!
//! Two terms take a sweep with a Fenwick tree, in n log n. With d terms, Bentley's multidimensional
//! divide and conquer takes n log^(d-1) n, and never many more steps than there are pairs.

use crate::dominance::{self, Points, Poll};
use crate::fallible;

/// For each point, the number of points that beat it. Equal points each count, and do not beat each other.
pub fn count_better(points: Points, poll: Poll) -> Vec<u32> {
    let ranked = Ranked::new(points, poll);
    ranked.for_each_point(&ranked.weights_below(poll))
}

/// For each point, the number of points that it beats.
pub fn count_worse(points: Points, poll: Poll) -> Vec<u32> {
    let ranked = Ranked::new(points, poll).reversed();
    ranked.for_each_point(&ranked.weights_below(poll))
}

/// The distinct points. Each is known by its number, which is its rank in the first term.
struct Ranked {
    width: usize,
    /// `width` ranks for each distinct point.
    ranks: Vec<u32>,
    /// For each distinct point, how many of the given points equal it.
    weights: Vec<u32>,
    /// For each given point, the number of its distinct point.
    numbers: Vec<u32>,
}

impl Ranked {
    fn new(points: Points, poll: Poll) -> Self {
        let width = points.width();
        let mut numbers = fallible::filled(0, points.count() as usize);
        let mut weights = fallible::with_capacity(numbers.len());
        let mut distinct = fallible::with_capacity(numbers.len());
        for twins in points.sorted(poll).chunk_by(|&a, &b| points.get(a).iter().eq(points.get(b))) {
            poll();
            twins.iter().for_each(|&twin| numbers[twin as usize] = distinct.len() as u32);
            weights.push(twins.len() as u32);
            distinct.push(twins[0]);
        }

        let mut ranks = fallible::filled(0, distinct.len() * width);
        for number in 0..distinct.len() {
            ranks[number * width] = number as u32;
        }
        let mut order: Vec<(u64, u32)> = fallible::with_capacity(distinct.len());
        for term in 1..width {
            order.clear();
            order.extend(distinct.iter().map(|&point| points.get(point)[term]).zip(0..));
            dominance::sort(&mut order, &|a, b| a.0.cmp(&b.0), poll);
            for tied in order.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
                dominance::sort(tied, &Ord::cmp, poll);
            }
            for (rank, &(_, number)) in (0..).zip(&order) {
                ranks[number as usize * width + term] = rank;
            }
        }
        Self { width, ranks, weights, numbers }
    }

    /// The same points, with the order of every term turned round.
    fn reversed(mut self) -> Self {
        let last = self.count().saturating_sub(1);
        self.weights.reverse();
        // Reversing all the ranks reverses the points, and also the ranks within each point.
        self.ranks.reverse();
        self.ranks.chunks_exact_mut(self.width).for_each(<[u32]>::reverse);
        for rank in self.ranks.iter_mut().chain(&mut self.numbers) {
            *rank = last - *rank;
        }
        self
    }

    fn count(&self) -> u32 {
        self.weights.len() as u32
    }

    #[inline]
    fn rank(&self, point: u32, term: usize) -> u32 {
        self.ranks[point as usize * self.width + term]
    }

    fn for_each_point(&self, results: &[u32]) -> Vec<u32> {
        fallible::collect(self.numbers.iter().map(|&number| results[number as usize]))
    }

    /// For each distinct point, the weight of those that have a lower rank in every term.
    fn weights_below(&self, poll: Poll) -> Vec<u32> {
        let last_term = self.width - 1;
        let mut totals = fallible::filled(0, self.weights.len());
        if self.width <= 2 {
            let mut seen = Fenwick::new(self.weights.len());
            for (point, total) in (0..).zip(&mut totals) {
                poll();
                *total = seen.sum_below(self.rank(point, last_term));
                seen.add(self.rank(point, last_term), self.weights[point as usize]);
            }
            return totals;
        }
        let mut all = fallible::filled(0, self.weights.len());
        (0..self.count()).for_each(|point| all[self.rank(point, last_term) as usize] = point);
        Division { ranked: self, totals: &mut totals, poll }.count(&all, &all, 0);
        totals
    }
}

/// Sums of the weights at all the ranks below a given one.
struct Fenwick(Vec<u32>);

impl Fenwick {
    fn new(ranks: usize) -> Self {
        Self(fallible::filled(0, ranks))
    }

    #[inline]
    fn add(&mut self, rank: u32, weight: u32) {
        let mut at = rank as usize;
        while let Some(sum) = self.0.get_mut(at) {
            *sum += weight;
            at |= at + 1;
        }
    }

    #[inline]
    fn sum_below(&self, rank: u32) -> u32 {
        let (mut end, mut sum) = (rank as usize, 0);
        while end > 0 {
            sum += self.0[end - 1];
            end &= end - 1;
        }
        sum
    }
}

/// The divide and conquer. Its lists of points are always in the order of the last term.
struct Division<'a> {
    ranked: &'a Ranked,
    totals: &'a mut [u32],
    poll: Poll<'a>,
}

impl Division<'_> {
    /// Adds to each target the weight of the sources that are below it in `term` and all later terms.
    fn count(&mut self, sources: &[u32], targets: &[u32], term: usize) {
        /// With a list this short, it is quicker to try every pair.
        const FEW: usize = 12;
        (self.poll)();
        if term + 1 == self.ranked.width {
            return self.merge(sources, targets, term);
        }
        if sources.len().min(targets.len()) <= FEW {
            return self.try_pairs(sources, targets, term);
        }
        let (of_sources, of_targets) = (self.span(sources, term), self.span(targets, term));
        if of_sources.least >= of_targets.most {
            return;
        }
        if of_sources.most < of_targets.least {
            return self.count(sources, targets, term + 1);
        }
        // Each call halves the span, so there are at most 32 levels for each term.
        let least = of_sources.least.min(of_targets.least);
        let middle = least.midpoint(of_sources.most.max(of_targets.most));
        let (low_sources, high_sources) = self.split(sources, term, middle);
        let (low_targets, high_targets) = self.split(targets, term, middle);
        self.count(&low_sources, &low_targets, term);
        self.count(&high_sources, &high_targets, term);
        self.count(&low_sources, &high_targets, term + 1);
    }

    fn span(&self, points: &[u32], term: usize) -> Span {
        let mut span = Span { least: u32::MAX, most: 0 };
        for &point in points {
            let rank = self.ranked.rank(point, term);
            span = Span { least: span.least.min(rank), most: span.most.max(rank) };
        }
        span
    }

    /// The points whose rank is at most `middle`, and the others. Both keep their order.
    fn split(&self, points: &[u32], term: usize, middle: u32) -> (Vec<u32>, Vec<u32>) {
        let is_low = |point: u32| self.ranked.rank(point, term) <= middle;
        let low_count = points.iter().filter(|&&point| is_low(point)).count();
        // A branch here would be a coin toss. So each point is written to both lists, and one of them
        // moves on. Each list has a spare place for that.
        let mut low = fallible::filled(0, low_count + 1);
        let mut high = fallible::filled(0, points.len() - low_count + 1);
        let mut lows = 0;
        for (seen, &point) in points.iter().enumerate() {
            low[lows] = point;
            high[seen - lows] = point;
            lows += usize::from(is_low(point));
        }
        low.pop();
        high.pop();
        (low, high)
    }

    /// For the last term, in whose order both lists are.
    fn merge(&mut self, sources: &[u32], targets: &[u32], term: usize) {
        let ranked = self.ranked;
        let (mut sources, mut weight) = (sources.iter().peekable(), 0);
        for &target in targets {
            let rank = ranked.rank(target, term);
            while let Some(&source) = sources.next_if(|&&source| ranked.rank(source, term) < rank) {
                weight += ranked.weights[source as usize];
            }
            self.totals[target as usize] += weight;
        }
    }

    fn try_pairs(&mut self, sources: &[u32], targets: &[u32], term: usize) {
        let Ranked { width, ranks, weights, .. } = self.ranked;
        let rest = |point: u32| &ranks[point as usize * width..][term..*width];
        for &target in targets {
            let own = rest(target);
            let weight_if_below = |&source: &u32| {
                let is_below = rest(source).iter().zip(own).fold(true, |all, (a, b)| all & (a < b));
                weights[source as usize] * u32::from(is_below)
            };
            self.totals[target as usize] += sources.iter().map(weight_if_below).sum::<u32>();
        }
    }
}

/// The least and the greatest rank of some points in one term.
struct Span {
    least: u32,
    most: u32,
}
