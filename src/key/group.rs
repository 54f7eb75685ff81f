//! Keys for the values of a `diff` column: equal if and only if the values are.

use mlr::paged::GroupKey;
use pgrx::pg_sys::{self, Datum, Oid};

use super::{Kind, interval};
use crate::pg::utils::order::Copied;

/// The types that have group keys, for messages.
pub const GROUP_TYPES: &str = "smallint, integer, bigint, text, varchar, char, bytea, uuid, \
     boolean, enums, date, time, timestamp, timestamptz and interval";

/// The B-tree strategy of `=`.
const EQUAL: i32 = 3;

/// A type whose groups an index can tell apart exactly.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum GroupKind {
    /// An integer, a boolean, a date, a time or an interval.
    Ordered(Kind),
    Text,
    /// `char(n)`, in which trailing spaces do not count.
    Padded,
    Bytes,
    Uuid,
    Enum,
}

impl GroupKind {
    /// The kind of a type, or of the type under a domain.
    pub fn of(type_oid: Oid, collation: Oid) -> Option<Self> {
        // SAFETY: catalog look-ups, which raise an error for an unknown type or collation.
        unsafe {
            // Only under a deterministic collation are equal strings the same bytes.
            let by_bytes =
                || collation != Oid::INVALID && pg_sys::get_collation_isdeterministic(collation);
            match pg_sys::getBaseType(type_oid) {
                pg_sys::TEXTOID | pg_sys::VARCHAROID => by_bytes().then_some(Self::Text),
                pg_sys::BPCHAROID => by_bytes().then_some(Self::Padded),
                pg_sys::BYTEAOID => Some(Self::Bytes),
                pg_sys::UUIDOID => Some(Self::Uuid),
                base => match Kind::of_base(base) {
                    Some(Kind::Float4 | Kind::Float8 | Kind::Numeric | Kind::Money) => None,
                    Some(Kind::Enum) => Some(Self::Enum),
                    Some(kind) => Some(Self::Ordered(kind)),
                    None => pg_sys::type_is_enum(base).then_some(Self::Enum),
                },
            }
        }
    }

    /// The type for which its B-tree operators are declared.
    fn operand_type(self) -> Oid {
        match self {
            Self::Ordered(kind) => kind.type_oid(),
            Self::Text => pg_sys::TEXTOID,
            Self::Padded => pg_sys::BPCHAROID,
            Self::Bytes => pg_sys::BYTEAOID,
            Self::Uuid => pg_sys::UUIDOID,
            Self::Enum => pg_sys::ANYENUMOID,
        }
    }

    /// The B-tree operator family whose equality the keys follow.
    pub fn family(self) -> Oid {
        let wanted = pg_sys::TYPECACHE_BTREE_OPFAMILY as i32;
        // SAFETY: the type is built in, and cache entries are never freed.
        unsafe { (*pg_sys::lookup_type_cache(self.operand_type(), wanted)).btree_opf }
    }

    /// Whether values of the two kinds are equal just when their keys are.
    fn shares_keys_with(self, other: Self) -> bool {
        match (self, other) {
            (Self::Ordered(a), Self::Ordered(b)) if a.is_integer() => b.is_integer(),
            _ => self == other,
        }
    }

    /// How to decide `column <operator> value` by keys, if that can be done. The operator may have
    /// the column on either side.
    pub fn equality(
        self,
        operator: Oid,
        value_type: Oid,
        input_collation: Oid,
    ) -> Option<Equality> {
        let value = Self::of(value_type, input_collation)?;
        let (mut left, mut right) = (Oid::INVALID, Oid::INVALID);
        // SAFETY: catalog look-ups, which raise an error for an unknown operator.
        let is_equality = unsafe {
            pg_sys::op_input_types(operator, &mut left, &mut right);
            pg_sys::get_op_opfamily_strategy(operator, self.family()) == EQUAL
        };
        let own = [self, value].map(Self::operand_type);
        let is_of_both = own == [left, right] || own == [right, left];
        (is_equality && is_of_both).then(|| self.equality_with(value))?
    }

    /// [`Self::equality`] for an operator that is known to be the built-in one.
    pub fn equality_with(self, value: Self) -> Option<Equality> {
        self.shares_keys_with(value).then_some(Equality { column: self, value })
    }

