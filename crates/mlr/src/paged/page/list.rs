//! A leaf's left list, on its page.

use std::mem::offset_of;

use zerocopy::{FromBytes, IntoBytes};

use super::header::{Header, RECORD_SIZE, Record, Row};
use super::layout::{Layout, key_size};
use super::leaf::LeafPage;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::position::Class;
use crate::paged::shape::Y;
use crate::paged::store::{Result, require};

/// The first entries of its lower fence's group that a skyline going left from there would report.
///
/// Between two neighbours, no entry older than `epoch` survives the copies to its right.
#[derive(Clone, Debug)]
pub struct LeftList<F: EntryForm> {
    pub copies: Vec<Entry<F>>,
    /// The promise also holds left of the last copy, to the group's edge.
    pub complete: bool,
    pub epoch: u64,
}

impl<F: EntryForm> LeafPage<'_, F> {
    pub fn list_is_complete(&self) -> bool {
        self.header.list_complete != 0
    }

    #[inline]
    fn copy(&self, index: usize) -> Entry<F> {
        let (layout, size) =
            (self.layout, if F::IS_PAIR { RECORD_SIZE } else { self.layout.copy_size });
        let offset = layout.header_size + index * size;
        let (record, mut rest) = Record::ref_from_prefix(&self.page[offset..offset + size])
            .expect("a copy has a record");
        let mut further = F::Further::default();
        for (key, column) in further.as_mut().iter_mut().zip(Y + 1..layout.shape.width()) {
            let bytes;
            (bytes, rest) = rest.split_at(key_size(layout.shape.domain(column)));
            *key = bytes.iter().rfold(0, |key, &byte| key << 8 | u64::from(byte));
        }
        let position = record.position(self.span.low.group);
        Entry {
            position,
            x: Entry::<F>::own_x(position.x),
            further,
            nulls: rest.first().map_or(0, |nulls| *nulls),
            dead: record.row.is_dead(),
            flags_offset: (offset + offset_of!(Record, row) + offset_of!(Row, flags)) as u16,
        }
    }

    /// Replaces `copies` by those of the left list, from right to left.
    pub fn copies(&self, copies: &mut Vec<Entry<F>>) -> Result<()> {
        copies.clear();
        copies.extend((0..self.header.list_length.into()).map(|index| self.copy(index)));
        let falling = copies.is_sorted_by(|a, b| a.position > b.position)
            && copies.first().is_none_or(|copy| copy.position < self.span.low)
            && copies.last().is_none_or(|copy| copy.position.class == Class::Point);
        require(falling, self.block, "its left list is out of order")
    }

    pub fn left_list(&self) -> Result<LeftList<F>> {
        let mut copies = Vec::new();
        self.copies(&mut copies)?;
        Ok(LeftList { copies, complete: self.list_is_complete(), epoch: self.header.epoch.get() })
    }
}

/// Replaces a leaf's list and its epoch.
pub fn paint_list<F: EntryForm>(page: &mut [u8], layout: &Layout, list: &LeftList<F>) {
    let header = Header::of_mut(page);
    header.list_length = list.copies.len() as u8;
    header.list_complete = list.complete.into();
    header.epoch = list.epoch.into();
    for (place, copy) in page[layout.header_size..].chunks_mut(layout.copy_size).zip(&list.copies) {
        let (record, mut rest) = place.split_at_mut(RECORD_SIZE);
        record.copy_from_slice(Record::new(&copy.position, copy.dead).as_bytes());
        for column in Y + 1..layout.shape.width() {
            let key;
            (key, rest) = rest.split_at_mut(key_size(layout.shape.domain(column)));
            key.copy_from_slice(&copy.key(column).to_le_bytes()[..key.len()]);
        }
        rest.fill(copy.nulls);
    }
}
