//! A leaf: the header, the left list, then its entries as three columns (y, x, row).

use std::mem::offset_of;

use zerocopy::IntoBytes;
use zerocopy::little_endian::{U32, U64};

use super::kernel::Column;
use super::{HEADER_SIZE, Header, Record, Row, array, fill, kind};
use crate::key::Domain;
use crate::paged::position::{Class, Entry, Position, Span};
use crate::paged::shape::{Keys, Shape};
use crate::paged::store::{Block, Damage, Patch, Result};

/// Where the parts of a leaf are, for one shape and page size.
#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub shape: Shape,
    /// The most entries.
    pub capacity: usize,
    /// The most copies in the left list.
    pub list_capacity: usize,
    y_offset: usize,
    x_offset: usize,
    row_offset: usize,
}

fn width(domain: Domain) -> usize {
    if domain == Domain::Narrow { 4 } else { 8 }
}

impl Layout {
    pub fn new(shape: Shape, page_size: usize) -> Self {
        let list_capacity = (page_size / 128).min(32);
        let (x_width, y_width) = (width(shape.x.domain), width(shape.y.domain));
        let y_offset = HEADER_SIZE + list_capacity * size_of::<Record>();
        let capacity = (page_size - y_offset) / (x_width + y_width + size_of::<Row>());
        let x_offset = y_offset + capacity * y_width;
        let row_offset = x_offset + capacity * x_width;
        Self { shape, capacity, list_capacity, y_offset, x_offset, row_offset }
    }

    /// The entries that a build or a sweep puts in a leaf.
    pub fn target(&self, fillfactor: u8) -> usize {
        (self.capacity * usize::from(fillfactor) / 100).clamp(2, self.capacity)
    }
}

/// The first entries that a skyline going left from a leaf's lower fence would report.
///
/// Between two neighbours, no entry older than `epoch` survives the copies to its right.
#[derive(Clone, Debug, Default)]
pub struct LeftList {
    pub copies: Vec<Entry>,
    /// The promise also holds left of the last copy.
    pub complete: bool,
    pub epoch: u64,
}

/// An entry or a copy, with where its flags are on the page.
#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub position: Position,
    pub dead: bool,
    flags_offset: u16,
}

impl Placed {
    fn new(row: Row, x: u64, y: u64, row_offset: usize) -> Self {
        let flags_offset = (row_offset + offset_of!(Row, flags)) as u16;
        Self { position: row.position(x, y), dead: row.is_dead(), flags_offset }
    }

    pub fn entry(self) -> Entry {
        Entry { position: self.position, dead: self.dead }
    }

    /// Only for the page that this came from, with its change counter unchanged.
    pub fn mark_dead(self, patch: &mut Patch) {
        patch.put(self.flags_offset.into(), &[Row::new(self.position, true).flags]);
    }
}

/// Which of a leaf's entries a reader wants.
#[derive(Clone, Copy)]
pub struct Selection {
    pub span: Span,
    pub ys: Keys,
    pub with_dead: bool,
    /// An entry may be left out if a selected one to its right has a lower y.
    pub only_steps: bool,
}

/// A leaf, read in place.
pub struct LeafPage<'a> {
    pub header: &'a Header,
    block: Block,
    layout: &'a Layout,
    list: &'a [Record],
    x: Column<'a>,
    y: Column<'a>,
    rows: &'a [Row],
    sorted: usize,
}

