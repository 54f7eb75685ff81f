//! The metapage: a magic number, the format version, the shape, and the state of the epoch.

use super::layout::Layout;
use crate::key::group::GroupKey;
use crate::key::{Domain, Goal};
use crate::paged::curve::Curve;
use crate::paged::form::{EntryForm, General};
use crate::paged::position::{Class, Position};
use crate::paged::shape::{Axis, MOST_COLUMNS, Shape};
pub use crate::paged::store::META;
use crate::paged::store::{Error, Result, Store, require};

/// The format of new trees in the order by x, unless they need the latest. The earlier one is read and
/// written too.
pub const FORMAT_VERSION: u32 = 2;
/// The same for the curve layout.
pub const CURVE_FORMAT: u32 = 3;
/// It has either layout, and a word of flags that says which and what else the tree does.
pub const LATEST_FORMAT: u32 = 4;
const CURVE_FLAG: u32 = 1;
const NAN_APART_FLAG: u32 = 2;
/// The fault of a tree that is given other columns than its own.
pub const OTHER_COLUMNS: Error =
    Error::Damage { block: META, fault: "its columns are not those of the catalog" };
const MAGIC: [u8; 4] = *b"MLRT";
/// In the order of their numbers on the page.
const DOMAINS: [Domain; 3] = [Domain::Narrow, Domain::Wide, Domain::Gapped];
const GOALS: [Goal; 2] = [Goal::Min, Goal::Max];

/// A rebuild in progress.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Sweep {
    /// Every leaf left of this has the present epoch.
    pub(in crate::paged) cursor: Position<General>,
    /// The entries met so far.
    pub entries: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Meta {
    pub format: u32,
    pub shape: Shape,
    pub epoch: u64,
    /// The paper's N0: the entries that the last build or sweep met.
    pub baseline: u64,
    /// Inserts and deletes since the epoch began.
    pub updates: u64,
    pub sweep: Option<Sweep>,
}

/// The bytes that are still to be decoded.
struct Rest<'a>(&'a [u8]);

impl Rest<'_> {
    #[inline]
    fn take<const N: usize>(&mut self) -> Option<[u8; N]> {
        let (bytes, rest) = self.0.split_first_chunk()?;
        self.0 = rest;
        Some(*bytes)
    }

    #[inline]
    fn small(&mut self) -> Option<usize> {
        self.take().map(|bytes| u32::from_le_bytes(bytes) as usize)
    }

    #[inline]
    fn number(&mut self) -> Option<u64> {
        self.take().map(u64::from_le_bytes)
    }
}

impl Meta {
    /// The format of a new tree of that shape: the earliest that can describe it, from 2 on.
    pub fn format_for(shape: &Shape) -> u32 {
        if shape.sets_nan_apart() {
            LATEST_FORMAT
        } else if shape.is_curve() {
            CURVE_FORMAT
        } else {
            FORMAT_VERSION
        }
    }

    #[inline]
    pub fn read(store: &impl Store) -> Result<Self> {
        require(store.has(META), META, "the file is empty")?;
        store.read(META, Self::decode)
    }

    /// Also the curve for new entries, if the tree has one.
    #[inline]
    pub(in crate::paged) fn read_with_curve(store: &impl Store) -> Result<(Self, Option<Curve>)> {
        require(store.has(META), META, "the file is empty")?;
        store.read(META, |page| {
            let meta = Self::decode(page)?;
            Ok((meta, meta.shape.is_curve().then(|| Curve::decode(meta.shape, page)).transpose()?))
        })
    }

    #[inline]
    pub(in crate::paged) fn layout(&self, store: &impl Store) -> Layout {
        Layout::new(self.shape, self.format, store.page_size())
    }

    /// Changes the record under the page's lock, and returns the new one.
    pub(in crate::paged) fn update(
        store: &impl Store,
        change: impl FnOnce(&mut Self),
    ) -> Result<Self> {
        require(store.has(META), META, "the file is empty")?;
        store.edit(META, |page, patch| {
            let mut meta = Self::decode(page)?;
            change(&mut meta);
            patch.change(page, 0, &meta.encode());
            Ok(meta)
        })
    }

    pub(in crate::paged) fn encode(&self) -> Vec<u8> {
        let mut small = vec![self.format];
        if self.format == LATEST_FORMAT {
            let curve = if self.shape.is_curve() { CURVE_FLAG } else { 0 };
            let nan_apart = if self.shape.sets_nan_apart() { NAN_APART_FLAG } else { 0 };
            small.push(curve | nan_apart);
        }
        if self.format > 1 {
            small.extend([self.shape.groups(), self.shape.width()].map(|count| count as u32));
        }
        for axis in self.shape.axes() {
            let domain = DOMAINS.iter().position(|&domain| domain == axis.domain);
            let goal = GOALS.iter().position(|&goal| goal == axis.goal);
            small.extend([domain, goal].map(|number| number.unwrap_or(0) as u32));
        }
        let mut bytes = MAGIC.to_vec();
        bytes.extend(small.into_iter().flat_map(u32::to_le_bytes));
        bytes
            .extend([self.epoch, self.baseline, self.updates].map(u64::to_le_bytes).as_flattened());
        bytes.push(self.sweep.is_some().into());
        if let Some(Sweep { cursor, entries }) = self.sweep {
            bytes.extend((cursor.class as u32).to_le_bytes());
            let numbers = [cursor.x, cursor.not_y, cursor.tid, entries];
            bytes.extend(numbers.map(u64::to_le_bytes).as_flattened());
            let keys = General::keys(&cursor.group, self.shape.groups());
            bytes.extend(keys.iter().flat_map(|key| { key.0 }.to_le_bytes()));
        }
        bytes
    }

