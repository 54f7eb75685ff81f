//! The rows of an index-only scan, made from the keys of its entries.
//!
//! A column can be returned if its key gives the value back exactly. A float's does not, as 0 and -0 share
//! one, nor does an interval's, or that of a numeric whose declaration leaves its scale open. A long string in a
//! `diff` column has only a digest, so its value is read from the table, once for each run of its group.

use std::ptr;

use mlr::key::decimal;
use mlr::paged::{GroupKey, Hit, LeafHits, MOST_COLUMNS, MOST_GROUPS, SkylineScan};
use pgrx::pg_sys::{self, Datum, IndexScanDesc};

use crate::key::group::GroupKind;
use crate::key::numeric::Numeric;
use crate::key::{self, Kind};
use crate::pg::access::relation::Relation;
use crate::pg::error::boundary::enter;
use crate::pg::executor::slot::Slot;
use crate::pg::utils::order::{Copied, Storage};
use crate::pg::{catalog, compat};
use crate::storage::Index;
use crate::storage::columns::Columns;
use crate::storage::table::Table;

const MOST_KEYS: usize = MOST_GROUPS + MOST_COLUMNS;

/// How one column of the index gets its value.
#[derive(Clone, Copy)]
enum Decoder {
    /// `in_table` is the table's column, unless the index has an expression here.
    Group {
        kind: GroupKind,
        in_table: Option<usize>,
    },
    Ordered {
        kind: Kind,
        scale: i32,
    },
}

impl Decoder {
    /// For a column of the index, from 0. `None` if it cannot be returned.
    fn of(index: Relation, column: usize) -> Option<Self> {
        let columns = Columns::of(index);
        // SAFETY: the index is open and has that column.
        let (attribute, number) = unsafe {
            let keys = (*(*index.raw()).rd_index).indkey.values.as_ptr();
            (&*compat::attribute(index.desc().raw(), column), *keys.add(column))
        };
        let in_table = usize::try_from(number - 1).ok();
        let Some(&kind) = columns.groups().get(column) else {
            let kind = columns.ordered()[column - columns.groups().len()];
            // Only a table's own column enforces its declaration.
            let scale = match in_table {
                Some(_) => key::exact_scale(attribute.atttypid, attribute.atttypmod)?,
                None => key::exact_scale(catalog::base_type(attribute.atttypid), -1)?,
            };
            return (!matches!(kind, Kind::Float4 | Kind::Float8))
                .then_some(Self::Ordered { kind, scale });
        };
        let is_returned = match kind {
            GroupKind::Ordered(kind) => kind != Kind::Interval,
            GroupKind::Enum => true,
            // Without a declared length, equal values may differ in their trailing spaces.
            GroupKind::Padded => in_table.is_some() && attribute.atttypmod >= 0,
            GroupKind::Text | GroupKind::Bytes | GroupKind::Uuid => in_table.is_some(),
        };
        is_returned.then_some(Self::Group { kind, in_table })
    }
}

pub unsafe extern "C-unwind" fn can_return(index: pg_sys::Relation, number: i32) -> bool {
    // SAFETY: PostgreSQL keeps the index open during the call, and counts its columns from 1.
    unsafe { enter(|| Decoder::of(Relation::from_raw(index), number as usize - 1).is_some()) }
}

/// An index tuple with room for every column. Its descriptor calls each column a `bigint`, so that the executor
/// copies out any `Datum` as it is, and no value has to be packed.
#[repr(C, align(8))]
struct Tuple {
    header: pg_sys::IndexTupleData,
    /// A bit for each column that is not NULL. It is always there, so the values always begin at one place.
    present: u64,
    /// Those of the columns that are not NULL, one after the other.
    values: [Datum; MOST_KEYS],
}

/// The flag in an index tuple's `t_info` that says it has a bitmap of NULLs.
const HAS_NULLS: u16 = 0x8000;

/// The last value of a `diff` column.
#[derive(Default)]
struct GroupValue {
    key: Option<GroupKey>,
    datum: Option<Datum>,
    /// Holds what `datum` points to.
    _copies: Vec<Copied>,
}

/// How many numerics a scan remembers for each column.
const KNOWN_NUMERICS: usize = 256;

#[derive(Clone, Copy, Default)]
struct KnownNumeric {
    /// It is 0 for an unused place, and for no numeric.
    key: u64,
    numeric: Numeric,
}

