//! The one place where a PostgreSQL value becomes a key, and a key a value again.

pub mod bound;
pub mod enums;
pub mod group;
mod interval;
mod number;
pub mod numeric;
pub mod scale;
mod strings;
pub mod term;

use mlr::bounds::Type;
use mlr::key::decimal;
use mlr::key::{self, Domain, duration};
use numeric::Numeric;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::catalog;
use crate::pg::nodes::list::allocate;

/// The types that have keys, for messages.
pub const SUPPORTED_TYPES: &str = "smallint, integer, bigint, real, double precision, numeric, \
     money, boolean, date, time, timestamp, timestamptz and interval";

/// A type whose values have order-preserving keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Kind {
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Numeric,
    Date,
    Time,
    Timestamp,
    TimestampTz,
    Interval,
    Bool,
    Money,
    /// Any enum. Its keys hold only under one snapshot, and are not those that an index stores: see [`enums`].
    Enum,
}

impl Kind {
    /// The kind of a type, or of the type under a domain.
    pub fn of(type_oid: Oid) -> Option<Self> {
        Self::of_base(type_oid).or_else(|| {
            let base = catalog::base_type(type_oid);
            // SAFETY: this is a catalog look-up, which is false for an unknown type.
            Self::of_base(base)
                .or_else(|| unsafe { pg_sys::type_is_enum(base) }.then_some(Self::Enum))
        })
    }

    /// The kind of a built-in type. For enums that is `anyenum`, which their operators take.
    pub fn of_base(type_oid: Oid) -> Option<Self> {
        use Kind::*;
        [Int4, Int8, Float8, Numeric, TimestampTz, Timestamp, Date, Float4, Int2, Time]
            .into_iter()
            .chain([Bool, Interval, Money, Enum])
            .find(|kind| kind.type_oid() == type_oid)
    }

    pub fn type_oid(self) -> Oid {
        match self {
            Self::Int2 => pg_sys::INT2OID,
            Self::Int4 => pg_sys::INT4OID,
            Self::Int8 => pg_sys::INT8OID,
            Self::Float4 => pg_sys::FLOAT4OID,
            Self::Float8 => pg_sys::FLOAT8OID,
            Self::Numeric => pg_sys::NUMERICOID,
            Self::Date => pg_sys::DATEOID,
            Self::Time => pg_sys::TIMEOID,
            Self::Timestamp => pg_sys::TIMESTAMPOID,
            Self::TimestampTz => pg_sys::TIMESTAMPTZOID,
            Self::Interval => pg_sys::INTERVALOID,
            Self::Bool => pg_sys::BOOLOID,
            Self::Money => pg_sys::MONEYOID,
            Self::Enum => pg_sys::ANYENUMOID,
        }
    }

    /// The B-tree operator family whose order the keys follow.
    pub fn family(self) -> Oid {
        let wanted = pg_sys::TYPECACHE_BTREE_OPFAMILY as i32;
        // SAFETY: the type is built in, and cache entries are never freed.
        unsafe { (*pg_sys::lookup_type_cache(self.type_oid(), wanted)).btree_opf }
    }

    fn is_integer(self) -> bool {
        self.key_type().is_integer() && self != Self::Money
    }

    /// Whether NaN is among its values. Its key is then [`Domain::nan`].
    pub fn has_nan(self) -> bool {
        self.key_type().is_real()
    }

    /// The number in a value of a kind that is passed as one.
    fn integer(self, value: Datum) -> i64 {
        match self {
            Self::Bool => (value.value() as u8 != 0).into(),
            Self::Int2 => (value.value() as i16).into(),
            Self::Int4 | Self::Date => (value.value() as i32).into(),
            _ => value.value() as i64,
        }
    }

    /// What its keys mean to the bounds on expressions. Kinds whose keys mean the same share a type.
    #[inline]
    pub fn key_type(self) -> Type {
        match self {
            Self::Bool => Type::Bool,
            Self::Int2 => Type::Int2,
            Self::Int4 => Type::Int4,
            Self::Int8 | Self::Money => Type::Int8,
            Self::Float4 => Type::Float4,
            Self::Float8 => Type::Float8,
            Self::Numeric => Type::Numeric,
            Self::Date => Type::Date,
            Self::Time => Type::Time,
            Self::Timestamp | Self::TimestampTz => Type::Timestamp,
            Self::Interval => Type::Interval,
            Self::Enum => Type::Label,
        }
    }

