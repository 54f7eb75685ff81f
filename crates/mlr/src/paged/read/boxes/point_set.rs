//! A growing set of costs, asked for one that dominates. New ones wait in a short list, and move
//! into k-d trees that merge as they grow, so that no order of arrival can unbalance them.

use super::costs::{Costs, dominates, is_at_most};
use crate::paged::store::Result;

/// The most that wait, and so the fewest in a tree.
const RECENT: usize = 32;
/// The most in a node that is not divided.
const BUCKET: usize = 8;
/// So many trees of one size become one.
const MERGED: usize = 4;
/// Trees of this size merge no more, so that adding one point takes a few milliseconds at worst.
const LARGEST: usize = RECENT * MERGED.pow(5);

/// Which terms there are.
#[derive(Clone, Copy)]
pub struct Terms {
    pub count: usize,
    /// Trees do not divide by the terms before this: the walk's order makes those tell nothing.
    pub first_divided: usize,
}

struct Tree {
    /// A node's two halves are those of its points.
    points: Vec<Costs>,
    /// The lowest cost of each term under a node. Node n has the halves 2n + 1 and 2n + 2.
    corners: Vec<Costs>,
}

impl Tree {
    /// The count is [`BUCKET`] times a power of two.
    fn new(mut points: Vec<Costs>, terms: Terms) -> Result<Self> {
        let (mut corners, count) = (Vec::new(), 2 * points.len() / BUCKET - 1);
        corners.try_reserve_exact(count)?;
        corners.resize(count, Costs::default());
        Self::arrange(&mut points, &mut corners, 0, terms);
        Ok(Self { points, corners })
    }

    fn arrange(points: &mut [Costs], corners: &mut [Costs], node: usize, terms: Terms) {
        let lower = |a: Costs, b: &Costs| std::array::from_fn(|term| a[term].min(b[term]));
        corners[node] = if points.len() <= BUCKET {
            points.iter().fold(points[0], lower)
        } else {
            let depth = (node + 1).ilog2() as usize;
            let term = terms.first_divided + depth % (terms.count - terms.first_divided);
            let half = points.len() / 2;
            points.select_nth_unstable_by_key(half, |point| point[term]);
            Self::arrange(&mut points[..half], corners, 2 * node + 1, terms);
            Self::arrange(&mut points[half..], corners, 2 * node + 2, terms);
            lower(corners[2 * node + 1], &corners[2 * node + 2])
        };
    }

    fn find<'a>(
        &self,
        points: &'a [Costs],
        node: usize,
        costs: &Costs,
        terms: usize,
    ) -> Option<&'a Costs> {
        if !is_at_most(&self.corners[node], costs, terms) {
            return None;
        }
        if points.len() <= BUCKET {
            return points.iter().find(|point| dominates(point, costs, terms));
        }
        let (low, high) = points.split_at(points.len() / 2);
        self.find(low, 2 * node + 1, costs, terms)
            .or_else(|| self.find(high, 2 * node + 2, costs, terms))
    }
}

#[derive(Default)]
pub struct PointSet {
    /// None of these makes an earlier one needless.
    recent: Vec<Costs>,
    /// The oldest and largest first.
    trees: Vec<Tree>,
}

impl PointSet {
    /// About how much memory a point takes, with its share of the corners.
    pub const POINT_SIZE: usize = size_of::<Costs>() * (BUCKET + 2) / BUCKET;

    /// About how much memory the set takes.
    pub fn size(&self) -> usize {
        let points = self.trees.iter().map(|tree| tree.points.len()).sum::<usize>();
        size_of::<Self>() + (points + self.recent.capacity()) * Self::POINT_SIZE
    }

    /// The newest are tried first.
    #[inline]
    pub fn dominator(&self, costs: &Costs, terms: usize) -> Option<&Costs> {
        let recent = self.recent.iter().rfind(|point| dominates(point, costs, terms));
        recent
            .or_else(|| self.trees.iter().rev().find_map(|at| at.find(&at.points, 0, costs, terms)))
    }

    pub fn insert(&mut self, costs: Costs, terms: Terms) -> Result<()> {
        self.recent.retain(|point| !is_at_most(&costs, point, terms.count));
        self.recent.try_reserve(1)?;
        self.recent.push(costs);
        if self.recent.len() < RECENT {
            return Ok(());
        }
        let mut points = std::mem::take(&mut self.recent);
        while let Some(first) = self.trees.len().checked_sub(MERGED - 1)
            && self.trees[first].points.len() == points.len()
            && points.len() < LARGEST
        {
            points.try_reserve_exact((MERGED - 1) * points.len())?;
            self.trees.drain(first..).for_each(|tree| points.extend(tree.points));
        }
        self.trees.try_reserve(1)?;
        self.trees.push(Tree::new(points, terms)?);
        Ok(())
    }

    /// Forgets the oldest tree, if there is one.
    pub fn shed(&mut self) -> bool {
        !self.trees.is_empty() && self.trees.drain(..1).count() > 0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_a_dominator_just_when_a_plain_search_does() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in [1, 2, 3, 6] {
            let terms = Terms { count, first_divided: usize::from(count == 3) };
            // Near a plane, so that most points are kept and answers go both ways.
            let mut draw = || {
                let mut costs = Costs::default();
                costs[1..count].fill_with(|| rng.u64(..1000));
                costs[0] = 6000 - costs.iter().sum::<u64>() + rng.u64(..400 / (7 - count as u64));
                costs
            };
            let (mut set, mut all, mut found) = (PointSet::default(), Vec::new(), 0);
            for _ in 0..3000 {
                let costs = draw();
                let expected = all.iter().any(|point| dominates(point, &costs, count));
                let given = set.dominator(&costs, count);
                assert_eq!(given.is_some(), expected);
                assert!(given.is_none_or(|point| dominates(point, &costs, count)));
                found += usize::from(expected);
                set.insert(costs, terms).unwrap();
                all.push(costs);
            }
            assert!((1..3000).contains(&found), "{count} terms: {found}");
        }
    }
}
