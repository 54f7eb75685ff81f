//! The best points in lexicographic order, which is what `ORDER BY a, b, c LIMIT k` keeps.

use crate::fallible;

#[derive(Default)]
pub struct BestPoints {
    /// The points, one after the other. Once there are enough they form a heap with the worst first.
    heap: Vec<u64>,
    /// See [`Self::cutoff`]. It is empty while there is none.
    cutoff: Vec<u64>,
}

impl BestPoints {
    pub fn bytes(&self) -> usize {
        (self.heap.capacity() + self.cutoff.capacity()) * size_of::<u64>()
    }

    /// The first point in lexicographic order that is not wanted. No later one is wanted either.
    #[inline]
    pub fn cutoff(&self) -> Option<&[u64]> {
        if self.cutoff.is_empty() { None } else { Some(&self.cutoff) }
    }

    /// Takes a point if it is among the best `rows` so far. The heap grows by at most `spare_bytes`.
    /// If that is too little for all the rows, there is never a cutoff.
    pub fn add(&mut self, point: &[u64], rows: usize, keeps_ties: bool, spare_bytes: usize) {
        let width = point.len();
        let full_length = rows.saturating_mul(width);
        if self.heap.len() == full_length {
            if *point >= self.heap[..width] {
                return;
            }
            self.heap[..width].copy_from_slice(point);
            self.sift_down(0, width);
        } else {
            if !self.make_room(width, full_length, spare_bytes) {
                return;
            }
            self.heap.extend_from_slice(point);
            if self.heap.len() < full_length {
                return;
            }
            for node in (0..rows / 2).rev() {
                self.sift_down(node, width);
            }
        }
        self.heap[..width].clone_into(&mut self.cutoff);
        if keeps_ties {
            self.advance_cutoff();
        }
    }

    /// Returns whether the heap has room for one more point.
    fn make_room(&mut self, width: usize, full_length: usize, spare_bytes: usize) -> bool {
        let length = self.heap.len();
        if self.heap.capacity() - length >= width {
            return true;
        }
        let more = length.max(16 * width).min(full_length - length);
        let more = more.min(spare_bytes / size_of::<u64>());
        if more < width {
            return false;
        }
        fallible::reserve_exact(&mut self.heap, more);
        true
    }

    /// Moves the cutoff to the next point in lexicographic order. The last of all points has none.
    fn advance_cutoff(&mut self) {
        for cost in self.cutoff.iter_mut().rev() {
            *cost = cost.wrapping_add(1);
            if *cost != 0 {
                return;
            }
        }
        self.cutoff.clear();
    }

    fn sift_down(&mut self, mut node: usize, width: usize) {
        let count = self.heap.len() / width;
        loop {
            let point = |node: usize| &self.heap[node * width..][..width];
            let mut worst = node;
            for child in [2 * node + 1, 2 * node + 2] {
                if child < count && point(child) > point(worst) {
                    worst = child;
                }
            }
            if worst == node {
                return;
            }
            let (before, after) = self.heap.split_at_mut(worst * width);
            before[node * width..][..width].swap_with_slice(&mut after[..width]);
            node = worst;
        }
    }
}
