//! The third layer: a few points, answered from a table of bit masks.

use super::layer::{Layer, VACANT};
use crate::pam::{Binary, Method, Pam};

const SIZE: usize = u32::BITS as usize;

/// Up to 32 points, with their permutation's part of the paper's table ANS.
///
/// ANS is indexed by the predecessors of a, b and d. Here one word per predecessor of d holds the
/// answers for every a and b: cut the word to the range and take its highest bit.
#[derive(Debug)]
#[repr(align(64))]
pub struct Block {
    /// The y-ranks in rising order.
    sorted: [u32; SIZE],
    /// Word i has a bit at the position of each of the i + 1 lowest points.
    lowest: [u32; SIZE],
}

impl Block {
    /// A bit at the position of each point whose y-rank is below `bound`.
    #[inline]
    fn below(&self, bound: u32) -> u32 {
        let count = Binary::new(&self.sorted).rank_below(bound.into());
        count.checked_sub(1).map_or(0, |predecessor| self.lowest[predecessor])
    }
}

impl Layer for Block {
    fn build(y_ranks: &[u32], _: Method, _: &mut dyn FnMut()) -> Self {
        let mut block = Self { sorted: [VACANT; SIZE], lowest: [0; SIZE] };
        for (position, &y_rank) in y_ranks.iter().enumerate() {
            // Counting has no branches and vectorises, which beats a sort at this size.
            let place: u32 = y_ranks.iter().map(|&other| u32::from(other < y_rank)).sum();
            block.sorted[place as usize] = y_rank;
            block.lowest[place as usize] = 1 << position;
        }
        for place in 1..SIZE {
            block.lowest[place] |= block.lowest[place - 1];
        }
        block
    }

    fn peak_bytes(_: usize) -> usize {
        0
    }

    #[inline]
    fn representative(&self) -> u32 {
        self.sorted[0]
    }

    #[inline]
    fn rightmost(&self, first: usize, last: usize, bound: u32) -> Option<usize> {
        let range = (u32::MAX << first) & (u32::MAX >> (SIZE - 1 - last));
        highest_bit(self.below(bound) & range)
    }

    #[inline]
    fn rightmost_of_all(&self, bound: u32) -> Option<usize> {
        highest_bit(self.below(bound))
    }
}

#[inline]
fn highest_bit(word: u32) -> Option<usize> {
    word.checked_ilog2().map(|bit| bit as usize)
}
