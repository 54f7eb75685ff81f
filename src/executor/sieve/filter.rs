//! An elimination filter: drops, as they arrive, most points that lie beyond the first layers.
//!
//! Each group has *levels* of points that have come before. A point joins the level after the deepest
//! that is found to dominate it, so the points of level n are in layer n or deeper. Any point may be
//! forgotten: that only lets more through.

use std::collections::HashMap;

use mlr::fallible;

/// The most points in a level of two terms, which is a staircase.
const MOST_STEPS: usize = 4096;
/// The most points in a level of more terms, which is a list with the most successful first.
const MOST_LISTED: usize = 24;
/// What the allocator adds to each request.
const OVERHEAD: usize = 16;
/// A group's place in a table, with room to grow.
const GROUP_BYTES: usize = 2 * size_of::<(u128, Group)>();
/// How many points of groups that found no room are borne, for each group that did.
const PATIENCE: usize = 4;

/// The keys of points, one point after the other.
type Level = Vec<u64>;

struct Group {
    /// With two terms, the step of the deepest level that last dropped a point. It stays until it fails
    /// to, so it is mostly one that drops nearly all, and saves the search.
    pivot: [u64; 2],
    /// The deepest level, which is all that most points meet. It stays empty until the others exist.
    last: Level,
    earlier: Vec<Level>,
}

impl Default for Group {
    fn default() -> Self {
        Self { pivot: [u64::MAX; 2], last: Level::new(), earlier: Vec::new() }
    }
}

#[derive(Default)]
struct Groups {
    unnamed: Group,
    /// Those whose names [fit a number](short_name), which saves a visit to memory.
    short: HashMap<u128, Group>,
    long: HashMap<Vec<u8>, Group>,
}

#[inline]
fn short_name(name: &[u8]) -> Option<u128> {
    let append = |number: u128, &byte: &u8| number << 8 | u128::from(byte);
    (name.len() < size_of::<u128>()).then(|| name.iter().fold(1, append))
}

pub struct EliminationFilter {
    levels: Levels,
    groups: Groups,
    budget: usize,
    /// Rises with each point whose group has no room, and falls with each that is dropped.
    misses: usize,
}

/// How the levels of any group are searched and changed.
struct Levels {
    width: usize,
    depth: usize,
    distinct: bool,
    /// The bytes that may still be taken.
    room: usize,
}

impl EliminationFilter {
    /// For points of `width` keys, at least two, of which the first `depth` layers are wanted. With
    /// `distinct`, only the first of equal points is. The filter takes about `budget` bytes at most.
    pub fn new(width: usize, depth: u32, distinct: bool, budget: usize) -> Self {
        assert!(width >= 2 && depth >= 1);
        let levels = Levels { width, depth: depth as usize, distinct, room: budget };
        Self { levels, groups: Groups::default(), budget, misses: 0 }
    }

    /// False if the point is certainly not wanted. Points are compared only if their `group` is the
    /// same. Keys may be inexact: the point lies between `low` and `high`.
    #[inline(always)]
    pub fn admits(&mut self, group: &[u8], low: &[u64], high: &[u64]) -> bool {
        match group {
            [] => self.levels.admit(&mut self.groups.unnamed, low, high),
            _ => self.admits_named(group, low, high),
        }
    }

    fn admits_named(&mut self, group: &[u8], low: &[u64], high: &[u64]) -> bool {
        let known = match short_name(group) {
            Some(name) => self.groups.short.get_mut(&name),
            None => self.groups.long.get_mut(group),
        };
        let Some(known) = known else {
            self.add_group(group, high);
            return true;
        };
        let admitted = self.levels.admit(known, low, high);
        self.misses = self.misses.saturating_sub(usize::from(!admitted));
        admitted
    }

    #[inline(never)]
    fn add_group(&mut self, name: &[u8], point: &[u64]) {
        let Groups { short, long, .. } = &mut self.groups;
        let (count, number) = (short.len() + long.len(), short_name(name));
        if !self.levels.take(GROUP_BYTES + number.map_or(name.len() + OVERHEAD, |_| 0)) {
            // In an input that is ordered by group, the groups held here will not come again.
            self.misses += 1;
            if self.misses > PATIENCE * count {
                (self.groups, self.levels.room, self.misses) = (Groups::default(), self.budget, 0);
            }
            return;
        }
        let mut group = Group::default();
        self.levels.insert(&mut group, 0, point);
        if let Some(number) = number {
            fallible::attempt(count * GROUP_BYTES, || short.try_reserve(1));
            short.insert(number, group);
        } else {
            fallible::attempt(count * GROUP_BYTES, || long.try_reserve(1));
            long.insert(fallible::collect(name.iter().copied()), group);
        }
    }
}

