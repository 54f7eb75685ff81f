//! Where the parts of pages are, for one shape, format and page size.

use std::ops::RangeInclusive;

use super::header::{HEADER_SIZE, RECORD_SIZE, ROW_SIZE};
use crate::key::Domain;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::shape::{MOST_COLUMNS, Shape, X, Y};

pub const GROUP_KEY_SIZE: usize = 16;
/// An entry names its group in one byte.
const MOST_LEAF_GROUPS: usize = 256;
/// The fence, the child and the two ends of y.
const LEAST_SLOT_SIZE: usize = RECORD_SIZE + 4 + 2 * 8;
pub const CODE_SIZE: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub shape: Shape,
    /// Whether slots have a live minimum, as they do from format 2 on.
    pub has_live: bool,
    /// Whether leaves have left lists, and slots the late minima that go with them. A curve has neither.
    pub has_lists: bool,
    /// The bytes of one group's keys.
    pub group_size: usize,
    /// With the groups of the fences.
    pub header_size: usize,
    /// The most copies in a left list, and the bytes of each.
    pub list_capacity: usize,
    pub copy_size: usize,
    /// The bytes of an entry, over all of a leaf's arrays.
    pub entry_size: usize,
    /// The bytes of an entry's keys, of which a curve's code is the last, and for each column those
    /// of the keys stored before it.
    pub keys_size: usize,
    pub keys_before: [u8; MOST_COLUMNS],
    /// Where a leaf's arrays begin, and the bytes that they and its groups may take.
    pub entries_offset: usize,
    pub room: usize,
    /// The most slots in a directory, and the bytes of each one's box.
    pub slot_capacity: usize,
    pub box_size: usize,
}

pub fn key_size(domain: Domain) -> usize {
    if domain == Domain::Narrow { 4 } else { 8 }
}

impl Layout {
    #[inline]
    pub fn new(shape: Shape, format: u32, page_size: usize) -> Self {
        let (has_live, is_general) = (format > 1, usize::from(!shape.is_pair()));
        let size = |column| key_size(shape.domain(column));
        let mut keys_before = [0; MOST_COLUMNS];
        keys_before[X] = size(Y) as u8;
        let mut keys_size = size(Y) + size(X);
        for (column, before) in keys_before.iter_mut().enumerate().take(shape.width()).skip(2) {
            *before = keys_size as u8;
            keys_size += size(column);
        }
        let group_size = shape.groups() * GROUP_KEY_SIZE;
        let header_size = HEADER_SIZE + is_general * (2 + 2 * group_size);
        let copy_size = RECORD_SIZE + keys_size - size(X) - size(Y) + is_general;
        let has_lists = !shape.is_curve();
        let list_capacity = if has_lists {
            ((page_size / 128).min(32) * RECORD_SIZE / copy_size).max(2)
        } else {
            0
        };
        keys_size += usize::from(shape.is_curve()) * CODE_SIZE;
        let entries_offset = header_size + list_capacity * copy_size;
        let entry_size = keys_size + ROW_SIZE + is_general + usize::from(group_size > 0);
        let room = match page_size - entries_offset {
            room if group_size == 0 => room - room % entry_size,
            room => room.min(MOST_LEAF_GROUPS * (entry_size + group_size)),
        };
        let box_size = is_general * (16 * (shape.width() - 1) + 1);
        let minima = usize::from(has_live) + 2 * usize::from(has_lists);
        let slot_size = LEAST_SLOT_SIZE + 8 * minima + group_size + box_size;
        Self {
            shape,
            has_live,
            has_lists,
            group_size,
            header_size,
            list_capacity,
            copy_size,
            entry_size,
            keys_size,
            keys_before,
            entries_offset,
            room,
            slot_capacity: (page_size - header_size) / slot_size,
            box_size,
        }
    }

    /// The most that one more entry adds to a leaf's load.
    pub fn heaviest(&self) -> usize {
        self.entry_size + self.group_size
    }

    /// What `entry` adds to a leaf's load, after the entry before it in order.
    #[inline]
    pub fn added_load<F: EntryForm>(&self, before: Option<&Entry<F>>, entry: &Entry<F>) -> usize {
        let is_known = before.is_some_and(|before| before.position.group == entry.position.group);
        if is_known { self.entry_size } else { self.heaviest() }
    }

    /// The bytes of [`Self::room`] that entries, which are in order, take in one leaf.
    pub fn load<F: EntryForm>(&self, entries: &[Entry<F>]) -> usize {
        let groups = || entries.chunk_by(|a, b| a.position.group == b.position.group).count();
        entries.len() * self.entry_size + if F::IS_PAIR { 0 } else { groups() * self.group_size }
    }

    /// The load that a build or a rebuild gives a leaf.
    pub fn target_load(&self, fillfactor: u8) -> usize {
        let entries = self.room / self.entry_size * usize::from(fillfactor) / 100;
        (entries * self.entry_size).max(2 * self.heaviest()).min(self.room)
    }

    /// The loads that a build gives a leaf, and that a rebuild leaves it with. A curve needs the scope
    /// to part its leaves at round codes.
    pub fn fair_loads(&self, fillfactor: u8) -> RangeInclusive<usize> {
        let target = self.target_load(fillfactor);
        let (less, more) = match self.shape.is_curve() {
            true => (target * 2 / 5, target / 2),
            false => (target / 8, target / self.entry_size / 20 * self.entry_size),
        };
        target - less..=(target + more).min(self.room)
    }

    /// How many entries a leaf written with these gets arrays for. The rest of its room is for
    /// groups: up to as many again as it has, if each can also have an entry.
    pub fn capacity(&self, entries: usize, groups: usize) -> usize {
        let spare = self.room - entries * self.entry_size - groups * self.group_size;
        let spare_groups = (spare / self.heaviest()).min(groups.max(2));
        entries + (spare - spare_groups * self.group_size) / self.entry_size
    }

    /// How many groups fit beside arrays of that capacity.
    pub fn group_capacity(&self, capacity: usize) -> usize {
        let left = self.room - capacity * self.entry_size;
        left.checked_div(self.group_size).unwrap_or(0).min(MOST_LEAF_GROUPS)
    }

    /// The slots that a build or a sweep puts in a directory.
    pub fn target_slots(&self) -> usize {
        (self.slot_capacity * 9 / 10).min(self.slot_capacity - 2)
    }
}
