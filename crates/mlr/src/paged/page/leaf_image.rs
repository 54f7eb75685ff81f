//! A leaf to be written.

use zerocopy::little_endian::{U32, U64};

use super::header::{GROUP_COUNT_OFFSET, Header, ROW_SIZE, Row, fill, kind, stored_group};
use super::layout::{CODE_SIZE, Layout, key_size};
use super::leaf::Offsets;
use super::list::{LeftList, paint_list};
use crate::key::Domain;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::position::Span;

#[derive(Clone, Copy)]
pub struct LeafImage<'a, F: EntryForm> {
    pub span: Span<F>,
    /// In order, and with a load that fits.
    pub entries: &'a [Entry<F>],
    pub list: &'a LeftList<F>,
}

impl<F: EntryForm> LeafImage<'_, F> {
    pub fn paint(self, page: &mut [u8], layout: &Layout) {
        let (Self { span, entries, list }, shape) = (self, &layout.shape);
        let groups = || entries.chunk_by(|a, b| a.position.group == b.position.group);
        let group_count = if shape.groups() > 0 { groups().count() } else { 0 };
        let offsets = Offsets { layout, capacity: layout.capacity(entries.len(), group_count) };

        let header = Header::renew(page, kind::LEAF, span, shape.groups());
        header.count = (entries.len() as u16).into();
        header.front = header.count;
        header.capacity = if F::IS_PAIR { 0 } else { offsets.capacity as u16 }.into();
        paint_list(page, layout, list);
        for column in 0..shape.width() {
            let (offset, keys) = (offsets.keys(column), entries.iter().map(|at| at.key(column)));
            match shape.domain(column) {
                Domain::Narrow => fill(page, offset, keys.map(|key| U32::new(key as u32))),
                _ => fill(page, offset, keys.map(U64::new)),
            }
        }
        if shape.is_curve() {
            fill(page, offsets.codes(), entries.iter().map(|at| U64::new(at.position.x)));
        }
        fill(page, offsets.rows(), entries.iter().map(|at| Row::new(&at.position, at.dead)));
        if !F::IS_PAIR {
            fill(page, offsets.nulls(), entries.iter().map(|entry| entry.nulls));
        }
        if group_count > 0 {
            fill(page, GROUP_COUNT_OFFSET, [(group_count as u16).to_le_bytes()].into_iter());
            let numbers =
                groups().enumerate().flat_map(|(n, run)| run.iter().map(move |_| n as u8));
            fill(page, offsets.group_numbers(), numbers);
            let keys =
                groups().flat_map(|run| stored_group::<F>(&run[0].position.group, shape.groups()));
            fill(page, offsets.groups(), keys);
        }
    }
}

/// Repeats a painted leaf's last entry in its unused places. An insert then finds many of its bytes
/// there already, and logs fewer. It pays only for a page that is logged whole anyway.
pub fn pad(page: &mut [u8], layout: &Layout) {
    let header = Header::of(page);
    let capacity =
        if layout.shape.is_pair() { layout.capacity(0, 0) } else { header.capacity.into() };
    let (offsets, count) = (Offsets { layout, capacity }, usize::from(header.count));
    let keys =
        (0..layout.shape.width()).map(|at| (offsets.keys(at), key_size(layout.shape.domain(at))));
    let codes = layout.shape.is_curve().then(|| (offsets.codes(), CODE_SIZE));
    for (offset, size) in
        keys.chain(codes).chain([(offsets.rows(), ROW_SIZE)]).filter(|_| count > 0)
    {
        let last = offset + (count - 1) * size;
        (count..capacity)
            .for_each(|place| page.copy_within(last..last + size, offset + place * size));
    }
}
