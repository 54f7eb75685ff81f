//! The early drop: a few rows of the batch that have lately beaten others.
//!
//! Most rows of most tables lose to the first of them, and are never copied or sorted. The window
//! only saves work: a row that gets past it is judged when its batch is sifted.

use super::batch::Batch;
use super::rule::Rule;
use crate::key::scale::Value;

const SEATS: usize = 15;
/// With DIFF terms, groups are spread over a bench for each so many bytes of the batch's budget.
const BYTES_PER_BENCH: usize = 1024;
const MOST_BENCHES: usize = 1 << 14;

/// Rows of the batch, the most successful first.
#[derive(Clone, Copy, Default)]
struct Bench {
    taken: u32,
    rows: [u32; SEATS],
}

/// The default window is closed: it has no bench, and drops nothing.
#[derive(Default)]
pub struct Window {
    benches: Vec<Bench>,
}

impl Window {
    /// An empty window for a batch with this budget. It is good until the batch's rows move.
    pub fn open(rule: &Rule, budget: usize) -> Self {
        let benches = match rule.grouping {
            0 => 1,
            _ => (budget / BYTES_PER_BENCH).clamp(1, MOST_BENCHES),
        };
        Self { benches: vec![Bench::default(); benches] }
    }

    pub fn is_open(&self) -> bool {
        !self.benches.is_empty()
    }

    #[inline(always)]
    fn bench(&mut self, rule: &Rule, point: &[Value]) -> Option<&mut Bench> {
        const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;
        if rule.grouping == 0 {
            return self.benches.first_mut();
        }
        let group = rule.scales.iter().zip(point).take(rule.grouping);
        let hash = group.fold(0_u64, |hash, (scale, &value)| {
            (hash.rotate_left(32) ^ scale.fingerprint(value)).wrapping_mul(GOLDEN_RATIO)
        });
        let bench = ((hash >> 32) * self.benches.len() as u64) >> 32;
        self.benches.get_mut(bench as usize)
    }

    /// Whether a row of the window beats `point`. That row moves up.
    #[inline(always)]
    pub fn beats(&mut self, rule: &Rule, batch: &Batch, point: &[Value]) -> bool {
        let Some(bench) = self.bench(rule, point) else {
            return false;
        };
        for seat in 0..bench.taken as usize {
            if rule.beats(batch.point(bench.rows[seat] as usize), point) {
                if seat > 0 {
                    bench.rows.swap(seat, seat / 2);
                }
                return true;
            }
        }
        false
    }

    /// Seats a row in place of one that it beats, or else last.
    pub fn offer(&mut self, rule: &Rule, batch: &Batch, row: usize) {
        let point = batch.point(row);
        let Some(bench) = self.bench(rule, point) else {
            return;
        };
        let taken = bench.taken as usize;
        let beaten = |&other: &u32| rule.beats(point, batch.point(other as usize));
        let seat = bench.rows[..taken].iter().position(beaten).unwrap_or(taken.min(SEATS - 1));
        bench.rows[seat] = row as u32;
        bench.taken = bench.taken.max(seat as u32 + 1);
    }
}
