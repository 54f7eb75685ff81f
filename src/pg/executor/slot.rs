//! Rows and their descriptions.

use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::access::infallible;

/// One column of a row type.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    pub type_oid: Oid,
    pub collation: Oid,
    pub dropped: bool,
}

/// A row type.
#[derive(Clone, Copy)]
pub struct Desc<'a>(pg_sys::TupleDesc, PhantomData<&'a ()>);

impl Desc<'_> {
    /// # Safety
    /// `desc` outlives every use of the result.
    pub unsafe fn from_raw(desc: pg_sys::TupleDesc) -> Self {
        Self(desc, PhantomData)
    }

    pub fn raw(self) -> pg_sys::TupleDesc {
        self.0
    }

    pub fn width(self) -> usize {
        // SAFETY: the descriptor is live.
        unsafe { (*self.0).natts as usize }
    }

    /// The column at `index`, from 0.
    pub fn column(self, index: usize) -> Column {
        assert!(index < self.width());
        // SAFETY: the descriptor is live and has that column.
        let column = unsafe { &*crate::pg::compat::attribute(self.0, index) };
        Column {
            type_oid: column.atttypid,
            collation: column.attcollation,
            dropped: column.attisdropped,
        }
    }
}

/// A slot that holds a row. It borrows from whatever gave it, which may then put another row there.
#[derive(Clone, Copy)]
pub struct Slot<'a>(*mut pg_sys::TupleTableSlot, PhantomData<&'a ()>);

impl Slot<'_> {
    /// `None` for a null or empty slot, which is how PostgreSQL says that rows have run out.
    ///
    /// # Safety
    /// `slot` is null or live, and keeps its row during every use of the result.
    #[inline]
    pub unsafe fn filled(slot: *mut pg_sys::TupleTableSlot) -> Option<Self> {
        // SAFETY: the caller's promise.
        let flags = unsafe { slot.as_ref() }?.tts_flags;
        (u32::from(flags) & pg_sys::TTS_FLAG_EMPTY == 0).then_some(Self(slot, PhantomData))
    }

    pub fn raw(self) -> *mut pg_sys::TupleTableSlot {
        self.0
    }

    #[inline]
    pub fn width(self) -> usize {
        // SAFETY: the slot is live, and has a row type.
        unsafe { (*(*self.0).tts_tupleDescriptor).natts as usize }
    }

    /// Unpacks the first `columns` columns in one go, which is faster than one at a time.
    #[inline]
    pub fn unpack(self, columns: usize) {
        // SAFETY: the slot holds a row that has so many columns.
        unsafe {
            if ((*self.0).tts_nvalid as usize) < columns {
                assert!(columns <= self.width());
                pg_sys::slot_getsomeattrs_int(self.0, columns as i32);
            }
        }
    }

    /// The value of a column, from 0. It lives as long as the slot keeps this row.
    #[inline]
    pub fn get(self, column: usize) -> Option<Datum> {
        self.unpack(column.saturating_add(1));
        // SAFETY: the arrays are valid up to the unpacked column.
        unsafe { (!*(*self.0).tts_isnull.add(column)).then(|| *(*self.0).tts_values.add(column)) }
    }
}

/// A slot whose rows are put together from values.
pub struct Composer(*mut pg_sys::TupleTableSlot);

impl Composer {
    /// # Safety
    /// `slot` is a virtual one, outlives the result, and is filled by nothing else.
    pub unsafe fn from_raw(slot: *mut pg_sys::TupleTableSlot) -> Self {
        Self(slot)
    }

    /// The first `count` columns of `row`, and then `more`. Any further ones are NULL.
    ///
    /// # Safety
    /// All are of their columns' types, and `more` live as long as `row`.
    #[inline]
    pub unsafe fn compose<'a>(
        &'a mut self,
        row: Slot<'a>,
        count: usize,
        more: &[Option<Datum>],
    ) -> Slot<'a> {
        let own = Slot(self.0, PhantomData);
        let (count, width) = (count.min(own.width()), own.width());
        row.unpack(count);
        // SAFETY: the arrays have a place for each column. A copy that a reader left there is freed.
        unsafe {
            if u32::from((*self.0).tts_flags) & pg_sys::TTS_FLAG_SHOULDFREE != 0 {
                pg_sys::ExecClearTuple(self.0);
            }
            (*self.0).tts_flags |= pg_sys::TTS_FLAG_EMPTY as u16;
            let (values, nulls) = ((*self.0).tts_values, (*self.0).tts_isnull);
            values.copy_from_nonoverlapping((*row.0).tts_values, count);
            nulls.copy_from_nonoverlapping((*row.0).tts_isnull, count);
            for column in count..width {
                let value = more.get(column - count).copied().flatten();
                *values.add(column) = value.unwrap_or(Datum::null());
                *nulls.add(column) = value.is_none();
            }
            infallible::ExecStoreVirtualTuple(self.0);
        }
        own
    }
}
