//! A leaf, read in place: the header, the left list, its entries as arrays, and its groups.

use std::mem::offset_of;
use std::ops::Range;

use zerocopy::IntoBytes;
use zerocopy::little_endian::{U16, U128};

use super::directory::partition_point;
use super::header::{GROUP_COUNT_OFFSET, Header, ROW_SIZE, Row, array, read_group, stored_group};
use super::layout::{CODE_SIZE, Layout, key_size};
use super::link::Link;
use crate::kernel::{Column, LANES, byte_mask};
use crate::key::Domain;
use crate::paged::entry::Entry;
use crate::paged::form::EntryForm;
use crate::paged::position::{Class, Position, Span};
use crate::paged::shape::{Keys, X, Y};
use crate::paged::store::{Block, Patch, Result, require};

/// Where the arrays of a leaf with some capacity begin, in their order on the page.
#[derive(Clone, Copy)]
pub(super) struct Offsets<'a> {
    pub layout: &'a Layout,
    pub capacity: usize,
}

impl Offsets<'_> {
    #[inline]
    fn after(self, bytes: usize) -> usize {
        self.layout.entries_offset + self.capacity * bytes
    }

    #[inline]
    pub fn keys(self, column: usize) -> usize {
        self.after(self.layout.keys_before[column].into())
    }

    /// Only on a curve.
    #[inline]
    pub fn codes(self) -> usize {
        self.after(self.layout.keys_size - CODE_SIZE)
    }

    #[inline]
    pub fn rows(self) -> usize {
        self.after(self.layout.keys_size)
    }

    #[inline]
    pub fn nulls(self) -> usize {
        self.rows() + self.capacity * ROW_SIZE
    }

    #[inline]
    pub fn group_numbers(self) -> usize {
        self.nulls() + self.capacity
    }

    #[inline]
    pub fn groups(self) -> usize {
        self.after(self.layout.entry_size)
    }
}

/// Which of a leaf's entries a walk over x and y wants.
#[derive(Clone, Copy)]
pub struct Selection<F: EntryForm> {
    pub span: Span<F>,
    pub ys: Keys,
    pub with_dead: bool,
    /// An entry may be left out if a selected one to its right has a lower y.
    pub only_steps: bool,
}

pub struct LeafPage<'a, F: EntryForm> {
    pub header: &'a Header,
    pub span: Span<F>,
    pub(super) page: &'a [u8],
    pub(super) block: Block,
    pub(super) layout: &'a Layout,
    offsets: Offsets<'a>,
    /// That of the positions, so on a curve the codes.
    x: Column<'a>,
    y: Column<'a>,
    rows: &'a [Row],
    sorted: usize,
    group_count: usize,
}

#[inline]
fn column_at<'a>(page: &'a [u8], offsets: Offsets<'_>, column: usize, count: usize) -> Column<'a> {
    match offsets.layout.shape.domain(column) {
        Domain::Narrow => Column::Narrow(array(page, offsets.keys(column), count)),
        _ => Column::Wide(array(page, offsets.keys(column), count)),
    }
}

impl<'a, F: EntryForm> LeafPage<'a, F> {
    /// The page matches the link.
    #[inline]
    pub fn new(page: &'a [u8], link: &Link<F>, layout: &'a Layout) -> Result<Self> {
        let header = Header::of(page);
        let [count, sorted] = [header.count, header.front].map(usize::from);
        let (capacity, group_count) = if F::IS_PAIR {
            (layout.room / layout.entry_size, 0)
        } else {
            (header.capacity.into(), array::<U16>(page, GROUP_COUNT_OFFSET, 1)[0].into())
        };
        let fits = sorted <= count
            && count <= capacity
            && usize::from(header.list_length) <= layout.list_capacity
            && capacity * layout.entry_size <= layout.room
            && (F::IS_PAIR || group_count <= layout.group_capacity(capacity));
        require(fits, link.block, "its counts do not fit the page")?;
        let offsets = Offsets { layout, capacity };
        let [mut x, y] = [X, Y].map(|column| column_at(page, offsets, column, count));
        if !F::IS_PAIR && layout.shape.is_curve() {
            x = Column::Wide(array(page, offsets.codes(), count));
        }
        let (span, block, rows) = (link.span, link.block, array(page, offsets.rows(), count));
        Ok(Self { header, span, page, block, layout, offsets, x, y, rows, sorted, group_count })
    }

    /// The child of a locked parent, which cannot have moved.
    pub fn child(page: &'a [u8], link: &Link<F>, layout: &'a Layout) -> Result<Self> {
        if link.matches(page, layout) { Self::new(page, link, layout) } else { link.mismatch() }
    }

    #[inline]
    pub fn count(&self) -> usize {
        self.rows.len()
    }

    /// How many entries come before the unsorted tail.
    #[inline]
    pub fn sorted(&self) -> usize {
        self.sorted
    }

    /// See [`Layout::load`].
    pub fn load(&self) -> usize {
        self.count() * self.layout.entry_size + self.group_count * self.layout.group_size
    }