impl<'a> LeafPage<'a> {
    pub fn new(page: &'a [u8], block: Block, layout: &'a Layout) -> Result<Self> {
        let header = Header::of(page);
        let count = usize::from(header.count.get());
        let sorted = usize::from(header.sorted.get());
        let copies = usize::from(header.list_length);
        let fits = sorted <= count && count <= layout.capacity && copies <= layout.list_capacity;
        Damage::unless(fits, block, "its counts do not fit the page")?;
        let column = |domain, offset| match domain {
            Domain::Narrow => Column::Narrow(array(page, offset, count)),
            _ => Column::Wide(array(page, offset, count)),
        };
        Ok(Self {
            header,
            block,
            layout,
            list: array(page, HEADER_SIZE, copies),
            x: column(layout.shape.x.domain, layout.x_offset),
            y: column(layout.shape.y.domain, layout.y_offset),
            rows: array(page, layout.row_offset, count),
            sorted,
        })
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    fn placed(&self, index: usize) -> Placed {
        let row_offset = self.layout.row_offset + index * size_of::<Row>();
        Placed::new(self.rows[index], self.x.get(index), self.y.get(index), row_offset)
    }

    /// How many sorted entries are `before` something.
    fn rank(&self, before: impl Fn(Position) -> bool) -> usize {
        let (mut low, mut high) = (0, self.sorted);
        while low < high {
            let middle = (low + high) / 2;
            if before(self.placed(middle).position) { low = middle + 1 } else { high = middle }
        }
        low
    }

    /// Replaces `found` by the wanted entries, in order.
    pub fn select(&self, wanted: Selection, found: &mut Vec<Placed>) {
        let Selection { span, ys, with_dead, only_steps } = wanted;
        let own = self.header.span();
        let first = if span.low <= own.low { 0 } else { self.rank(|at| at < span.low) };
        let end = if span.high >= own.high { self.sorted } else { self.rank(|at| at <= span.high) };
        let sorted = first..end.max(first);
        let is_wanted = |index: usize| with_dead || !self.rows[index].is_dead();
        found.clear();
        if only_steps {
            let (mut end, mut ys) = (sorted.end, ys);
            while let Some(index) = self.y.last(first..end, ys) {
                if is_wanted(index) {
                    found.push(self.placed(index));
                    ys.high = self.y.get(index);
                }
                end = index;
            }
            found.reverse();
        } else {
            self.y.select(sorted, ys, |index| {
                found.extend(is_wanted(index).then(|| self.placed(index)))
            });
        }
        let in_order = found.len();
        self.y.select(self.sorted..self.count(), ys, |index| {
            let entry = self.placed(index);
            if (with_dead || !entry.dead) && span.contains(entry.position) {
                found.push(entry);
            }
        });
        if found.len() > in_order {
            found.sort_by_key(|entry| entry.position);
        }
    }

    /// Every entry, in order. They are checked, since a writer must not spread damage.
    pub fn entries(&self) -> Result<Vec<Entry>> {
        let mut entries: Vec<_> = (0..self.count()).map(|i| self.placed(i).entry()).collect();
        let rising = |entries: &[Entry]| entries.is_sorted_by(|a, b| a.position < b.position);
        Damage::unless(rising(&entries[..self.sorted]), self.block, "entries are out of order")?;
        if self.sorted < entries.len() {
            entries.sort_by_key(|entry| entry.position);
            Damage::unless(rising(&entries), self.block, "an entry is there twice")?;
        }
        let span = self.header.span();
        let inside = |end: Option<&Entry>| end.is_none_or(|entry| span.contains(entry.position));
        let fenced = inside(entries.first()) && inside(entries.last());
        Damage::unless(fenced, self.block, "an entry is outside the fences")?;
        Ok(entries)
    }

    pub fn list_is_complete(&self) -> bool {
        self.header.list_complete != 0
    }

    /// Replaces `copies` by those of the left list, from right to left.
    pub fn copies(&self, copies: &mut Vec<Placed>) -> Result<()> {
        copies.clear();
        copies.extend(self.list.iter().enumerate().map(|(index, copy)| {
            let row_offset = HEADER_SIZE + index * size_of::<Record>() + offset_of!(Record, row);
            Placed::new(copy.row, copy.x.get(), copy.y.get(), row_offset)
        }));
        let falling = copies.is_sorted_by(|a, b| a.position > b.position)
            && copies.first().is_none_or(|copy| copy.position < self.header.span().low)
            && copies.last().is_none_or(|copy| copy.position.class == Class::Point);
        Damage::unless(falling, self.block, "its left list is out of order")
    }

    pub fn left_list(&self) -> Result<LeftList> {
        let mut copies = Vec::new();
        self.copies(&mut copies)?;
        Ok(LeftList {
            copies: copies.into_iter().map(Placed::entry).collect(),
            complete: self.list_is_complete(),
            epoch: self.header.epoch.get(),
        })
    }

    /// Adds an entry after the others, unless the leaf is full.
    pub fn append(&self, position: Position, patch: &mut Patch) -> bool {
        let (layout, count) = (self.layout, self.count());
        if count == layout.capacity {
            return false;
        }
        let mut put_key = |offset: usize, domain: Domain, key: u64| {
            patch.put(offset + count * width(domain), &key.to_le_bytes()[..width(domain)]);
        };
        put_key(layout.y_offset, layout.shape.y.domain, position.y());
        put_key(layout.x_offset, layout.shape.x.domain, position.x);
        patch.put(
            layout.row_offset + count * size_of::<Row>(),
            Row::new(position, false).as_bytes(),
        );

        let in_order =
            self.sorted == count && (count == 0 || self.placed(count - 1).position < position);
        // The two counts are neighbours, so one change sets both.
        let counts = [count + 1, self.sorted + usize::from(in_order)];
        patch.put(
            offset_of!(Header, count),
            counts.map(|n| (n as u16).to_le_bytes()).as_flattened(),
        );
        true
    }
}

/// A leaf to be written.
#[derive(Clone, Copy)]
pub struct LeafImage<'a> {
    pub layout: &'a Layout,
    pub span: Span,
    /// In order.
    pub entries: &'a [Entry],
    pub list: &'a LeftList,
}

impl LeafImage<'_> {
    pub(super) fn paint(self, page: &mut [u8]) {
        let Self { layout, span, entries, list } = self;
        let header = Header::renew(page, kind::LEAF, span);
        header.count = (entries.len() as u16).into();
        header.sorted = header.count;
        header.list_length = list.copies.len() as u8;
        header.list_complete = list.complete.into();
        header.epoch = list.epoch.into();

        fill(
            page,
            HEADER_SIZE,
            list.copies.iter().map(|copy| Record::new(copy.position, copy.dead)),
        );
        let positions = || entries.iter().map(|entry| entry.position);
        fill_keys(page, layout.y_offset, layout.shape.y.domain, positions().map(Position::y));
        fill_keys(page, layout.x_offset, layout.shape.x.domain, positions().map(|at| at.x));
        fill(
            page,
            layout.row_offset,
            entries.iter().map(|entry| Row::new(entry.position, entry.dead)),
        );
    }
}

fn fill_keys(page: &mut [u8], offset: usize, domain: Domain, keys: impl Iterator<Item = u64>) {
    match domain {
        Domain::Narrow => fill(page, offset, keys.map(|key| U32::new(key as u32))),
        _ => fill(page, offset, keys.map(U64::new)),
    }
}