/// Free of branches, since each comparison alone is a coin toss.
#[inline(always)]
fn beats(a: &[u64], b: &[u64], distinct: bool) -> bool {
    let (mut above, mut below) = (false, distinct);
    for (a, b) in a.iter().zip(b) {
        above |= a > b;
        below |= a < b;
    }
    !above & below
}

impl Levels {
    #[inline(always)]
    fn admit(&mut self, group: &mut Group, low: &[u64], high: &[u64]) -> bool {
        let is_dropped = matches!(*low, [x, y] if beats(&group.pivot, &[x, y], false));
        !is_dropped && self.search(group, low, high)
    }

    #[inline(never)]
    fn search(&mut self, group: &mut Group, low: &[u64], high: &[u64]) -> bool {
        if self.width == 2 {
            if let Some(step) = self.step_that_beats(&group.last, low) {
                group.pivot = step;
                return false;
            }
        } else if self.beats(&mut group.last, low) {
            return false;
        }
        self.place(group, low, high);
        true
    }

    #[inline(always)]
    fn step_that_beats(&self, level: &Level, point: &[u64]) -> Option<[u64; 2]> {
        let steps = level.as_chunks::<2>().0;
        let before = steps.partition_point(|step| step[0] <= point[0]).checked_sub(1)?;
        Some(steps[before]).filter(|step| beats(step, &point[..2], self.distinct))
    }

    #[inline(always)]
    fn beats(&self, level: &mut Level, point: &[u64]) -> bool {
        if self.width == 2 {
            return self.step_that_beats(level, point).is_some();
        }
        let mut listed = level.chunks_exact(self.width);
        let Some(place) = listed.position(|other| beats(other, point, self.distinct)) else {
            return false;
        };
        if place > 0 {
            let (front, back) = level.split_at_mut(place * self.width);
            front[place / 2 * self.width..][..self.width].swap_with_slice(&mut back[..self.width]);
        }
        true
    }

    #[inline(never)]
    fn place(&mut self, group: &mut Group, low: &[u64], high: &[u64]) {
        let (mut beaten_by, mut most) = (0, group.earlier.len());
        while beaten_by < most {
            let middle = beaten_by.midpoint(most);
            if self.beats(&mut group.earlier[middle], low) {
                beaten_by = middle + 1;
            } else {
                most = middle;
            }
        }
        self.insert(group, beaten_by, high);
    }

    /// Adds a point to a level, from 0, which may be the first that is missing.
    fn insert(&mut self, group: &mut Group, level: usize, point: &[u64]) {
        if level == group.earlier.len() && level + 1 < self.depth {
            if !self.grow(&mut group.earlier, 1) {
                return;
            }
            group.earlier.push(Level::new());
        }
        let level = group.earlier.get_mut(level).unwrap_or(&mut group.last);
        if self.width == 2 { self.insert_step(level, point) } else { self.list(level, point) }
    }

    fn insert_step(&mut self, level: &mut Level, point: &[u64]) {
        let steps = level.as_chunks::<2>().0;
        let before = steps.partition_point(|step| step[0] <= point[0]);
        if before > 0 && steps[before - 1][1] <= point[1] {
            return;
        }
        let start = before - usize::from(before > 0 && steps[before - 1][0] == point[0]);
        let covered = steps[start..].iter().take_while(|step| step[1] >= point[1]).count();
        if covered > 0 || steps.len() < MOST_STEPS && self.grow(level, 2) {
            level.splice(2 * start..2 * (start + covered), [point[0], point[1]]);
        }
    }

    /// Lists a point in place of one that it covers, or else last.
    fn list(&mut self, level: &mut Level, point: &[u64]) {
        let (width, count) = (self.width, level.len() / self.width);
        let covered = level.chunks_exact(width).position(|other| beats(point, other, true));
        if covered.is_none() && count < MOST_LISTED && self.grow(level, width) {
            level.extend_from_slice(point);
        } else if let Some(place) = covered.or(count.checked_sub(1)) {
            level[place * width..][..width].copy_from_slice(point);
        }
    }

    /// Makes room for `more` items, if the budget allows.
    fn grow<T>(&mut self, items: &mut Vec<T>, more: usize) -> bool {
        if items.capacity() - items.len() >= more {
            return true;
        }
        let more = more * (1 + items.len() / more / 4);
        let allowed = self.take(more * size_of::<T>() + OVERHEAD * usize::from(items.is_empty()));
        if allowed {
            fallible::reserve_exact(items, more);
        }
        allowed
    }

    fn take(&mut self, bytes: usize) -> bool {
        self.room.checked_sub(bytes).map(|left| self.room = left).is_some()
    }
}
