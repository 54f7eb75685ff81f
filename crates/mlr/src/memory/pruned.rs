//! Pruning: a static tree whose leaves stand for whole structures of the layer below.

use super::layer::Layer;
use super::tree::Tree;
use crate::fallible;
use crate::pam::Method;

/// Parts of `SIZE` consecutive points each, under a static tree of their representatives.
#[derive(Debug)]
pub struct Pruned<Part, const SIZE: usize> {
    representatives: Tree,
    parts: Box<[Part]>,
}

impl<Part: Layer, const SIZE: usize> Pruned<Part, SIZE> {
    #[inline]
    fn within(&self, part: usize, first: usize, last: usize, bound: u32) -> Option<usize> {
        // The tree above is far more likely to be in the cache than the part is.
        if self.representatives.y_rank(part) >= bound {
            return None;
        }
        Some(part * SIZE + self.parts[part].rightmost(first, last, bound)?)
    }

    #[inline]
    fn descend(&self, part: usize, bound: u32) -> Option<usize> {
        Some(part * SIZE + self.parts[part].rightmost_of_all(bound)?)
    }
}

impl<Part: Layer, const SIZE: usize> Layer for Pruned<Part, SIZE> {
    fn build(y_ranks: &[u32], method: Method, tick: &mut dyn FnMut()) -> Self {
        let parts: Box<[Part]> =
            fallible::collect(y_ranks.chunks(SIZE).map(|part| Part::build(part, method, tick)))
                .into();
        let lowest = fallible::collect(parts.iter().map(Part::representative));
        Self { representatives: Tree::build(&lowest, method, tick), parts }
    }

    fn peak_bytes(points: usize) -> usize {
        let parts = points.div_ceil(SIZE);
        parts * (size_of::<Part>() + Part::peak_bytes(SIZE) + size_of::<u32>())
            + Tree::peak_bytes(parts)
    }

    fn representative(&self) -> u32 {
        self.representatives.representative()
    }

    /// The two end parts reach out of the range, so their representatives cannot answer for them.
    /// They are searched on their own, and the tree chooses among the parts in between.
    #[inline]
    fn rightmost(&self, first: usize, last: usize, bound: u32) -> Option<usize> {
        let (left, right) = (first / SIZE, last / SIZE);
        if left == right {
            return self.within(left, first % SIZE, last % SIZE, bound);
        }
        if let Some(found) = self.within(right, 0, last % SIZE, bound) {
            return Some(found);
        }
        if left + 1 < right
            && let Some(part) = self.representatives.rightmost(left + 1, right - 1, bound)
        {
            return self.descend(part, bound);
        }
        self.within(left, first % SIZE, SIZE - 1, bound)
    }

    #[inline]
    fn rightmost_of_all(&self, bound: u32) -> Option<usize> {
        self.descend(self.representatives.rightmost_of_all(bound)?, bound)
    }
}
