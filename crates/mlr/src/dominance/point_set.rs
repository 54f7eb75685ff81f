//! A growing set of points of three terms or more, asked for one that dominates.
//!
//! New points wait in a short list. A set that is only to drop most of a stream has nothing else, and
//! keeps the most successful first. One that is to miss nothing moves them on into k-d trees, which
//! merge as they grow, so that no order of arrival can unbalance them.

use super::kd_tree::arrange;
use super::point::{beats, nowhere_above};
use crate::fallible;

/// The most points in the list of a set that has no trees.
const LISTED: usize = 24;
/// The most that wait for a tree, and so the fewest in one.
const RECENT: usize = 32;
/// The points of a cell, and the children of any other node. They are tested together.
const LANES: usize = 16;
/// So many trees of one size become one.
const MERGED: usize = 4;
/// Trees of this size merge no more, so that adding one point takes a few milliseconds at worst.
const LARGEST: usize = RECENT * MERGED.pow(5);

/// One term of a node's children: the points of a cell, or else their lowest corners.
type Lanes = [f32; LANES];

/// It is searched by rough keys, which take vector instructions that every processor has. They keep the
/// order of the real ones but may tie, so only a real point ends a search.
struct Tree {
    /// The points, one after the other, in the order of the cells.
    keys: Vec<u64>,
    /// For each term a middling key, round which the rough ones are finest.
    middles: Vec<u64>,
    /// The nodes of each level, from the cells to the root, each a term at a time.
    levels: Vec<Vec<Lanes>>,
}

#[inline]
fn rough(key: u64, middle: u64) -> f32 {
    (i128::from(key) - i128::from(middle)).clamp(i64::MIN.into(), i64::MAX.into()) as i64 as f32
}

/// Nodes for so many children, with `key` of a child and a term.
fn level(count: usize, width: usize, key: impl Fn(usize, usize) -> f32) -> Vec<Lanes> {
    let mut nodes = fallible::filled([f32::INFINITY; LANES], count.div_ceil(LANES) * width);
    for child in 0..count {
        (0..width)
            .for_each(|term| nodes[child / LANES * width + term][child % LANES] = key(child, term));
    }
    nodes
}

impl Tree {
    /// The count is [`LANES`] times a power of two. No node is divided on a term in `skipped`.
    fn new(unsorted: &[u64], width: usize, skipped: u64) -> Self {
        let point = |at: u32| &unsorted[at as usize * width..][..width];
        let count = unsorted.len() / width;
        let mut keys: Vec<u64> = fallible::with_capacity(unsorted.len());
        arrange(count as u32, count / LANES, point, skipped, &|| (), |_, at| {
            keys.extend(point(at))
        });
        let middle = |term: usize| {
            let mut some: [u64; 7] = std::array::from_fn(|n| keys[n * count / 7 * width + term]);
            *some.select_nth_unstable(3).1
        };
        let middles = fallible::collect((0..width).map(middle));
        let mut levels =
            vec![level(count, width, |at, term| rough(keys[at * width + term], middles[term]))];
        while let Some(below) = levels.last().filter(|nodes| nodes.len() > width) {
            let lowest = |at: usize, term: usize| {
                below[at * width + term].into_iter().fold(f32::INFINITY, f32::min)
            };
            levels.push(level(below.len() / width, width, lowest));
        }
        Self { keys, middles, levels }
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.keys[..])
            + self.levels.iter().map(|it| size_of_val(&it[..])).sum::<usize>()
    }

    /// Only the first eight terms prune, which are all that a walk has.
    #[inline]
    fn dominator(&self, probe: &[u64]) -> Option<&[u64]> {
        let room = &mut [0.0; 8][..probe.len().min(8)];
        for (place, (&key, &middle)) in room.iter_mut().zip(probe.iter().zip(&self.middles)) {
            *place = rough(key, middle);
        }
        self.find(self.levels.len() - 1, 0, probe, room)
    }

    fn find(&self, level: usize, node: usize, probe: &[u64], rough: &[f32]) -> Option<&[u64]> {
        let (width, mut children) = (probe.len(), u16::MAX);
        for (lanes, key) in self.levels[level][node * width..][..width].iter().zip(rough) {
            children &=
                (0..LANES).fold(0, |all, lane| all | u16::from(lanes[lane] <= *key) << lane);
            // Without a way out, the compiler would take several terms at once instead of the lanes.
            if children == 0 {
                return None;
            }
        }
        while children != 0 {
            let child = node * LANES + children.trailing_zeros() as usize;
            let found = match level {
                0 => Some(&self.keys[child * width..][..width]).filter(|it| beats(it, probe)),
                _ => self.find(level - 1, child, probe, rough),
            };
            if found.is_some() {
                return found;
            }
            children &= children - 1;
        }
        None
    }
}

