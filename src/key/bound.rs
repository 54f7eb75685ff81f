//! Turns a comparison with a value, of any type, into a range of keys.

use std::mem::MaybeUninit;

use mlr::key;
use mlr::paged::Keys;
use pgrx::pg_sys::{self, Datum, Oid};

use super::Kind;

/// The support function of a B-tree family that orders two values.
const COMPARE: i16 = 1;
const DAY: i64 = 86_400_000_000;
/// The finite timestamps, and the first date.
const TIMESTAMPS: std::ops::Range<i64> = -211_813_488_000_000_000..9_223_371_331_200_000_000;
const FIRST_DATE: i32 = -2_451_545;

/// How a column compares with a value, in the order of the B-tree strategies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
}

impl Comparison {
    pub const ALL: [Self; 5] =
        [Self::Less, Self::AtMost, Self::Equal, Self::AtLeast, Self::Greater];

    pub fn from_strategy(strategy: i32) -> Option<Self> {
        Self::ALL.get(usize::try_from(strategy - 1).ok()?).copied()
    }

    /// The same comparison with its sides exchanged.
    pub fn commuted(self) -> Self {
        Self::ALL[4 - self as usize]
    }

    pub fn limits_low(self) -> bool {
        !matches!(self, Self::Less | Self::AtMost)
    }

    pub fn limits_high(self) -> bool {
        !matches!(self, Self::Greater | Self::AtLeast)
    }
}

/// `column <comparison> value`, where the column may be under a cast that keeps its order.
#[derive(Clone, Copy, Debug)]
pub struct Bound {
    column: Kind,
    /// The function of the cast, and the kind that it gives.
    cast: Option<(Oid, Kind)>,
    pub comparison: Comparison,
    value: Kind,
}

impl Bound {
    /// `None` unless the cast keeps the order and never fails, and a B-tree could compare the two sides.
    pub fn new(
        column: Kind,
        cast: Option<(Oid, Kind)>,
        comparison: Comparison,
        value: Kind,
    ) -> Option<Self> {
        use Kind::*;
        let widens = |&(_, to): &(Oid, Kind)| {
            matches!(
                (column, to),
                (Int2, Int4)
                    | (Int2 | Int4, Int8)
                    | (Int2 | Int4 | Int8, Float4 | Float8 | Numeric)
                    | (Float4 | Numeric, Float8)
            )
        };
        let bound = Self { column, cast, comparison, value };
        (cast.as_ref().is_none_or(widens) && bound.compared().family() == value.family())
            .then_some(bound)
    }

    fn compared(&self) -> Kind {
        self.cast.map_or(self.column, |(_, kind)| kind)
    }

    /// Local time jumps with daylight saving, so it does not rise steadily with the instant.
    fn crosses_time_zone(&self) -> bool {
        (self.column, self.value) == (Kind::Timestamp, Kind::TimestampTz)
    }

    /// Whether each exact key in the range meets the bound, so that its row needs no second look.
    pub fn is_exact(&self) -> bool {
        !self.crosses_time_zone()
    }

