//! Open tables and indexes.

use std::ffi::{CStr, CString};
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Oid};

use crate::pg::compat;
use crate::pg::error::{Code, Error};
use crate::pg::executor::slot::{Column, Desc};
use crate::pg::utils::text;

/// An open relation. An abort closes it, so there is no destructor.
#[derive(Clone, Copy)]
pub struct Relation<'a>(pg_sys::Relation, PhantomData<&'a ()>);

impl<'a> Relation<'a> {
    /// # Safety
    /// `relation` stays open and locked during every use of the result.
    pub unsafe fn from_raw(relation: pg_sys::Relation) -> Self {
        Self(relation, PhantomData)
    }

    /// Runs `work` with the relation open. The lock stays until the transaction ends, or with
    /// `release`, until `work` does. With no lock, the caller must hold one.
    pub fn with<R>(oid: Oid, lock: u32, release: bool, work: impl FnOnce(Relation<'_>) -> R) -> R {
        // SAFETY: the callee returns null for a relation that does not exist.
        let relation = unsafe { pg_sys::try_relation_open(oid, lock as i32) };
        if relation.is_null() {
            missing(oid).raise();
        }
        let least = pg_sys::AccessShareLock as i32;
        // SAFETY: the relation is open.
        let is_locked = || unsafe { pg_sys::CheckRelationLockedByMe(relation, least, true) };
        assert!(lock != pg_sys::NoLock || is_locked(), "an open relation is locked");
        let result = work(Relation(relation, PhantomData));
        // SAFETY: it was opened above, with this lock.
        unsafe { pg_sys::relation_close(relation, if release { lock as i32 } else { 0 }) };
        result
    }

    pub fn raw(self) -> pg_sys::Relation {
        self.0
    }

    pub fn oid(self) -> Oid {
        // SAFETY: the relation is open.
        unsafe { (*self.0).rd_id }
    }

    /// Its row of `pg_class`.
    pub fn class(self) -> pg_sys::FormData_pg_class {
        // SAFETY: the relation is open.
        unsafe { *(*self.0).rd_rel }
    }

    fn has_storage(self) -> bool {
        use pg_sys::{RELKIND_INDEX, RELKIND_MATVIEW, RELKIND_RELATION, RELKIND_TOASTVALUE};
        let kind = self.class().relkind as u8;
        matches!(kind, RELKIND_RELATION | RELKIND_INDEX | RELKIND_MATVIEW | RELKIND_TOASTVALUE)
    }

    /// Whether a fork has the block. While the relation is locked it does not shrink, so its last
    /// known size saves a system call.
    #[inline]
    pub fn has_block(self, fork: pg_sys::ForkNumber::Type, block: pg_sys::BlockNumber) -> bool {
        // SAFETY: the relation is open, and has storage if it is asked. A truncation resets the known size.
        unsafe {
            let known = (*self.0).rd_smgr.as_ref().map(|it| it.smgr_cached_nblocks[fork as usize]);
            known.is_some_and(|known| block < known && known != pg_sys::InvalidBlockNumber)
                || self.has_storage()
                    && block < pg_sys::RelationGetNumberOfBlocksInFork(self.0, fork)
        }
    }

    /// Runs `work` with the table of this index open. Whoever uses an index has locked its table.
    pub fn with_table<R>(self, work: impl FnOnce(Relation<'_>) -> R) -> R {
        // SAFETY: the relation is open, and has that row if it is an index.
        let index = unsafe { (*self.0).rd_index.as_ref() }.expect("the relation is an index");
        Self::with(index.indrelid, pg_sys::NoLock, false, work)
    }

    pub fn name(self) -> String {
        let name = self.class().relname;
        // SAFETY: a name is terminated.
        text::show(unsafe { CStr::from_ptr(name.data.as_ptr()) })
    }

    /// The columns that have not been dropped, with their names.
    pub fn columns(self) -> impl Iterator<Item = (CString, Column)> {
        let desc = self.desc();
        (0..desc.width()).filter(move |&n| !desc.column(n).dropped).map(move |n| {
            // SAFETY: the descriptor has that column, and a name is terminated.
            let name = unsafe {
                CStr::from_ptr((*compat::attribute(desc.raw(), n)).attname.data.as_ptr())
            };
            (name.to_owned(), desc.column(n))
        })
    }

    pub fn desc(self) -> Desc<'a> {
        // SAFETY: the descriptor of an open and locked relation stays in place.
        unsafe { Desc::from_raw((*self.0).rd_att) }
    }
}

pub fn missing(oid: Oid) -> Error {
    let message = format!("relation with OID {} does not exist", oid.to_u32());
    Error::new(Code::ERRCODE_UNDEFINED_TABLE, message)
}
