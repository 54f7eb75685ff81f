//! The frontier of a stream: enough of the points so far to tell that a later one is not wanted.
//!
//! Each group has *levels*. A point joins the level after the deepest that is found to dominate it,
//! so the points of level n are in layer n or deeper, and whatever the last wanted level dominates
//! lies beyond the wanted layers. Any point may be forgotten: that only lets more through.

use foldhash::HashMap;

use super::best::BestPoints;
use super::champions::Champions;
use super::point::{beats, nowhere_above, padded};
use super::point_set::PointSet;
use super::staircase::{Stair, Staircase};
use crate::fallible;
use crate::key::group::GroupKey;

/// A group's place in the tables, with room to grow.
const GROUP_BYTES: usize = 2 * (size_of::<Front>() + size_of::<(GroupKey, usize)>());
/// A level, with what the allocator adds to its first requests.
const LEVEL_BYTES: usize = 2 * size_of::<Level>() + 128;
const STAIR_BYTES: usize = 2 * size_of::<Stair>();
/// The most points in a level that has only champions.
const MOST_CHAMPIONS: usize = 24;
/// How many points of groups that found no room are borne, for each group that did.
const PATIENCE: usize = 4;

/// Which points of each group are wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    /// The first so many layers, at least one.
    Layers(u32),
    /// The first layer, and only the first of equal points.
    Distinct,
    /// The first `rows` points in the lexicographic order of their terms, as for `ORDER BY ... LIMIT`.
    /// With `keeps_ties`, also all that equal the last of them.
    Best { rows: u32, keeps_ties: bool },
}

enum Level {
    Steps(Staircase),
    /// For three terms or more, in a thorough frontier.
    Points(PointSet),
    /// The same in any other.
    Champions(Champions<u64>),
}

/// The frontier of one group.
pub struct Front {
    /// With up to two terms, a point of the last level. It stays until it fails to drop a point, so
    /// it is mostly one that drops nearly all, and saves the search.
    pivot: [u64; 2],
    levels: Vec<Level>,
    depth: usize,
    /// For [`Wanted::Best`], in place of the levels.
    best: BestPoints,
}

impl Level {
    #[inline(always)]
    fn step_over(steps: &Staircase, point: &[u64], equal: bool) -> Option<[u64; 2]> {
        let step = steps.covering(point[0], point[1]).map(|step| [step.y, step.z]);
        step.filter(|step| equal || beats(step, point))
    }
}

impl Front {
    fn new(wanted: Wanted) -> Self {
        let depth = match wanted {
            Wanted::Layers(depth) | Wanted::Best { rows: depth, .. } => depth.max(1) as usize,
            Wanted::Distinct => 1,
        };
        Self { pivot: [u64::MAX; 2], levels: Vec::new(), depth, best: BestPoints::default() }
    }

    /// False as long as nothing could be beyond the wanted layers.
    #[inline]
    pub fn can_prune(&self) -> bool {
        self.levels.len() == self.depth || self.cutoff().is_some()
    }

    /// For [`Wanted::Best`], the first point in lexicographic order that is not wanted.
    #[inline]
    pub fn cutoff(&self) -> Option<&[u64]> {
        self.best.cutoff()
    }

    /// The lowest point that is nowhere above `probe` and not before the cutoff.
    fn lowest_cut_off<const N: usize>(&self, probe: &[u64]) -> Option<[u64; N]> {
        let cutoff = self.cutoff().filter(|&cutoff| probe >= cutoff)?;
        let equal_terms = probe.iter().zip(cutoff).take_while(|(a, b)| a == b).count();
        let deciding = cutoff.get(equal_terms).map(|cost| cost + 1);
        Some(padded(cutoff[..equal_terms].iter().copied().chain(deciding)))
    }

    /// A point that proves `probe`, and all that is nowhere below it, to be beyond the wanted layers.
    /// `probe` has the frontier's [width](Frontier::width), which is at most `N`.
    #[inline]
    pub fn dominator<const N: usize>(&self, probe: &[u64]) -> Option<[u64; N]> {
        match self.levels.get(self.depth - 1) {
            None => self.lowest_cut_off(probe),
            Some(Level::Steps(steps)) => {
                Level::step_over(steps, probe, false).map(|it| padded(it.into_iter()))
            }
            Some(Level::Points(points)) => points.dominator(probe),
            Some(Level::Champions(champions)) => {
                champions.iter().find(|it| beats(it, probe)).map(|it| padded(it.iter().copied()))
            }
        }
    }
}

