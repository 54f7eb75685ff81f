//! The default sort order of any type, and copies of its values.

use std::cmp::Ordering;
use std::ffi::CStr;

use mlr::fallible;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::error::{Code, Error};
use crate::pg::utils::text;

/// A type that can be sorted, with the collation to sort it by.
#[derive(Clone, Copy)]
pub struct Sortable {
    pub less: Oid,
    pub greater: Oid,
    pub collation: Oid,
    pub storage: Storage,
}

/// How the values of a type are stored.
#[derive(Clone, Copy)]
pub struct Storage {
    length: i16,
    by_value: bool,
}

/// Memory that holds a copied value, aligned for any type.
pub type Copied = Box<[u64]>;

/// The memory that copies take: each one's block as `malloc` rounds it, and its place in a list that doubles.
pub fn held_bytes(copies: &[Copied]) -> usize {
    let block = |copy: &Copied| (size_of_val(&**copy) + 8).next_multiple_of(16).max(32);
    copies.iter().map(block).sum::<usize>() + 2 * size_of_val(copies)
}

fn look_up(type_oid: Oid) -> &'static pg_sys::TypeCacheEntry {
    let wanted = pg_sys::TYPECACHE_LT_OPR | pg_sys::TYPECACHE_GT_OPR;
    // SAFETY: the look-up raises an error or returns an entry, and entries are never freed.
    unsafe { &*pg_sys::lookup_type_cache(type_oid, wanted as i32) }
}

fn has_order(entry: &pg_sys::TypeCacheEntry) -> bool {
    entry.lt_opr != Oid::INVALID && entry.gt_opr != Oid::INVALID
}

impl Sortable {
    /// Whether [`new`](Self::new) would succeed.
    pub fn exists(type_oid: Oid, collation: Oid) -> bool {
        let entry = look_up(type_oid);
        has_order(entry) && (entry.typcollation == Oid::INVALID || collation != Oid::INVALID)
    }

    /// Whether the columns of an anonymous record all have an order, which its type cannot tell.
    ///
    /// # Safety
    /// `record` is one.
    pub unsafe fn exists_for_record(record: Datum) -> bool {
        // SAFETY: the caller's promise. A record's header names its registered row type.
        let columns = unsafe {
            let header: pg_sys::HeapTupleHeader =
                pg_sys::pg_detoast_datum(record.cast_mut_ptr()).cast();
            let pg_sys::DatumTupleFields { datum_typeid, datum_typmod, .. } =
                (*header).t_choice.t_datum;
            pgrx::PgTupleDesc::from_pg(pg_sys::lookup_rowtype_tupdesc(datum_typeid, datum_typmod))
        };
        columns.iter().filter(|column| !column.attisdropped).all(|column| {
            ![pg_sys::RECORDOID, pg_sys::RECORDARRAYOID].contains(&column.atttypid)
                && Self::exists(column.atttypid, column.attcollation)
        })
    }

    /// Raises an error if the type has no order, or needs a collation and has none.
    pub fn new(type_oid: Oid, collation: Oid) -> Self {
        let entry = look_up(type_oid);
        if !has_order(entry) {
            let name = text::type_name(type_oid);
            let message = format!("could not identify an ordering operator for type {name}");
            Error::new(Code::ERRCODE_UNDEFINED_FUNCTION, message)
                .hint("Cast the value to a type that ORDER BY can sort.")
                .raise()
        }
        if entry.typcollation != Oid::INVALID && collation == Oid::INVALID {
            let message = "could not determine which collation to use for a skyline term";
            Error::new(Code::ERRCODE_INDETERMINATE_COLLATION, message)
                .hint("Use the COLLATE clause to set the collation explicitly.")
                .raise()
        }
        let storage = Storage { length: entry.typlen, by_value: entry.typbyval };
        Self { less: entry.lt_opr, greater: entry.gt_opr, collation, storage }
    }

    /// The comparison function. It lives in the current memory context.
    pub fn comparator(self) -> Comparator {
        // SAFETY: the record starts as zeros, with the fields set that the callee asks for.
        unsafe {
            let support: pg_sys::SortSupport =
                pg_sys::palloc0(size_of::<pg_sys::SortSupportData>()).cast();
            (*support).ssup_cxt = pg_sys::CurrentMemoryContext;
            (*support).ssup_collation = self.collation;
            pg_sys::PrepareSortSupportFromOrderingOp(self.less, support);
            Comparator(support)
        }
    }
}