    #[inline]
    pub fn domain(self) -> Domain {
        self.key_type().domain()
    }

    /// Whether its values have the same order in every database and at any time.
    pub fn has_fixed_order(self) -> bool {
        self != Self::Enum
    }

    /// The domain of [`Self::stored_key`].
    pub fn stored_domain(self) -> Domain {
        if self == Self::Enum { Domain::Narrow } else { self.domain() }
    }

    /// The key that an index stores. It is [`Self::key`], except for an enum.
    ///
    /// # Safety
    /// `value` is of this kind.
    #[inline]
    pub unsafe fn stored_key(self, value: Datum) -> u64 {
        match self {
            Self::Enum => enums::stored_key(Oid::from(value.value() as u32)),
            // SAFETY: the caller's promise.
            _ => unsafe { self.key(value) },
        }
    }

    /// # Safety
    /// `value` is of this kind.
    #[inline]
    pub unsafe fn key(self, value: Datum) -> u64 {
        let bits = value.value() as u64;
        match self {
            Self::Bool => key::from_i32((bits as u8 != 0).into()),
            Self::Int2 => key::from_i32((bits as i16).into()),
            Self::Int4 | Self::Date => key::from_i32(bits as i32),
            Self::Int8 | Self::Time | Self::Timestamp | Self::TimestampTz | Self::Money => {
                key::from_i64(bits as i64)
            }
            Self::Float4 => key::from_f32(f32::from_bits(bits as u32)),
            Self::Float8 => key::from_f64(f64::from_bits(bits)),
            // SAFETY: the caller's promise.
            Self::Numeric => unsafe { numeric::key(value) },
            // SAFETY: the caller's promise.
            Self::Interval => duration::key(unsafe { interval::length(value) }),
            Self::Enum => enums::rank(Oid::from(bits as u32)),
        }
    }

    /// The value of an exact [stored key](Self::stored_key), or one equal to it. A numeric gets at least `scale` digits after
    /// its point.
    #[inline]
    pub fn value(self, key: u64, scale: i32) -> Datum {
        match self {
            Self::Int2 | Self::Int4 | Self::Date => key::to_i32(key).into(),
            Self::Enum => Oid::from(key::to_i32(key) as u32).into(),
            Self::Int8 | Self::Time | Self::Timestamp | Self::TimestampTz | Self::Money => {
                key::to_i64(key).into()
            }
            Self::Bool => (key::to_i32(key) > 0).into(),
            Self::Interval => interval::of_length(duration::value(key)),
            Self::Float4 => (key::to_f32(key).to_bits() as i32).into(),
            Self::Float8 => key::to_f64(key).to_bits().into(),
            Self::Numeric => {
                let mut number = Numeric::default();
                number.set(decimal::value(key), scale);
                allocate(number).into()
            }
        }
    }
}

/// For a stored column of which every value has an exact key, the digits that it shows after the
/// point. `None` for a numeric whose declaration allows more digits than a key holds, and for an
/// interval, whose key does not tell a month from 30 days.
pub fn exact_scale(type_oid: Oid, mut typmod: i32) -> Option<i32> {
    // SAFETY: a catalog look-up, which raises an error for an unknown type.
    match unsafe { pg_sys::getBaseTypeAndTypmod(type_oid, &mut typmod) } {
        pg_sys::NUMERICOID => {}
        pg_sys::INTERVALOID => return None,
        _ => return Some(0),
    }
    let (precision, scale) = declared_digits(typmod)?;
    let fits = precision <= decimal::DIGITS as i32 && scale.abs() + precision < decimal::DECADES;
    fits.then_some(scale)
}

/// The precision and the scale in a numeric's type modifier.
pub fn declared_digits(typmod: i32) -> Option<(i32, i32)> {
    // Precision above 16 bits, then a signed scale of 11, all offset by the header's size.
    let packed = typmod.checked_sub(pg_sys::VARHDRSZ as i32).filter(|&packed| packed >= 0)?;
    Some((packed >> 16, (packed << 21) >> 21))
}