/// The point that was admitted last.
#[derive(Default)]
pub struct Latest {
    /// How many have been admitted.
    pub count: u64,
    group: usize,
    pub low: Vec<u64>,
    /// What it has added to the points that [prune](Front::dominator). Empty if nothing, and
    /// under [`Wanted::Best`], where the [cutoff](Front::cutoff) prunes.
    pub pruning: Vec<u64>,
}

pub struct Frontier {
    wanted: Wanted,
    /// Whether it is to miss nothing that fits its memory, or only to drop most points cheaply.
    is_thorough: bool,
    /// The first is that of the group with an empty name.
    fronts: Vec<Front>,
    /// Groups with a name of one key, and the others.
    short: HashMap<GroupKey, usize>,
    long: HashMap<Vec<GroupKey>, usize>,
    latest: Latest,
    /// A bit for each term in which no point has been below the one before it.
    rising: u64,
    bytes: usize,
    budget: usize,
    /// Rises with each point whose group has no room, and falls with each that is dropped.
    misses: usize,
}

impl Frontier {
    /// The costs in a point of so many terms. A missing term is one in which all points cost 0.
    pub fn width(terms: usize) -> usize {
        terms.max(2)
    }

    /// It takes about `budget` bytes at most. A *thorough* frontier keeps every point that fits those, as a
    /// search of an index needs. Any other keeps a few strong points, which drop most others cheaply.
    pub fn new(wanted: Wanted, is_thorough: bool, budget: usize) -> Self {
        Self {
            wanted,
            is_thorough,
            fronts: vec![Front::new(wanted)],
            short: HashMap::default(),
            long: HashMap::default(),
            latest: Latest::default(),
            rising: u64::MAX,
            bytes: 0,
            budget,
            misses: 0,
        }
    }

    /// How many layers are wanted.
    pub fn layers(&self) -> u32 {
        self.fronts[0].depth as u32
    }

    pub fn wanted(&self) -> Wanted {
        self.wanted
    }

    #[inline(always)]
    fn number(&self, group: &[GroupKey]) -> Option<usize> {
        match group {
            [] => Some(0),
            [key] => self.short.get(key).copied(),
            _ => self.long.get(group).copied(),
        }
    }

    /// `None` for a group of which nothing is known.
    #[inline]
    pub fn front(&self, group: &[GroupKey]) -> Option<&Front> {
        self.number(group).map(|number| &self.fronts[number])
    }

    /// How many points have been admitted.
    #[inline]
    pub fn count(&self) -> u64 {
        self.latest.count
    }

    /// `None` unless the point that was admitted last is of that group.
    #[inline]
    pub fn latest(&self, group: &[GroupKey]) -> Option<&Latest> {
        (self.latest.count > 0 && self.number(group) == Some(self.latest.group))
            .then_some(&self.latest)
    }

    /// Whether the point is certainly not wanted. Costs may be inexact: it is nowhere below `low`.
    #[inline(always)]
    pub fn drops(&mut self, group: &[GroupKey], low: &[u64]) -> bool {
        let drops = self.number(group).is_some_and(|number| {
            matches!(*low, [x, y] if beats(&self.fronts[number].pivot, &[x, y]))
                || self.search(number, low)
        });
        self.misses = self.misses.saturating_sub(drops.into());
        drops
    }

    /// [`Self::add`], unless it [drops](Self::drops) the point.
    #[inline]
    pub fn admits(&mut self, group: &[GroupKey], low: &[u64], high: &[u64]) -> bool {
        let admits = !self.drops(group, low);
        if admits {
            self.add(group, low, high);
        }
        admits
    }

    #[inline(never)]
    fn search(&mut self, number: usize, point: &[u64]) -> bool {
        let (front, equal) = (&mut self.fronts[number], self.wanted == Wanted::Distinct);
        match front.levels.get_mut(front.depth - 1) {
            None => front.cutoff().is_some_and(|cutoff| point >= cutoff),
            Some(Level::Steps(steps)) => {
                Level::step_over(steps, point, equal).map(|step| front.pivot = step).is_some()
            }
            Some(Level::Points(points)) => points.dominator::<0>(point).is_some(),
            Some(Level::Champions(champions)) if equal => {
                champions.any_point(|it| nowhere_above(it, point))
            }
            Some(Level::Champions(champions)) => champions.any_point(|it| beats(it, point)),
        }
    }

