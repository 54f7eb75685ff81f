//! What gives an entry its code, and how the metapage stores that.

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::ruler;
use crate::paged::entry::Entry;
use crate::paged::form::{EntryForm, General};
use crate::paged::shape::{MOST_COLUMNS, Shape, X};
use crate::paged::store::{META, Result, require};

/// The bits of a code below its generation.
const RANK_BITS: usize = 56;
/// The most intervals of a column's ruler, and those of a group's own.
const MOST_INTERVALS: usize = 32;
pub(super) const GROUP_INTERVALS: usize = 4;
const MOST_GROUP_RULERS: usize = 96;
/// Where the curve is on the metapage.
pub const OFFSET: usize = 256;

pub fn generation(code: u64) -> u8 {
    (code >> RANK_BITS) as u8
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct Head {
    /// It wraps round, long after the entries of the last with that number have died.
    pub(super) generation: u8,
    intervals: u8,
    pub(super) group_rulers: U16,
    /// How many rows it was fitted to, and in which epoch.
    pub(super) sampled: U32,
    pub(super) epoch: U64,
}

/// For a large group whose values in a column are unlike those of all groups together, as one city's
/// latitudes are.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(super) struct GroupRuler {
    pub(super) group: U32,
    pub(super) column: u8,
    pub(super) knots: [U64; GROUP_INTERVALS + 1],
}

/// What gives new entries their codes.
#[derive(Clone, Copy)]
pub struct Curve {
    shape: Shape,
    pub(super) head: Head,
    /// The knots of each column's ruler in turn.
    pub(super) knots: [U64; MOST_COLUMNS * (MOST_INTERVALS + 1)],
    /// By group, then column.
    pub(super) group_rulers: [GroupRuler; MOST_GROUP_RULERS],
}

/// Groups that share one only share their rulers.
pub(super) fn group_hash<F: EntryForm>(group: &F::Group) -> u32 {
    let halves = group.as_ref().iter().flat_map(|key| [(key.0 >> 64) as u64, key.0 as u64]);
    let mix =
        |all: u64, half: u64| (all.rotate_left(29) ^ half).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (halves.fold(0, mix) >> 32) as u32
}

/// For each number of columns, each byte with its bits that far apart.
static SPREAD: [[u64; 256]; MOST_COLUMNS + 1] = {
    let (mut table, mut at) = ([[0; 256]; MOST_COLUMNS + 1], 0);
    while at < (MOST_COLUMNS + 1) * 256 * 8 {
        let (width, byte, bit) = (at / 2048, at / 8 % 256, at % 8);
        table[width][byte] |= (byte as u64 >> bit & 1) << (bit * width);
        at += 1;
    }
    table
};

impl Curve {
    /// It gives every entry the same code. Its rulers take up to half of a page's room.
    pub(super) fn blank(shape: Shape, page_size: usize) -> Self {
        let knots = (page_size - OFFSET - size_of::<Head>()) / 2 / size_of::<U64>() / shape.width();
        let intervals = (1 << (knots.max(5) - 1).ilog2()).min(MOST_INTERVALS) as u8;
        let (knots, group_rulers) = (FromZeros::new_zeroed(), FromZeros::new_zeroed());
        Self { shape, head: Head { intervals, ..Head::new_zeroed() }, knots, group_rulers }
    }

    pub fn shape(&self) -> Shape {
        self.shape
    }

    pub(super) fn knot_count(&self) -> usize {
        usize::from(self.head.intervals) + 1
    }

    pub(super) fn ruler(&self, column: usize) -> &[U64] {
        &self.knots[column * self.knot_count()..][..self.knot_count()]
    }

    pub(super) fn all_group_rulers(&self) -> &[GroupRuler] {
        &self.group_rulers[..self.head.group_rulers.into()]
    }

    /// The ruler of each column for the group with that hash.
    #[inline]
    pub(super) fn rulers(&self, group: u32) -> [&[U64]; MOST_COLUMNS] {
        let mut rulers = std::array::from_fn(|column| self.ruler(column));
        let all = self.all_group_rulers();
        let own = all[all.partition_point(|it| it.group.get() < group)..].iter();
        for ruler in own.take_while(|it| it.group.get() == group) {
            rulers[usize::from(ruler.column) % MOST_COLUMNS] = &ruler.knots[..];
        }
        rulers
    }

    /// A NULL has the lowest rank.
    #[inline]
    pub(in crate::paged) fn code<F: EntryForm>(&self, entry: &Entry<F>) -> u64 {
        let (width, rulers) =
            (self.shape.width(), self.rulers(group_hash::<F>(&entry.position.group)));
        let (bits, mut code) = (RANK_BITS / width, 0);
        for (column, ruler) in rulers.into_iter().enumerate().take(width) {
            let rank = entry.get(column).map(|key| ruler::rank(ruler, key));
            let rank = rank.map_or(0, |rank| if column == X { rank } else { !rank }) >> (32 - bits);
            let bytes = rank.to_le_bytes().into_iter().enumerate().take(bits.div_ceil(8));
            let spread =
                bytes.map(|(at, byte)| SPREAD[width][usize::from(byte)] << (8 * at * width));
            code = code << 1 | spread.sum::<u64>();
        }
        u64::from(self.head.generation) << RANK_BITS | code << (RANK_BITS - bits * width)
    }

    /// Gives a row's [`sort_key`](crate::paged::sort_key) its code.
    #[inline]
    pub fn place(&self, words: &mut [u64]) {
        let mut entry = Entry::<General>::from_sort_key(&self.shape, words);
        entry.position.x = self.code(&entry);
        entry.write_sort_key(&self.shape, words);
    }

    /// The metapage's bytes from [`OFFSET`] on.
    pub(in crate::paged) fn encode(&self) -> Vec<u8> {
        let knots = &self.knots[..self.shape.width() * self.knot_count()];
        [self.head.as_bytes(), knots.as_bytes(), self.all_group_rulers().as_bytes()].concat()
    }

    pub(in crate::paged) fn decode(shape: Shape, metapage: &[u8]) -> Result<Self> {
        let mut curve = Self::blank(shape, metapage.len());
        let (head, rest) = Head::read_from_prefix(&metapage[OFFSET..]).expect("a page has room");
        let count = usize::from(head.group_rulers);
        let fits =
            head.intervals == curve.head.intervals && Some(count) <= curve.room(metapage.len());
        require(fits, META, "its curve cannot be decoded")?;
        let (knots, rest) = rest.split_at(shape.width() * curve.knot_count() * size_of::<U64>());
        curve.head = head;
        curve.knots.as_mut_bytes()[..knots.len()].copy_from_slice(knots);
        let rulers = curve.group_rulers[..count].as_mut_bytes();
        rulers.copy_from_slice(&rest[..rulers.len()]);
        Ok(curve)
    }

    /// How many rulers of groups fit on the page, if the others do.
    pub(super) fn room(&self, page_size: usize) -> Option<usize> {
        let knots = self.shape.width() * self.knot_count() * size_of::<U64>();
        let left = page_size.checked_sub(OFFSET + size_of::<Head>() + knots)?;
        Some((left / size_of::<GroupRuler>()).min(MOST_GROUP_RULERS))
    }
}
