//! The partition that a window function is called on. pgrx has no bindings for `windowapi.h`.

use std::ffi::{c_int, c_void};

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary as guarded;
use pgrx::pg_sys::{self, Datum, NodeTag, Oid};

use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::Call;

type Object = *mut pg_sys::WindowObjectData;

const SEEK_HEAD: c_int = 1;

unsafe extern "C-unwind" {
    fn WinGetPartitionLocalMemory(window: Object, size: usize) -> *mut c_void;
    fn WinGetCurrentPosition(window: Object) -> i64;
    fn WinGetPartitionRowCount(window: Object) -> i64;
    fn WinGetFuncArgInPartition(
        window: Object,
        argument: c_int,
        position: c_int,
        seek: c_int,
        set_mark: bool,
        is_null: *mut bool,
        is_outside: *mut bool,
    ) -> Datum;
}

/// A call of a window function. The call's record holds no arguments: they are read by row.
#[derive(Clone, Copy)]
pub struct Window<'a> {
    call: Call<'a>,
    object: Object,
    arguments: *mut pg_sys::List,
}

impl<'a> Window<'a> {
    pub fn of(call: Call<'a>) -> Self {
        // SAFETY: the record is live, and each node's tag is checked before its cast.
        unsafe {
            let (context, expression) = ((*call.raw()).context, (*(*call.raw()).flinfo).fn_expr);
            if !pgrx::is_a(context, NodeTag::T_WindowObjectData)
                || !pgrx::is_a(expression, NodeTag::T_WindowFunc)
            {
                Error::new(Code::ERRCODE_WRONG_OBJECT_TYPE, "this function requires an OVER clause")
                    .raise()
            }
            let arguments = (*expression.cast::<pg_sys::WindowFunc>()).args;
            Self { call, object: context.cast(), arguments }
        }
    }

    /// The rows in the partition.
    pub fn rows(self) -> usize {
        // SAFETY: the object is live during the call.
        unsafe { guarded(|| WinGetPartitionRowCount(self.object)) as usize }
    }

    /// The row, from 0, that this call is for.
    pub fn position(self) -> usize {
        // SAFETY: the object is live during the call, and the callee raises no error.
        unsafe { WinGetCurrentPosition(self.object) as usize }
    }

    /// An argument's value in a row of the partition. It is good until another is read, or the
    /// current memory context is reset.
    pub fn argument(self, index: usize, row: usize) -> Option<Datum> {
        assert!(index < self.call.count());
        let (index, row) = (index as c_int, c_int::try_from(row).expect("a row within reach"));
        let (mut is_null, mut is_outside) = (false, false);
        let (null, outside) = (&raw mut is_null, &raw mut is_outside);
        // SAFETY: the object is live and has that argument. A row beyond the end gives NULL.
        let value = unsafe {
            guarded(|| {
                WinGetFuncArgInPartition(self.object, index, row, SEEK_HEAD, false, null, outside)
            })
        };
        (!is_null).then_some(value)
    }

    pub fn collation_of(self, index: usize) -> Oid {
        assert!(index < self.call.count());
        // SAFETY: the list has an expression for each argument.
        unsafe { pg_sys::exprCollation((*(*self.arguments).elements.add(index)).ptr_value.cast()) }
    }

    /// Whether an argument is known to be the same in every row.
    pub fn is_constant(self, index: usize) -> bool {
        // SAFETY: the record is live; the callee checks the index.
        unsafe { pg_sys::get_fn_expr_arg_stable((*self.call.raw()).flinfo, index as c_int) }
    }

    /// True for the first call in each partition.
    pub fn enters_partition(self) -> bool {
        // SAFETY: the first request of a partition allocates a zero; later ones get it again.
        unsafe {
            let memory = guarded(|| WinGetPartitionLocalMemory(self.object, size_of::<bool>()));
            !memory.cast::<bool>().replace(true)
        }
    }
}
