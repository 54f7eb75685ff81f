//! The early drop. Most rows of most tables lose to one of a few earlier ones, and are never copied
//! or sorted. It only saves work: a row that gets past it is judged when its batch is sifted.

use std::hash::{DefaultHasher, Hasher};

use super::filter::EliminationFilter;
use mlr::fallible;

use super::batch::Batch;
use super::rule::Rule;
use crate::key::scale::Value;

/// The early drop for terms with keys. It refers to no row, so it outlasts every batch.
pub struct KeyFilter {
    filter: EliminationFilter,
    group: Vec<u8>,
    low: Vec<u64>,
    high: Vec<u64>,
}

impl KeyFilter {
    pub fn new(rule: &Rule, budget: usize) -> Self {
        // A missing term is one on which all rows are equal.
        let width = rule.goals().max(2);
        Self {
            filter: EliminationFilter::new(width, rule.layers, rule.distinct, budget),
            group: Vec::new(),
            low: vec![0; width],
            high: vec![0; width],
        }
    }

    /// False if the point is certainly not wanted.
    #[inline(always)]
    pub fn admits(&mut self, rule: &Rule, point: &[Value]) -> bool {
        if rule.grouping > 0 && !rule.name_group(point, &mut self.group) {
            return true;
        }
        let goals = rule.scales[rule.grouping..].iter().zip(&point[rule.grouping..]);
        for ((scale, &value), (low, high)) in goals.zip(self.low.iter_mut().zip(&mut self.high)) {
            (*low, *high) = scale.bounds(value);
        }
        self.filter.admits(&self.group, &self.low, &self.high)
    }
}

const PIVOTS_PER_BUCKET: usize = 15;
/// With DIFF terms, groups are spread over a bucket for each so many bytes of the batch's budget.
const BYTES_PER_BUCKET: usize = 1024;
const MOST_BUCKETS: usize = 1 << 14;

/// Rows of the batch, the most successful first.
#[derive(Clone, Copy, Default)]
struct Bucket {
    count: u32,
    rows: [u32; PIVOTS_PER_BUCKET],
}

/// The early drop for other terms: rows of the batch, in the last wanted layer or deeper, that have
/// lately beaten others.
pub struct Pivots {
    buckets: Vec<Bucket>,
    group: Vec<u8>,
}

impl Pivots {
    /// They are good until the batch's rows move.
    pub fn new(rule: &Rule, batch: &Batch) -> Self {
        let buckets = match rule.grouping {
            0 => 1,
            _ => (batch.budget() / BYTES_PER_BUCKET).clamp(1, MOST_BUCKETS),
        };
        let buckets = fallible::filled(Bucket::default(), buckets);
        let mut pivots = Self { buckets, group: Vec::new() };
        if rule.layers > 1 {
            batch.last_layer().iter().for_each(|&row| pivots.offer(rule, batch, row as usize));
        }
        pivots
    }

    #[inline]
    fn bucket(&mut self, rule: &Rule, point: &[Value]) -> &mut Bucket {
        if rule.grouping == 0 {
            return &mut self.buckets[0];
        }
        // Groups may share a bucket, so a part of the name will do.
        rule.name_group(point, &mut self.group);
        let mut hasher = DefaultHasher::new();
        hasher.write(&self.group);
        let bucket = hasher.finish() as usize % self.buckets.len();
        &mut self.buckets[bucket]
    }

    /// Whether a pivot beats `point`. That pivot moves up.
    pub fn beat(&mut self, rule: &Rule, batch: &Batch, point: &[Value]) -> bool {
        let Bucket { count, rows } = self.bucket(rule, point);
        let beats = |&row: &u32| rule.beats(batch.point(row as usize), point);
        let place = rows[..*count as usize].iter().position(beats);
        place.inspect(|&place| rows.swap(place, place / 2)).is_some()
    }

    /// Makes a row a pivot, in place of one that it beats, or else last.
    pub fn offer(&mut self, rule: &Rule, batch: &Batch, row: usize) {
        let point = batch.point(row);
        let Bucket { count, rows } = self.bucket(rule, point);
        let beaten = |&other: &u32| rule.beats(point, batch.point(other as usize));
        let last = (*count as usize).min(PIVOTS_PER_BUCKET - 1);
        let place = rows[..*count as usize].iter().position(beaten).unwrap_or(last);
        rows[place] = row as u32;
        *count = (*count).max(place as u32 + 1);
    }
}
