//! A sample of rows, and the curve that fits it.

use super::code::{Curve, GROUP_INTERVALS, GroupRuler, group_hash};
use super::ruler;
use crate::paged::entry::Entry;
use crate::paged::form::{EntryForm, General};
use crate::paged::shape::{MOST_COLUMNS, Shape};

const MOST_ROWS: usize = 8192;
/// A curve that was fitted to fewer rows says nothing of how a column moves.
const FEW_ROWS: usize = 256;
/// A group gets a ruler of its own from so many rows, if that gains so many bits.
const LEAST_OF_GROUP: usize = 24;
const GROUP_GAIN: f64 = 1.5;
/// A column gets new rulers if they gain so many bits, which is more than a moving column's lead
/// costs, but only once in so many epochs.
const RENEWAL_GAIN: f64 = 2.6;
const RENEWAL_EPOCHS: u64 = 4;

#[derive(Clone, Copy)]
struct Row {
    group: u32,
    nulls: u8,
    keys: [u64; MOST_COLUMNS],
}

/// Keeps an even sample of the rows that it is shown, in under a megabyte.
pub struct Survey {
    shape: Shape,
    seen: u64,
    rows: Vec<Row>,
    /// How many rows it takes to speak for a group.
    least_of_group: usize,
}

/// The sorted keys of one column.
struct Sample {
    all: Vec<u64>,
    /// Of each large group, with its hash.
    groups: Vec<(u32, Vec<u64>)>,
    /// Of the other groups together.
    rest: Vec<u64>,
}

impl Survey {
    pub fn new(shape: Shape) -> Self {
        Self { shape, seen: 0, rows: Vec::new(), least_of_group: LEAST_OF_GROUP }
    }

    /// For rows that come in runs of neighbours, a few of which say little of their group.
    pub(in crate::paged) fn of_runs(shape: Shape, run: usize) -> Self {
        Self { least_of_group: LEAST_OF_GROUP.max(3 * run), ..Self::new(shape) }
    }

    /// Shows it a row's [`sort_key`](crate::paged::sort_key).
    #[inline]
    pub fn add(&mut self, words: &[u64]) {
        self.add_entry(&Entry::<General>::from_sort_key(&self.shape, words));
    }