    #[inline]
    fn decode(page: &[u8]) -> Result<Self> {
        let mut rest = Rest(page);
        require(rest.take() == Some(MAGIC), META, "the magic number is wrong")?;
        match rest.take().map_or(0, u32::from_le_bytes) {
            format @ 1..=LATEST_FORMAT => Self::decode_body(format, rest)
                .ok_or(Error::Damage { block: META, fault: "the metapage cannot be decoded" }),
            format => Err(Error::UnknownVersion(format)),
        }
    }

    #[inline]
    fn decode_body(format: u32, mut rest: Rest<'_>) -> Option<Self> {
        let flags = match format {
            LATEST_FORMAT => rest.small()? as u32,
            CURVE_FORMAT => CURVE_FLAG,
            _ => 0,
        };
        if flags & !(CURVE_FLAG | NAN_APART_FLAG) != 0 {
            return None;
        }
        let (groups, width) = if format > 1 { (rest.small()?, rest.small()?) } else { (0, 2) };
        let mut axes = [Axis { domain: Domain::Narrow, goal: Goal::Min }; MOST_COLUMNS];
        for axis in axes.get_mut(..width)? {
            *axis = Axis { domain: *DOMAINS.get(rest.small()?)?, goal: *GOALS.get(rest.small()?)? };
        }
        let shape = Shape::new(groups, &axes[..width])?
            .with_curve(flags & CURVE_FLAG != 0)
            .with_nan_apart(flags & NAN_APART_FLAG != 0);
        let (epoch, baseline, updates) = (rest.number()?, rest.number()?, rest.number()?);
        let sweep = match rest.take()? {
            [0] => None,
            [1] => {
                let class = *Class::ALL.get(rest.small()?)?;
                let (x, not_y, tid) = (rest.number()?, rest.number()?, rest.number()?);
                let entries = rest.number()?;
                let keys = rest.0.as_chunks().0.get(..groups)?.iter();
                let group = General::group(keys.map(|key| GroupKey(u128::from_le_bytes(*key))));
                let cursor = Position { group, class, x, not_y, tid };
                (tid >> 48 == 0).then_some(Some(Sweep { cursor, entries }))?
            }
            _ => return None,
        };
        Some(Self { format, shape, epoch, baseline, updates, sweep })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const X: Axis = Axis { domain: Domain::Gapped, goal: Goal::Max };
    const Y: Axis = Axis { domain: Domain::Wide, goal: Goal::Min };

    fn assert_bytes(format: u32, shape: Shape, start: &[u32], keys: &[GroupKey]) {
        let group = General::group(keys.iter().copied());
        let cursor = Position { group, class: Class::Point, x: 6, not_y: 7, tid: 8 };
        let sweep = Some(Sweep { cursor, entries: 9 });
        let meta = Meta { format, shape, epoch: 3, baseline: 4, updates: 5, sweep };
        let mut bytes = b"MLRT".to_vec();
        bytes.extend(start.iter().flat_map(|number| number.to_le_bytes()));
        bytes.extend([3_u64, 4, 5].map(u64::to_le_bytes).concat());
        bytes.extend([1, 3, 0, 0, 0]);
        bytes.extend([6_u64, 7, 8, 9].map(u64::to_le_bytes).concat());
        bytes.extend(keys.iter().flat_map(|key| { key.0 }.to_le_bytes()));
        assert_eq!(meta.encode(), bytes);
        assert_eq!(Meta::decode(&bytes), Ok(meta));

        bytes[4] = 5;
        assert_eq!(Meta::decode(&bytes), Err(Error::UnknownVersion(5)));
        bytes[0] = 0;
        assert!(matches!(Meta::decode(&bytes), Err(Error::Damage { block: 0, .. })));
    }

    #[test]
    fn the_bytes_of_each_version_are_fixed() {
        assert_bytes(1, Shape::new(0, &[X, Y]).unwrap(), &[1, 2, 1, 1, 0], &[]);
        let shape = Shape::new(1, &[X, Y, Y]).unwrap();
        assert_bytes(2, shape, &[2, 1, 3, 2, 1, 1, 0, 1, 0], &[GroupKey(10)]);
        assert_bytes(3, shape.with_curve(true), &[3, 1, 3, 2, 1, 1, 0, 1, 0], &[GroupKey(10)]);
        let shape = shape.with_nan_apart(true);
        assert_bytes(4, shape, &[4, 2, 1, 3, 2, 1, 1, 0, 1, 0], &[GroupKey(10)]);
        assert_bytes(4, shape.with_curve(true), &[4, 3, 1, 3, 2, 1, 1, 0, 1, 0], &[GroupKey(10)]);
    }
}