    /// The keys of all values that meet the bound.
    ///
    /// # Safety
    /// `value` is of the bound's kind of value.
    pub unsafe fn keys(&self, value: Datum) -> Keys {
        // The first key that may be at or above the value, and the first that is above it.
        let [equal, above] = if self.column.is_integer() && self.value.is_integer() {
            let integer = i128::from(self.value.integer(value));
            let key = integer + (i128::from(self.column.domain().top()) + 1) / 2;
            [key, key + 1]
        } else if self.column == self.value {
            // SAFETY: the caller's promise.
            let key = i128::from(unsafe { self.value.key(value) });
            [key, key + 1]
        } else {
            // SAFETY: the caller's promise.
            unsafe { self.search(value) }
        };
        let (mut low, mut high) = match self.comparison {
            Comparison::Less => (0, equal - 1),
            Comparison::AtMost => (0, above - 1),
            Comparison::Equal => (equal, above - 1),
            Comparison::AtLeast => (equal, i128::from(u64::MAX)),
            Comparison::Greater => (above, i128::from(u64::MAX)),
        };
        if self.column == Kind::Numeric {
            // The gap next to an end may hold values on both sides of it.
            let is_gap = self.value != Kind::Numeric || equal % 2 == 1;
            low -= i128::from(is_gap && low % 2 == 0);
            high += i128::from(is_gap && high % 2 == 0);
        } else if self.crosses_time_zone() {
            low -= clock_change_near(low);
            high += clock_change_near(high);
        }
        match (u64::try_from(low.max(0)), u64::try_from(high.min(u64::MAX.into()))) {
            (Ok(low), Ok(high)) => Keys { low, high },
            _ => Keys::NONE,
        }
    }

    /// Bisects the keys with PostgreSQL's own cast and comparison, so that the bound means what it
    /// does in a WHERE clause.
    ///
    /// # Safety
    /// As for [`Self::keys`].
    unsafe fn search(&self, value: Datum) -> [i128; 2] {
        // SAFETY: both functions are built in, and get values of the types that they were found by.
        unsafe {
            let function = |oid: Oid| {
                let mut info = MaybeUninit::uninit();
                pg_sys::fmgr_info(oid, info.as_mut_ptr());
                info.assume_init()
            };
            let mut cast = self.cast.map(|(oid, _)| function(oid));
            let (left, right) = (self.compared().type_oid(), self.value.type_oid());
            let mut compare =
                function(pg_sys::get_opfamily_proc(self.value.family(), left, right, COMPARE));
            let mut first = |sign: i32| {
                let (mut low, mut high) = (0, i128::from(self.column.domain().top()) + 1);
                while low < high {
                    let middle = (low + high) / 2;
                    let mut probe = nearest_value(self.column, middle as u64);
                    if let Some(cast) = &mut cast {
                        probe = pg_sys::FunctionCall1Coll(cast, Oid::INVALID, probe);
                    }
                    let order = pg_sys::FunctionCall2Coll(&mut compare, Oid::INVALID, probe, value);
                    if order.value() as i32 >= sign { high = middle } else { low = middle + 1 }
                }
                low
            };
            match self.comparison {
                Comparison::Equal => [first(0), first(1)],
                Comparison::Less | Comparison::AtLeast => [first(0); 2],
                Comparison::AtMost | Comparison::Greater => [first(1); 2],
            }
        }
    }
}

/// A valid value for any key, which never falls as the key rises.
fn nearest_value(kind: Kind, key: u64) -> Datum {
    let key = match kind {
        Kind::Int2 => key.clamp(key::from_i32(i16::MIN.into()), key::from_i32(i16::MAX.into())),
        Kind::Date if key::to_i32(key) < FIRST_DATE => 0,
        Kind::Timestamp | Kind::TimestampTz if !TIMESTAMPS.contains(&key::to_i64(key)) => {
            if key::to_i64(key) < 0 {
                0
            } else {
                u64::MAX
            }
        }
        _ => key,
    };
    kind.value(key, 0)
}

/// How far to widen a bound on local time: not at all, unless the clocks change within two days.
fn clock_change_near(key: i128) -> i128 {
    let offset = |distance: i64| {
        let local = key::to_i64(u64::try_from(key).ok()?).checked_add(distance)?;
        let mut overflow = 0;
        // SAFETY: the timestamp is valid, and with a flag to set the callee raises no error.
        let instant = TIMESTAMPS
            .contains(&local)
            .then(|| unsafe { pg_sys::timestamp2timestamptz_opt_overflow(local, &mut overflow) })?;
        instant.checked_sub(local)
    };
    if offset(-2 * DAY) == offset(2 * DAY) { 0 } else { i128::from(2 * DAY) }
}