    #[inline]
    pub fn column(&self, column: usize) -> Column<'a> {
        column_at(self.page, self.offsets, column, self.count())
    }

    /// How many groups have entries here. None in a tree without `diff` columns.
    #[inline]
    pub fn group_count(&self) -> usize {
        self.group_count
    }

    /// A number beyond the leaf's groups gives the first of all.
    #[inline]
    pub fn group(&self, number: usize) -> F::Group {
        if number >= self.group_count {
            return F::FIRST_GROUP;
        }
        let offset = self.offsets.groups() + number * self.layout.group_size;
        read_group::<F>(array::<U128>(self.page, offset, self.layout.shape.groups()))
    }

    /// Which of the leaf's groups an entry is of. It has some.
    #[inline]
    pub fn group_number(&self, index: usize) -> usize {
        self.page[self.offsets.group_numbers() + index].into()
    }

    #[inline]
    pub fn position(&self, index: usize) -> Position<F> {
        let group = match self.group_count {
            _ if F::IS_PAIR => F::FIRST_GROUP,
            0 => F::FIRST_GROUP,
            _ => self.group(self.page[self.offsets.group_numbers() + index].into()),
        };
        self.rows[index].position(group, self.x.get(index), self.y.get(index))
    }

    /// A bit for each column in which the entry is NULL.
    #[inline]
    pub fn nulls(&self, index: usize) -> u8 {
        if F::IS_PAIR {
            self.rows[index].class().nulls()
        } else {
            self.page[self.offsets.nulls() + index]
        }
    }

    #[inline]
    pub fn is_dead(&self, index: usize) -> bool {
        self.rows[index].is_dead()
    }

    /// Where an entry's flags are on the page.
    #[inline]
    pub fn flags_offset(&self, index: usize) -> u16 {
        Row::flags_offset(self.rows_offset(), index)
    }

    #[inline]
    pub fn rows(&self) -> &'a [Row] {
        self.rows
    }

    #[inline]
    pub fn rows_offset(&self) -> usize {
        self.offsets.rows()
    }

    /// An entry's stored key in an ordered column. `None` is NULL.
    #[inline]
    pub fn key(&self, index: usize, column: usize) -> Option<u64> {
        (self.nulls(index) >> column & 1 == 0).then(|| self.column(column).get(index))
    }

    #[inline]
    pub fn entry(&self, index: usize) -> Entry<F> {
        let mut further = F::Further::default();
        for (key, column) in further.as_mut().iter_mut().zip(Y + 1..self.layout.shape.width()) {
            *key = self.column(column).get(index);
        }
        Entry {
            position: self.position(index),
            x: Entry::<F>::own_x(if F::IS_PAIR { 0 } else { self.column(X).get(index) }),
            further,
            nulls: self.nulls(index),
            dead: self.is_dead(index),
            flags_offset: self.flags_offset(index),
        }
    }

    /// Like [`Column::warm`], for the NULL bits.
    #[inline]
    pub fn warm_nulls(&self) -> u8 {
        let indexes = (0..if F::IS_PAIR { 0 } else { self.count() }).step_by(LANES);
        indexes.fold(0, |all, index| all | self.nulls(index))
    }

    /// The entries of one word of a mask.
    #[inline]
    pub fn lanes(&self, word: usize) -> Range<usize> {
        word * LANES..self.count().min((word + 1) * LANES)
    }

    /// A bit for each entry of the word that is NULL in the column.
    #[inline]
    pub fn null_mask(&self, word: usize, column: usize) -> u64 {
        if !F::IS_PAIR {
            byte_mask(
                &self.page[self.offsets.nulls()..][self.lanes(word)],
                1 << column,
                1 << column,
            )
        } else if self.span.low.class == Class::Point {
            0
        } else {
            self.lanes(word)
                .rfold(0, |mask, at| mask << 1 | u64::from(self.nulls(at) >> column & 1))
        }
    }

    /// A bit for each entry of the word that is of the group with that number.
    #[inline]
    pub fn group_mask(&self, word: usize, number: usize) -> u64 {
        byte_mask(&self.page[self.offsets.group_numbers()..][self.lanes(word)], 0xFF, number as u8)
    }

    /// The sorted entries that lie in `span`.
    #[inline]
    pub fn sorted_in(&self, span: &Span<F>) -> Range<usize> {
        let (own, all) = (&self.span, 0..self.sorted);
        let first = match span.low <= own.low {
            true => 0,
            false => partition_point(all, |index| self.position(index) < span.low),
        };
        match span.high >= own.high {
            true => first..self.sorted,
            false => {
                first..partition_point(first..self.sorted, |at| self.position(at) <= span.high)
            }
        }
    }

    #[inline]
    pub fn is_in(&self, index: usize, span: &Span<F>) -> bool {
        span.contains(self.position(index))
    }

    /// Replaces `found` by the wanted entries, in order. Returns the lowest y that it left out for
    /// being marked dead.
    pub fn select(&self, wanted: Selection<F>, found: &mut Vec<Entry<F>>) -> Option<u64> {
        let Selection { span, mut ys, with_dead, only_steps } = wanted;
        let sorted = self.sorted_in(&span);
        let mut lowest_dead: Option<u64> = None;
        let mut is_wanted = |index: usize| {
            let is_wanted = with_dead || !self.is_dead(index);
            if !is_wanted {
                lowest_dead = Some(self.y.get(index).min(lowest_dead.unwrap_or(u64::MAX)));
            }
            is_wanted
        };
        found.clear();
        if only_steps {
            let mut end = sorted.end;
            while let Some(index) = self.y.last(sorted.start..end, ys) {
                if is_wanted(index) {
                    found.push(self.entry(index));
                    ys.high = self.y.get(index);
                }
                end = index;
            }
            found.reverse();
        } else {
            self.y.select(sorted, ys, |index| {
                found.extend(is_wanted(index).then(|| self.entry(index)))
            });
        }
        let in_order = found.len();
        self.y.select(self.sorted..self.count(), wanted.ys, |index| {
            let (x, y) = (self.x.get(index), self.y.get(index));
            let steps = &found[..if only_steps { in_order } else { 0 }];
            let right = steps.partition_point(|step| step.position.x < x);
            let is_beaten = steps.get(right).is_some_and(|step| step.position.y() < y);
            if !is_beaten && self.is_in(index, &span) && is_wanted(index) {
                found.push(self.entry(index));
            }
        });
        if found.len() > in_order {
            found.sort_by_key(|entry| entry.position);
        }
        lowest_dead
    }

    /// Every entry, in order. They are checked, since a writer must not spread damage.
    pub fn entries(&self) -> Result<Vec<Entry<F>>> {
        let mut entries: Vec<_> = (0..self.count()).map(|index| self.entry(index)).collect();
        let rising = |entries: &[Entry<F>]| entries.is_sorted_by(|a, b| a.position < b.position);
        require(rising(&entries[..self.sorted]), self.block, "entries are out of order")?;
        if self.sorted < entries.len() {
            entries[self.sorted..].sort_unstable_by_key(|entry| entry.position);
            entries.sort_by_key(|entry| entry.position);
            require(rising(&entries), self.block, "an entry is there twice")?;
        }
        let inside = |end: Option<&Entry<F>>| end.is_none_or(|at| self.span.contains(at.position));
        let fenced = inside(entries.first()) && inside(entries.last());
        require(fenced, self.block, "an entry is outside the fences")?;
        if !F::IS_PAIR {
            let agrees = |entry: &Entry<F>| Class::with_nulls(entry.nulls) == entry.position.class;
            require(entries.iter().all(agrees), self.block, "an entry's NULLs deny its class")?;
            let is_whole = self.layout.load(&entries) == self.load();
            require(is_whole, self.block, "its groups are not those of its entries")?;
        }
        Ok(entries)
    }

    /// The number that an entry of `group` would have here, or `None` if it does not fit.
    pub fn room_for(&self, group: F::Group) -> Option<usize> {
        if self.count() == self.offsets.capacity {
            return None;
        }
        if F::IS_PAIR || self.layout.group_size == 0 {
            return Some(0);
        }
        let has_room = self.group_count < self.layout.group_capacity(self.offsets.capacity);
        let known = (0..self.group_count).rfind(|&number| self.group(number) == group);
        known.or(has_room.then_some(self.group_count))
    }

    /// Adds an entry after the others, unless it does not fit.
    #[inline]
    pub fn append(&self, entry: &Entry<F>, patch: &mut Patch) -> bool {
        let (shape, offsets, count) = (&self.layout.shape, self.offsets, self.count());
        let Some(number) = self.room_for(entry.position.group) else { return false };
        let mut put = |offset: usize, bytes: &[u8]| patch.change(self.page, offset, bytes);
        for column in 0..shape.width() {
            let size = key_size(shape.domain(column));
            put(offsets.keys(column) + count * size, &entry.key(column).to_le_bytes()[..size]);
        }
        if !F::IS_PAIR && shape.is_curve() {
            put(offsets.codes() + count * CODE_SIZE, &entry.position.x.to_le_bytes());
        }
        put(offsets.rows() + count * ROW_SIZE, Row::new(&entry.position, false).as_bytes());
        if !F::IS_PAIR {
            put(offsets.nulls() + count, &[entry.nulls]);
        }
        if !F::IS_PAIR && shape.groups() > 0 {
            put(offsets.group_numbers() + count, &[number as u8]);
            if number == self.group_count {
                let keys: Vec<_> =
                    stored_group::<F>(&entry.position.group, shape.groups()).collect();
                put(offsets.groups() + number * self.layout.group_size, keys.as_bytes());
                put(GROUP_COUNT_OFFSET, &(number as u16 + 1).to_le_bytes());
            }
        }
        let in_order =
            self.sorted == count && (count == 0 || self.position(count - 1) < entry.position);
        // The two counts are neighbours, so one change sets both.
        let counts =
            [U16::new(count as u16 + 1), U16::new(self.sorted as u16 + u16::from(in_order))];
        put(offset_of!(Header, count), counts.as_bytes());
        true
    }
}
