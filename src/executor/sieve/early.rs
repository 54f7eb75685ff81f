//! The early drop. Most rows of most tables lose to one of a few earlier ones, and are never copied.
//! It only saves work: a row that gets past it is judged when the candidates are sifted.

use std::hash::{DefaultHasher, Hash, Hasher};

use mlr::dominance::{Champions, Frontier};
use mlr::paged::GroupKey;
use pgrx::pg_sys::Datum;

use super::candidates::Candidates;
use super::rule::Rule;
use crate::executor::frontier::SharedFrontier;
use crate::key::scale::{Scale, Value};

/// With DIFF terms, the champions of groups are spread over so many sets.
const BUCKETS: usize = 1 << 10;
/// After so many rows it is judged whether the early drop pays: it must drop one in [`PAYING`].
const TRIAL: u32 = 4096;
const PAYING: u32 = 16;
/// While it does not, it sees only one row in so many.
const SAMPLE: u32 = 8;

pub struct EarlyDrop {
    /// The group of the present row, and scratch space for making it.
    name: Vec<GroupKey>,
    room: Vec<u8>,
    /// Costs that enclose the present row's terms.
    low: Vec<u64>,
    high: Vec<u64>,
    /// See [`WantedRows::leads`](crate::executor::criteria::WantedRows::leads).
    leads: Option<Vec<f64>>,
    /// In place of the frontier, if a term has no keys: candidates of the last wanted layer or deeper.
    champions: Option<Vec<Champions<u32>>>,
    /// The set of champions that the present row meets.
    bucket: usize,
    /// The rows that it has seen in the present trial, and those of them that it has dropped.
    seen: u32,
    dropped: u32,
    /// How many rows it lets by after each that it sees, and how many of those are still to come.
    stride: u32,
    unseen: u32,
    /// Whether it may let rows by unseen. A frontier that walks read must see every row.
    may_rest: bool,
}

impl EarlyDrop {
    pub fn new(rule: &Rule, leads: Option<Vec<f64>>, may_rest: bool) -> Self {
        let costs = vec![0; Frontier::width(rule.goals())];
        let has_keys = rule.scales[rule.grouping..].iter().all(Scale::has_keys);
        Self {
            name: vec![GroupKey::NULL; rule.grouping],
            room: Vec::new(),
            low: costs.clone(),
            high: costs,
            leads,
            champions: (!has_keys).then(Vec::new),
            bucket: 0,
            seen: 0,
            dropped: 0,
            unseen: 0,
            stride: 0,
            may_rest,
        }
    }

    pub fn has_champions(&self) -> bool {
        self.champions.is_some()
    }

    /// False if the point is certainly not wanted.
    ///
    /// # Safety
    /// `column` gives the values that the point was read from.
    #[inline(always)]
    pub unsafe fn admits(
        &mut self,
        rule: &Rule,
        candidates: &Candidates,
        frontier: &mut SharedFrontier,
        column: impl Fn(usize) -> Option<Datum>,
        point: &[Value],
    ) -> bool {
        if self.unseen > 0 {
            self.unseen -= 1;
            return true;
        }
        let mut named = self.name.iter_mut().zip(&rule.scales).map(|(key, scale)| {
            // SAFETY: the caller's promise.
            unsafe { scale.group_key(column(scale.term.column), &mut self.room) }
                .map(|it| *key = it)
        });
        let admits = !named.all(|it| it.is_some())
            || match self.champions {
                None => self.meets_frontier(rule, frontier, &point[rule.grouping..]),
                Some(_) => !self.meets_champions(rule, candidates, point),
            };
        self.seen += 1;
        self.dropped += u32::from(!admits);
        if self.seen == TRIAL {
            let pays = !self.may_rest || self.dropped >= TRIAL / PAYING;
            self.stride = if pays { 0 } else { SAMPLE - 1 };
            (self.seen, self.dropped) = (0, 0);
        }
        self.unseen = self.stride;
        admits
    }

    #[inline(always)]
    fn meets_frontier(
        &mut self,
        rule: &Rule,
        frontier: &mut SharedFrontier,
        goals: &[Value],
    ) -> bool {
        let scales = &rule.scales[rule.grouping..];
        for ((scale, &value), (low, high)) in
            scales.iter().zip(goals).zip(self.low.iter_mut().zip(&mut self.high))
        {
            (*low, *high) = scale.costs(value);
        }
        if frontier.drops(&self.name, &self.low) {
            return false;
        }
        // What a point beats from a lead behind its own place is beyond the margin.
        let mut leads =
            self.leads.iter().flatten().zip(scales.iter().zip(goals)).zip(&mut self.high);
        if leads.all(|((&lead, (scale, &value)), high)| {
            scale.cost_beyond(value, lead).map(|it| *high = it).is_some()
        }) {
            frontier.add(&self.name, &self.low, &self.high);
        }
        true
    }

    fn meets_champions(&mut self, rule: &Rule, candidates: &Candidates, point: &[Value]) -> bool {
        if rule.grouping > 0 {
            let mut hasher = DefaultHasher::new();
            self.name.hash(&mut hasher);
            self.bucket = hasher.finish() as usize % BUCKETS;
        }
        let champions = self.champions.as_mut().and_then(|it| it.get_mut(self.bucket));
        champions.is_some_and(|it| it.any(|&row| rule.beats(candidates.point(row), point)))
    }

    /// Offers a candidate that prunes: the last to be admitted, or if there are no groups, any.
    pub fn offer(&mut self, rule: &Rule, candidates: &Candidates, row: u32) {
        let Some(champions) = &mut self.champions else { return };
        champions.resize_with(champions.len().max(self.bucket + 1), Champions::default);
        let point = candidates.point(row);
        champions[self.bucket].offer(row, |&other| rule.beats(point, candidates.point(other)));
    }

    /// The candidates have moved.
    pub fn forget(&mut self) {
        self.champions.iter_mut().for_each(Vec::clear);
    }
}