impl Storage {
    pub fn of(type_oid: Oid) -> Self {
        let entry = look_up(type_oid);
        Self { length: entry.typlen, by_value: entry.typbyval }
    }

    /// A copy of a [copy](Self::copy), in the current memory context.
    ///
    /// # Safety
    /// `value` is of this type.
    pub unsafe fn copy_to_context(self, value: Datum) -> Datum {
        if self.by_value {
            return value;
        }
        // SAFETY: the caller's promise, and the copy has room for all the value's bytes.
        unsafe {
            let bytes = self.bytes(value);
            let copy = pg_sys::palloc(bytes.len());
            copy.copy_from(bytes.as_ptr().cast(), bytes.len());
            copy.into()
        }
    }

    /// Appends bytes that only equal values share. Equal values may still differ in them, as 1.0
    /// and 1.00 do. False if the value is long, compressed, expanded or stored elsewhere.
    ///
    /// # Safety
    /// `value` is of this type.
    #[inline]
    pub unsafe fn identify(self, value: Datum, name: &mut Vec<u8>) -> bool {
        if self.by_value {
            name.extend_from_slice(&value.value().to_ne_bytes());
            return true;
        }
        // SAFETY: the caller's promise. A header is left out, as it changes when a row is stored.
        let bytes = unsafe {
            let stored = value.cast_mut_ptr();
            match self.length {
                -1 if pgrx::varatt_is_1b_e(stored) || is_compressed(stored) => return false,
                -1 => pgrx::varlena_to_byte_slice(stored),
                _ => self.bytes(value),
            }
        };
        let Ok(length) = u8::try_from(bytes.len()) else { return false };
        name.push(length);
        name.extend_from_slice(bytes);
        true
    }

    /// # Safety
    /// `value` is of this type, which is passed by reference, and outlives the result.
    unsafe fn bytes<'a>(self, value: Datum) -> &'a [u8] {
        // SAFETY: the caller's promise; the length says which of the three layouts the value has.
        unsafe {
            let size = match self.length {
                -1 => pgrx::varsize_any(value.cast_mut_ptr()),
                -2 => CStr::from_ptr(value.cast_mut_ptr()).count_bytes() + 1,
                fixed => fixed as usize,
            };
            std::slice::from_raw_parts(value.cast_mut_ptr(), size)
        }
    }

    /// A copy that lives as long as what this adds to `copies`.
    ///
    /// # Safety
    /// `value` is of this type.
    pub unsafe fn copy(self, value: Datum, copies: &mut Vec<Copied>) -> Datum {
        if self.by_value {
            return value;
        }
        // SAFETY: the caller's promise. A value that points elsewhere is fetched first, and the
        // copy has room for all its bytes.
        unsafe {
            let flat = match self.length {
                -1 => pg_sys::pg_detoast_datum_packed(value.cast_mut_ptr()).into(),
                _ => value,
            };
            let bytes = self.bytes(flat);
            let mut copy: Copied =
                fallible::filled(0, bytes.len().div_ceil(size_of::<u64>())).into();
            copy.as_mut_ptr().cast::<u8>().copy_from(bytes.as_ptr(), bytes.len());
            if flat != value {
                pg_sys::pfree(flat.cast_mut_ptr());
            }
            fallible::push(copies, copy);
            copies[copies.len() - 1].as_ptr().into()
        }
    }
}

/// # Safety
/// `value` points to a value of variable length.
unsafe fn is_compressed(value: *const pg_sys::varlena) -> bool {
    // SAFETY: the caller's promise.
    unsafe { !pgrx::varatt_is_1b(value) && pgrx::varatt_is_4b_c(value) }
}

/// A type's comparison function.
#[derive(Clone, Copy)]
pub struct Comparator(pg_sys::SortSupport);

impl Comparator {
    /// # Safety
    /// Both values are of the comparator's type, and its memory context is live.
    pub unsafe fn compare(self, a: Datum, b: Datum) -> Ordering {
        crate::pg::check_interrupts();
        // SAFETY: the caller's promise. The closure owns nothing, so an error may jump out of it.
        unsafe {
            let function = (*self.0).comparator.expect("sort support always sets a comparator");
            pg_sys::ffi::pg_guard_ffi_boundary(|| function(a, b, self.0)).cmp(&0)
        }
    }
}
