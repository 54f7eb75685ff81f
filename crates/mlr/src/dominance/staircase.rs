//! A skyline of two terms, kept up to date as points arrive in any order.

use crate::fallible;

/// The most steps in one chunk.
const CHUNK: usize = 128;

#[derive(Clone, Copy)]
pub struct Stair {
    pub y: u64,
    pub z: u64,
}

/// Steps whose z falls as their y rises.
#[derive(Default)]
pub struct Staircase {
    /// Each chunk with its first y. None is empty.
    chunks: Vec<(u64, Vec<Stair>)>,
}

impl Staircase {
    pub fn count(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.1.len()).sum()
    }

    /// The last step at or before `y`, which is the lowest of those.
    #[inline]
    pub fn at(&self, y: u64) -> Option<&Stair> {
        // A walk in the order of y always asks for the last.
        if let Some(last) = self.chunks.last()?.1.last().filter(|last| last.y <= y) {
            return Some(last);
        }
        let chunk = self.chunks.partition_point(|chunk| chunk.0 <= y).checked_sub(1)?;
        let steps = &self.chunks[chunk].1;
        Some(&steps[steps.partition_point(|step| step.y <= y) - 1])
    }

    /// A step that is nowhere above (y, z).
    #[inline]
    pub fn covering(&self, y: u64, z: u64) -> Option<&Stair> {
        self.at(y).filter(|step| step.z <= z)
    }

    /// Adds a step that none covers. Those that it covers go to `remove`, in order. Returns the y
    /// of the step that now follows it.
    #[inline]
    pub fn insert(&mut self, new: Stair, mut remove: impl FnMut(&Stair)) -> Option<u64> {
        if self.chunks.is_empty() {
            self.chunks = fallible::collect([(new.y, fallible::filled(new, 1))]);
            return None;
        }
        let chunk = self.chunks.partition_point(|chunk| chunk.0 <= new.y).saturating_sub(1);
        let mut covered = |steps: &[Stair]| {
            steps.iter().take_while(|step| step.z >= new.z).inspect(|step| remove(step)).count()
        };
        let (first, steps) = &mut self.chunks[chunk];
        let place = steps.partition_point(|step| step.y < new.y);
        match covered(&steps[place..]) {
            0 => {
                fallible::reserve(steps, 1);
                steps.insert(place, new);
            }
            count => {
                steps[place] = new;
                steps.drain(place + 1..place + count);
            }
        }
        *first = steps[0].y;
        let mut next = steps.get(place + 1).map(|step| step.y);
        let mut end = chunk + 1;
        while next.is_none()
            && let Some((first, steps)) = self.chunks.get_mut(end)
        {
            steps.drain(..covered(steps));
            next = steps.first().map(|step| step.y);
            match next {
                Some(y) => *first = y,
                None => end += 1,
            }
        }
        if end > chunk + 1 {
            self.chunks.drain(chunk + 1..end);
        }
        if self.chunks[chunk].1.len() == CHUNK {
            self.split(chunk);
        }
        next
    }

    fn split(&mut self, chunk: usize) {
        let half = fallible::collect(self.chunks[chunk].1.drain(CHUNK / 2..));
        fallible::reserve(&mut self.chunks, 1);
        self.chunks.insert(chunk + 1, (half[0].y, half));
    }
}