#[derive(Default)]
pub struct PointSet {
    list: Vec<u64>,
    /// The oldest and largest first.
    trees: Vec<Tree>,
}

impl PointSet {
    /// About how much memory it has taken.
    pub fn bytes(&self) -> usize {
        self.trees.iter().map(Tree::bytes).sum::<usize>() + self.list.capacity() * size_of::<u64>()
    }

    /// The newest are tried first.
    #[inline]
    pub fn dominator(&self, probe: &[u64]) -> Option<&[u64]> {
        let listed = self.list.rchunks_exact(probe.len()).find(|point| beats(point, probe));
        listed.or_else(|| self.trees.iter().rev().find_map(|it| it.dominator(probe)))
    }

    /// Whether a point of the list beats `probe`, or with `equal`, equals it. That point moves up.
    #[inline(always)]
    pub fn drops(&mut self, probe: &[u64], equal: bool) -> bool {
        let width = probe.len();
        let drops = |it: &[u64]| if equal { nowhere_above(it, probe) } else { beats(it, probe) };
        let Some(place) = self.list.chunks_exact(width).position(drops) else { return false };
        if place > 0 {
            let (front, back) = self.list.split_at_mut(place * width);
            front[place / 2 * width..][..width].swap_with_slice(&mut back[..width]);
        }
        true
    }

    /// Lists a point in place of one that it covers, or else last.
    pub fn offer(&mut self, point: &[u64], may_grow: bool) {
        let (width, count) = (point.len(), self.list.len() / point.len());
        if self.list.chunks_exact(width).any(|other| other == point) {
            return;
        }
        let covered = self.list.chunks_exact(width).position(|other| nowhere_above(point, other));
        if covered.is_none() && count < LISTED && may_grow {
            fallible::extend(&mut self.list, point);
        } else if let Some(place) = covered.or(count.checked_sub(1)) {
            self.list[place * width..][..width].copy_from_slice(point);
        }
    }

    /// Adds a point for good. `rising` has a bit for each term in which no point has been below an
    /// earlier one: dividing on those would tell a later probe nothing.
    pub fn insert(&mut self, point: &[u64], rising: u64) {
        let width = point.len();
        let related = |it: &&mut [u64]| nowhere_above(point, it) || nowhere_above(it, point);
        if let Some(other) = self.list.rchunks_exact_mut(width).find(related) {
            return other.iter_mut().zip(point).for_each(|(key, &new)| *key = new.min(*key));
        }
        fallible::extend(&mut self.list, point);
        if self.list.len() < RECENT * width {
            return;
        }
        let mut keys = std::mem::take(&mut self.list);
        while let Some(first) = self.trees.len().checked_sub(MERGED - 1)
            && self.trees[first].keys.len() == keys.len()
            && keys.len() < LARGEST * width
        {
            self.trees.drain(first..).for_each(|tree| fallible::extend(&mut keys, &tree.keys));
        }
        let skipped = if rising.count_ones() as usize >= width { 0 } else { rising };
        fallible::push(&mut self.trees, Tree::new(&keys, width, skipped));
    }

    /// Forgets the oldest tree, if there is one.
    pub fn shed(&mut self) -> bool {
        !self.trees.is_empty() && self.trees.drain(..1).count() > 0
    }
}