    #[inline]
    pub(in crate::paged) fn add_entry<F: EntryForm>(&mut self, entry: &Entry<F>) {
        self.seen += 1;
        let row = || Row {
            group: group_hash::<F>(&entry.position.group),
            nulls: entry.nulls,
            keys: std::array::from_fn(|column| entry.key(column)),
        };
        if self.rows.len() < MOST_ROWS {
            return self.rows.push(row());
        }
        let mixed = self.seen.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let mixed = (mixed ^ mixed >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        let place = (u128::from(mixed) * u128::from(self.seen)) >> 64;
        if let Some(place) = self.rows.get_mut(place as usize) {
            *place = row();
        }
    }

    /// The curve for a new tree.
    pub fn curve(mut self, page_size: usize) -> Curve {
        self.rows.sort_unstable_by_key(|row| row.group);
        let mut curve = Curve::blank(self.shape, page_size);
        (0..self.shape.width())
            .for_each(|column| curve.fit(column, &self.sample(column), page_size));
        curve.head.sampled = (self.rows.len() as u32).into();
        curve
    }

    /// The next generation's curve, if `old` no longer fits these rows, which are a tree's in `epoch`.
    /// The columns that it still fits keep their rulers.
    pub(in crate::paged) fn renewal(
        mut self,
        old: &Curve,
        page_size: usize,
        epoch: u64,
    ) -> Option<Curve> {
        if self.rows.len() < FEW_ROWS {
            return None;
        }
        self.rows.sort_unstable_by_key(|row| row.group);
        let is_first = (old.head.sampled.get() as usize) < FEW_ROWS;
        let is_old = epoch.saturating_sub(old.head.epoch.get()) >= RENEWAL_EPOCHS;
        let mut new = *old;
        for column in 0..self.shape.width() {
            let (sample, mut fresh) = (self.sample(column), new);
            fresh.fit(column, &sample, page_size);
            match ruler::crowded_ends(old.ruler(column), &sample.all) {
                _ if is_first => new = fresh,
                _ if sample.all.len() < FEW_ROWS / 4 => {}
                [true, true] => new = fresh,
                [falls, rises] if falls || rises => {
                    ruler::fit_moving(new.ruler_mut(column), &sample.all, rises);
                    new.set_group_rulers(column, Vec::new(), page_size);
                }
                _ if is_old
                    && old.idle_bits(column, &sample) - fresh.idle_bits(column, &sample)
                        > RENEWAL_GAIN =>
                {
                    new = fresh;
                }
                _ => {}
            }
        }
        (is_first || new.encode() != old.encode()).then(|| {
            new.head.generation = old.head.generation.wrapping_add(1);
            (new.head.sampled, new.head.epoch) = ((self.rows.len() as u32).into(), epoch.into());
            new
        })
    }

    /// The rows are in the order of their groups.
    fn sample(&self, column: usize) -> Sample {
        let keys = |rows: &[Row]| {
            let present = rows.iter().filter(|row| row.nulls >> column & 1 == 0);
            let mut keys: Vec<_> = present.map(|row| row.keys[column]).collect();
            keys.sort_unstable();
            keys
        };
        let mut sample = Sample { all: keys(&self.rows), groups: Vec::new(), rest: Vec::new() };
        for rows in self.rows.chunk_by(|a, b| a.group == b.group) {
            match keys(rows) {
                keys if keys.len() < self.least_of_group => sample.rest.extend(keys),
                keys => sample.groups.push((rows[0].group, keys)),
            }
        }
        sample.rest.sort_unstable();
        sample.groups.sort_by_key(|(_, keys)| !keys.len());
        sample
    }
}

impl Curve {
    fn ruler_mut(&mut self, column: usize) -> &mut [zerocopy::little_endian::U64] {
        let count = self.knot_count();
        &mut self.knots[column * count..][..count]
    }

    fn fit(&mut self, column: usize, sample: &Sample, page_size: usize) {
        ruler::fit(self.ruler_mut(column), &sample.all);
        let own = sample.groups.iter().filter_map(|(group, keys)| {
            let mut knots = [0.into(); GROUP_INTERVALS + 1];
            ruler::fit(&mut knots, keys);
            let gain = ruler::idle_bits(self.ruler(column), keys) - ruler::idle_bits(&knots, keys);
            (gain > GROUP_GAIN).then(|| GroupRuler {
                group: (*group).into(),
                column: column as u8,
                knots,
            })
        });
        self.set_group_rulers(column, own.collect(), page_size);
    }

    /// The largest groups come first. A column takes half of the room at most, as places have two.
    fn set_group_rulers(&mut self, column: usize, mut rulers: Vec<GroupRuler>, page_size: usize) {
        let room = self.room(page_size).unwrap_or(0);
        let others =
            || self.all_group_rulers().iter().filter(|it| usize::from(it.column) != column);
        rulers.truncate((room - others().count()).min(room / 2));
        rulers.extend(others());
        rulers.sort_unstable_by_key(|it| (it.group.get(), it.column));
        self.group_rulers[..rulers.len()].copy_from_slice(&rulers);
        self.head.group_rulers = (rulers.len() as u16).into();
    }

    /// The mean over the sample's rows of [`ruler::idle_bits`] in their groups.
    fn idle_bits(&self, column: usize, sample: &Sample) -> f64 {
        let large = sample.groups.iter().map(|(group, keys)| (self.rulers(*group)[column], keys));
        let all = large.chain([(self.ruler(column), &sample.rest)]);
        let sum: f64 =
            all.map(|(knots, keys)| keys.len() as f64 * ruler::idle_bits(knots, keys)).sum();
        sum / sample.all.len() as f64
    }
}