/// The numeric with an exact key, from among those that are `known`, or else added to them.
#[inline]
fn numeric(known: &mut Vec<KnownNumeric>, key: u64, scale: i32) -> Datum {
    if known.is_empty() {
        known.resize(KNOWN_NUMERICS, KnownNumeric::default());
    }
    let place =
        &mut known[(key.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize % KNOWN_NUMERICS];
    if place.key != key || key == 0 {
        place.key = key;
        place.numeric.set(decimal::value(key), scale);
    }
    place.numeric.datum()
}

/// [`Self::end`] must follow, unless an error intervenes.
pub struct IndexOnly {
    table: Table<'static>,
    slot: *mut pg_sys::TupleTableSlot,
    /// For each entry of the present leaf, whether its row is known to be visible.
    are_visible: Vec<bool>,
    decoders: Vec<Option<Decoder>>,
    groups: Vec<GroupValue>,
    /// For each column of numerics, some that it has lately had. Building one costs as much as the rest of a row.
    numbers: Vec<Vec<KnownNumeric>>,
    tuple: Tuple,
}

impl IndexOnly {
    /// It allocates in the current memory context.
    ///
    /// # Safety
    /// `scan` has its table and an MVCC snapshot, and it and that context outlive the result.
    pub unsafe fn begin(scan: IndexScanDesc) -> Box<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            let index = Relation::from_raw((*scan).indexRelation);
            let width = index.desc().width();
            let desc = pg_sys::CreateTemplateTupleDesc(width as i32);
            for number in 1..=width as i16 {
                pg_sys::TupleDescInitBuiltinEntry(
                    desc,
                    number,
                    c"key".as_ptr(),
                    pg_sys::INT8OID,
                    -1,
                    0,
                );
            }
            (*scan).xs_itupdesc = desc;
            let header = pg_sys::IndexTupleData {
                t_info: HAS_NULLS | size_of::<Tuple>() as u16,
                ..Default::default()
            };
            Box::new(Self {
                table: Table::open(Relation::from_raw((*scan).heapRelation), (*scan).xs_snapshot),
                slot: pg_sys::table_slot_create((*scan).heapRelation, ptr::null_mut()),
                are_visible: Vec::new(),
                decoders: (0..width).map(|column| Decoder::of(index, column)).collect(),
                groups: Columns::of(index).groups().iter().map(|_| GroupValue::default()).collect(),
                numbers: vec![Vec::new(); width],
                tuple: Tuple { header, present: 0, values: [Datum::null(); MOST_KEYS] },
            })
        }
    }

    /// Takes the entries of the next leaf.
    pub fn enter_leaf(&mut self, index: &Index, leaf: &LeafHits) {
        self.table.find_all_visible(index, &leaf.hits, &mut self.are_visible);
    }

    /// The row of one entry of that leaf, good until the next call. `None` unless the row is visible.
    ///
    /// The executor will trust the visibility map, after the entry may have been vacuumed away. A row that this
    /// snapshot sees cannot be, so only those are returned.
    #[inline]
    pub fn row(
        &mut self,
        index: &Index,
        entries: &SkylineScan,
        leaf: &LeafHits,
        at: usize,
    ) -> Option<pg_sys::IndexTuple> {
        let hit = &leaf.hits[at];
        // SAFETY: the slot is of the table's own kind and row type.
        if !self.are_visible[at] && !unsafe { self.table.fetch(index, hit, self.slot) } {
            return None;
        }
        let (mut present, mut count) = (0_u64, 0);
        for column in 0..self.decoders.len() {
            let value = match self.decoders[column] {
                None => None,
                Some(Decoder::Group { kind, in_table }) => {
                    let key = leaf.group_key(at, column);
                    if self.groups[column].key != Some(key) {
                        self.groups[column] = self.group_value(index, hit, key, kind, in_table)?;
                    }
                    self.groups[column].datum
                }
                Some(Decoder::Ordered { kind: Kind::Numeric, scale }) => {
                    let key = entries.key(hit, column - self.groups.len());
                    key.map(|key| numeric(&mut self.numbers[column], key, scale))
                }
                Some(Decoder::Ordered { kind, scale }) => {
                    entries.key(hit, column - self.groups.len()).map(|key| kind.value(key, scale))
                }
            };
            if let Some(value) = value {
                self.tuple.values[count] = value;
                present |= 1 << column;
                count += 1;
            }
        }
        self.tuple.present = present.to_le();
        Some((&raw mut self.tuple).cast())
    }

    /// The value of the group with that key, of which `hit` is an entry. `None` if its row is not visible.
    #[cold]
    fn group_value(
        &mut self,
        index: &Index,
        hit: &Hit,
        key: GroupKey,
        kind: GroupKind,
        in_table: Option<usize>,
    ) -> Option<GroupValue> {
        let mut copies = Vec::new();
        if key == GroupKey::NULL {
            return Some(GroupValue { key: Some(key), datum: None, _copies: copies });
        }
        if let Some(datum) = kind.value(key, &mut copies) {
            return Some(GroupValue { key: Some(key), datum: Some(datum), _copies: copies });
        }
        let column = in_table?;
        // SAFETY: the slot is of the table's own kind and row type, and the storage is that of its column.
        let datum = unsafe {
            if !self.table.fetch(index, hit, self.slot) {
                return None;
            }
            let row = Slot::filled(self.slot)?;
            let type_oid = (*compat::attribute((*self.slot).tts_tupleDescriptor, column)).atttypid;
            row.get(column).map(|value| Storage::of(type_oid).copy(value, &mut copies))
        };
        Some(GroupValue { key: Some(key), datum, _copies: copies })
    }

    pub fn end(self) {
        // SAFETY: the slot is live, and `self` is its only owner.
        unsafe { pg_sys::ExecDropSingleTupleTableSlot(self.slot) };
        self.table.close();
    }
}