    /// The value with that key, if the key holds all of it. It lives as long as what this adds to `copies`.
    pub fn value(self, key: GroupKey, copies: &mut Vec<Copied>) -> Option<Datum> {
        // This has room for a UUID, and for a string of 15 bytes with its header of 4.
        let mut copy: Copied = Box::new([0; 3]);
        let start = copy.as_mut_ptr().cast::<u8>();
        match self {
            Self::Ordered(Kind::Interval) | Self::Padded => return None,
            Self::Ordered(_) | Self::Enum => return Some((key.to_integer() as i64).into()),
            // SAFETY: the copy has room for the 16 bytes.
            Self::Uuid => unsafe { start.cast::<[u8; 16]>().write(key.to_uuid()?) },
            Self::Text | Self::Bytes => {
                let mut room = [0; 16];
                let bytes = key.to_bytes(&mut room)?;
                // SAFETY: the copy is aligned, and has room for the header and at most 16 bytes.
                unsafe {
                    pgrx::set_varsize_4b(start.cast(), (pg_sys::VARHDRSZ + bytes.len()) as i32);
                    start.add(pg_sys::VARHDRSZ).copy_from(bytes.as_ptr(), bytes.len());
                }
            }
        }
        copies.push(copy);
        copies.last().map(|copy| copy.as_ptr().into())
    }

    /// # Safety
    /// `value` is of this kind.
    #[inline]
    pub unsafe fn key(self, value: Datum) -> GroupKey {
        // SAFETY: the caller's promise. A copy made by detoasting is freed, since callers run in loops.
        unsafe {
            match self {
                Self::Ordered(Kind::Interval) => GroupKey::of_integer(interval::length(value)),
                Self::Ordered(kind) => GroupKey::of_integer(kind.integer(value).into()),
                // A label's OID, which a rename and pg_upgrade both keep.
                Self::Enum => GroupKey::of_integer((value.value() as u32).into()),
                Self::Uuid => GroupKey::of_uuid(value.cast_mut_ptr::<[u8; 16]>().read()),
                Self::Text | Self::Padded | Self::Bytes => {
                    let stored = value.cast_mut_ptr::<pg_sys::varlena>();
                    let is_toasted = pgrx::varatt_is_1b_e(stored) || pgrx::varatt_is_4b_c(stored);
                    let plain =
                        if is_toasted { pg_sys::pg_detoast_datum_copy(stored) } else { stored };
                    let mut bytes = pgrx::varlena_to_byte_slice(plain);
                    while let (Self::Padded, [rest @ .., b' ']) = (self, bytes) {
                        bytes = rest;
                    }
                    let key = GroupKey::of_bytes(bytes);
                    if is_toasted {
                        pg_sys::pfree(plain.cast());
                    }
                    key
                }
            }
        }
    }
}

/// How a value of a partition gets its key in a frontier. A sieve and a walk must agree on that.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub enum Naming {
    Group(GroupKind),
    Ordered(Kind),
}

impl Naming {
    pub fn of(type_oid: Oid, collation: Oid) -> Option<Self> {
        let group = GroupKind::of(type_oid, collation).map(Self::Group);
        group.or_else(|| Kind::of(type_oid).map(Self::Ordered))
    }

    /// `None` if the key would stand for other values too.
    ///
    /// # Safety
    /// `value` is of the type that the naming was made for.
    #[inline]
    pub unsafe fn key(self, value: Option<Datum>) -> Option<GroupKey> {
        let Some(value) = value else { return Some(GroupKey::NULL) };
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::Group(kind) => Some(kind.key(value)),
                Self::Ordered(kind) => GroupKey::of_key(kind.domain(), kind.key(value)),
            }
        }
    }
}

/// `column = value`, for a `diff` column.
#[derive(Clone, Copy, Debug, serde::Serialize, serde::Deserialize)]
pub struct Equality {
    column: GroupKind,
    value: GroupKind,
}

impl Equality {
    /// The key of the group that equals `value`, or `None` if no value of the column does.
    ///
    /// # Safety
    /// `value` is of the type that the equality was made for.
    pub unsafe fn key(self, value: Datum) -> Option<GroupKey> {
        use GroupKind::Ordered;
        let fits = match (self.column, self.value) {
            (Ordered(Kind::Int2), Ordered(kind)) => i16::try_from(kind.integer(value)).is_ok(),
            (Ordered(Kind::Int4), Ordered(kind)) => i32::try_from(kind.integer(value)).is_ok(),
            _ => true,
        };
        // SAFETY: the caller's promise.
        fits.then(|| unsafe { self.value.key(value) })
    }
}