    /// Adds a point that lies between `low` and `high`.
    #[inline(never)]
    pub fn add(&mut self, group: &[GroupKey], low: &[u64], high: &[u64]) {
        let Some(number) = self.number(group).or_else(|| self.add_group(group)) else { return };
        let prunes = match self.wanted {
            Wanted::Best { keeps_ties, .. } => {
                self.keep_best(number, high, keeps_ties);
                false
            }
            _ => self.join_level(number, low, high),
        };
        if self.is_thorough {
            let latest = &mut self.latest;
            for (term, (new, old)) in low.iter().zip(&latest.low).enumerate() {
                self.rising &= !(u64::from(new < old) << term);
            }
            low.clone_into(&mut latest.low);
            latest.pruning.clear();
            if prunes {
                latest.pruning.extend_from_slice(high);
            }
            (latest.count, latest.group) = (latest.count + 1, number);
        }
    }

    fn keep_best(&mut self, number: usize, point: &[u64], keeps_ties: bool) {
        let front = &mut self.fronts[number];
        let spare_bytes = self.budget.saturating_sub(self.bytes);
        self.bytes -= front.best.bytes();
        front.best.add(point, front.depth, keeps_ties, spare_bytes);
        self.bytes += front.best.bytes();
    }

    /// Returns whether that is the last wanted level.
    fn join_level(&mut self, number: usize, low: &[u64], high: &[u64]) -> bool {
        let (front, has_room) = (&mut self.fronts[number], self.bytes < self.budget);
        let earlier = &front.levels[..front.levels.len().min(front.depth - 1)];
        let level = earlier.partition_point(|level| match level {
            Level::Steps(steps) => Level::step_over(steps, low, false).is_some(),
            Level::Points(points) => points.dominator::<0>(low).is_some(),
            Level::Champions(champions) => champions.iter().any(|it| beats(it, low)),
        });
        if level == front.levels.len() && has_room {
            let new = match high {
                [_, _] => Level::Steps(Staircase::default()),
                _ if self.is_thorough => Level::Points(PointSet::default()),
                _ => Level::Champions(Champions::new(high.len(), MOST_CHAMPIONS)),
            };
            fallible::reserve_exact(
                &mut front.levels,
                if level == 0 { front.depth.min(4) } else { 0 },
            );
            fallible::push(&mut front.levels, new);
            self.bytes += LEVEL_BYTES;
        }
        match front.levels.get_mut(level) {
            Some(Level::Steps(steps)) if steps.covering(high[0], high[1]).is_none() => {
                if !has_room && self.is_thorough {
                    self.bytes -= STAIR_BYTES * std::mem::take(steps).count();
                }
                if has_room || self.is_thorough {
                    self.bytes += STAIR_BYTES;
                    steps.insert(Stair { y: high[0], z: high[1] }, |_| self.bytes -= STAIR_BYTES);
                }
            }
            Some(Level::Points(points)) => {
                self.bytes -= points.bytes();
                if has_room || points.shed() {
                    points.insert(high, self.rising & !u64::MAX.unbounded_shl(high.len() as u32));
                }
                self.bytes += points.bytes();
            }
            Some(Level::Champions(champions)) if champions.iter().all(|it| it != high) => {
                self.bytes -= champions.bytes();
                champions.offer_point(high, has_room, |it| nowhere_above(high, it));
                self.bytes += champions.bytes();
            }
            _ => {}
        }
        level + 1 == front.depth
    }

    #[inline(never)]
    fn add_group(&mut self, name: &[GroupKey]) -> Option<usize> {
        if self.bytes >= self.budget {
            // In a stream that is ordered by group, as a walk's is, these will not come again.
            self.misses += 1;
            if !self.is_thorough && self.misses <= PATIENCE * self.fronts.len() {
                return None;
            }
            let latest = std::mem::take(&mut self.latest);
            *self = Self { latest, ..Self::new(self.wanted, self.is_thorough, self.budget) };
        }
        let number = self.fronts.len();
        self.bytes += GROUP_BYTES + 2 * size_of_val(name);
        fallible::push(&mut self.fronts, Front::new(self.wanted));
        if let [key] = name {
            fallible::attempt(self.bytes, || self.short.try_reserve(1));
            self.short.insert(*key, number);
        } else {
            fallible::attempt(self.bytes, || self.long.try_reserve(1));
            self.long.insert(fallible::collect(name.iter().copied()), number);
        }
        Some(number)
    }
}
