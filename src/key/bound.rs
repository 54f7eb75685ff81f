//! Turns a comparison with a value, of any type, into a range of keys.

use std::mem::MaybeUninit;

use mlr::key::{self, Domain, Goal};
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
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    AtLeast,
    Greater,
}

impl Comparison {
    const ALL: [Self; 5] = [Self::Less, Self::AtMost, Self::Equal, Self::AtLeast, Self::Greater];

    pub fn from_strategy(strategy: i32) -> Option<Self> {
        Self::ALL.get(usize::try_from(strategy - 1).ok()?).copied()
    }

    /// The places that meet the comparison, given the first that is at or above the value and the
    /// first that is above it.
    fn select(self, [equal, above]: [i128; 2]) -> [i128; 2] {
        match self {
            Self::Less => [0, equal - 1],
            Self::AtMost => [0, above - 1],
            Self::Equal => [equal, above - 1],
            Self::AtLeast => [equal, u64::MAX.into()],
            Self::Greater => [above, u64::MAX.into()],
        }
    }
}

/// `column <comparison> value`, where the column may be under a cast that keeps its order.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Bound {
    column: Kind,
    /// The function of the cast, and the kind that it gives.
    cast: Option<(Oid, Kind)>,
    comparison: Comparison,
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

    /// Whether it cuts off the end of the column that `goal` wants.
    pub fn cuts(&self, goal: Goal) -> bool {
        match goal {
            Goal::Min => !matches!(self.comparison, Comparison::Less | Comparison::AtMost),
            Goal::Max => !matches!(self.comparison, Comparison::Greater | Comparison::AtLeast),
        }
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
            let count = i128::from(self.column.domain().top()) + 1;
            // SAFETY: the caller's promise.
            unsafe { self.search(value, count, |key| nearest_value(self.column, key)) }
        };
        let [mut low, mut high] = self.comparison.select([equal, above]);
        if self.column.domain() == Domain::Gapped {
            // The gap next to an end may hold values on both sides of it.
            let is_gap = self.value != self.column || equal % 2 == 1;
            low -= i128::from(is_gap && low % 2 == 0);
            high += i128::from(is_gap && high % 2 == 0);
        } else if self.crosses_time_zone() {
            low -= clock_change_near(low);
            high += clock_change_near(high);
        }
        to_keys([low, high])
    }

    /// The places in `sorted`, which are rising values of the column, that meet an exact bound.
    ///
    /// # Safety
    /// As for [`Self::keys`].
    pub unsafe fn places(&self, value: Datum, sorted: &[Datum]) -> Keys {
        // SAFETY: the caller's promise.
        let ends =
            unsafe { self.search(value, sorted.len() as i128, |place| sorted[place as usize]) };
        to_keys(self.comparison.select(ends))
    }

    /// Bisects `count` rising values with PostgreSQL's own cast and comparison, so that the bound means what it
    /// does in a WHERE clause.
    ///
    /// # Safety
    /// As for [`Self::keys`].
    unsafe fn search(&self, value: Datum, count: i128, nth: impl Fn(u64) -> Datum) -> [i128; 2] {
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
                let (mut low, mut high) = (0, count);
                while low < high {
                    let middle = (low + high) / 2;
                    let mut probe = nth(middle as u64);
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

fn to_keys([low, high]: [i128; 2]) -> Keys {
    match (u64::try_from(low.max(0)), u64::try_from(high.min(u64::MAX.into()))) {
        (Ok(low), Ok(high)) => Keys { low, high },
        _ => Keys::NONE,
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
