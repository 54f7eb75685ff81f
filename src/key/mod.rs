//! The one place where a PostgreSQL value becomes a key, and a key a value again.

pub mod numeric;

use mlr::key::{self, Domain, decimal};
use pgrx::pg_sys::{self, Datum, Oid};

/// The types that have keys, for messages.
pub const SUPPORTED_TYPES: &str = "smallint, integer, bigint, real, double precision, numeric, \
     date, time, timestamp and timestamptz";

/// A type whose values have order-preserving keys.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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
}

impl Kind {
    /// The kind of a type, or of the type under a domain.
    pub fn of(type_oid: Oid) -> Option<Self> {
        // SAFETY: a catalog look-up, which raises an error for an unknown type.
        Self::of_base(type_oid).or_else(|| Self::of_base(unsafe { pg_sys::getBaseType(type_oid) }))
    }

    fn of_base(type_oid: Oid) -> Option<Self> {
        Some(match type_oid {
            pg_sys::INT2OID => Self::Int2,
            pg_sys::INT4OID => Self::Int4,
            pg_sys::INT8OID => Self::Int8,
            pg_sys::FLOAT4OID => Self::Float4,
            pg_sys::FLOAT8OID => Self::Float8,
            pg_sys::NUMERICOID => Self::Numeric,
            pg_sys::DATEOID => Self::Date,
            pg_sys::TIMEOID => Self::Time,
            pg_sys::TIMESTAMPOID => Self::Timestamp,
            pg_sys::TIMESTAMPTZOID => Self::TimestampTz,
            _ => return None,
        })
    }

    pub fn domain(self) -> Domain {
        match self {
            Self::Int2 | Self::Int4 | Self::Float4 | Self::Date => Domain::Narrow,
            Self::Numeric => Domain::Gapped,
            _ => Domain::Wide,
        }
    }

    /// # Safety
    /// `value` is of this kind.
    #[inline]
    pub unsafe fn key(self, value: Datum) -> u64 {
        let bits = value.value() as u64;
        match self {
            Self::Int2 => key::from_i32((bits as i16).into()),
            Self::Int4 | Self::Date => key::from_i32(bits as i32),
            Self::Int8 | Self::Time | Self::Timestamp | Self::TimestampTz => {
                key::from_i64(bits as i64)
            }
            Self::Float4 => key::from_f32(f32::from_bits(bits as u32)),
            Self::Float8 => key::from_f64(f64::from_bits(bits)),
            // SAFETY: the caller's promise.
            Self::Numeric => unsafe { numeric::key(value) },
        }
    }

    /// The value of an exact key. A numeric gets at least `scale` digits after its point.
    pub fn value(self, key: u64, scale: i32) -> Datum {
        match self {
            Self::Int2 | Self::Int4 | Self::Date => key::to_i32(key).into(),
            Self::Int8 | Self::Time | Self::Timestamp | Self::TimestampTz => {
                key::to_i64(key).into()
            }
            Self::Float4 => (key::to_f32(key).to_bits() as i32).into(),
            Self::Float8 => key::to_f64(key).to_bits().into(),
            Self::Numeric => numeric::make(decimal::value(key), scale),
        }
    }
}
