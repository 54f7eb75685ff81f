//! The arguments of a call from SQL.

use std::ffi::CStr;
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::error::{Code, Error};

/// Exports `$body: fn(Call) -> Option<Datum>` as the C function `$symbol`. `None` is NULL.
macro_rules! sql_function {
    ($symbol:ident, $body:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C-unwind" fn $symbol(
            info: pgrx::pg_sys::FunctionCallInfo,
        ) -> pgrx::pg_sys::Datum {
            let body: fn($crate::pg::fmgr::call::Call<'_>) -> Option<pgrx::pg_sys::Datum> = $body;
            // SAFETY: PostgreSQL passes a call record that is live until we return.
            unsafe {
                let call = $crate::pg::fmgr::call::Call::from_raw(info);
                $crate::pg::error::boundary::enter(|| call.finish(body(call)))
            }
        }

        const _: () = {
            #[unsafe(export_name = concat!("pg_finfo_", stringify!($symbol)))]
            extern "C" fn convention() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }
        };
    };
}
pub(crate) use sql_function;

#[derive(Clone, Copy)]
pub struct Call<'a>(pg_sys::FunctionCallInfo, PhantomData<&'a ()>);

impl Call<'_> {
    /// # Safety
    /// `info` is the record of a call that is in progress during every use of the result.
    pub unsafe fn from_raw(info: pg_sys::FunctionCallInfo) -> Self {
        Self(info, PhantomData)
    }

    pub fn raw(self) -> pg_sys::FunctionCallInfo {
        self.0
    }

    pub fn finish(self, result: Option<Datum>) -> Datum {
        // SAFETY: the record is live.
        unsafe { (*self.0).isnull = result.is_none() };
        result.unwrap_or(Datum::null())
    }

    pub fn count(self) -> usize {
        // SAFETY: the record is live.
        unsafe { (*self.0).nargs as usize }
    }

    /// `None` for NULL, and for an argument that the call does not have.
    pub fn get(self, index: usize) -> Option<Datum> {
        // SAFETY: the record has `count` arguments.
        let argument = unsafe { (*self.0).args.as_slice(self.count()) }.get(index)?;
        (!argument.isnull).then_some(argument.value)
    }

    /// An argument that must not be NULL.
    pub fn required(self, index: usize, name: &str) -> Datum {
        self.get(index).unwrap_or_else(|| {
            Error::new(Code::ERRCODE_NULL_VALUE_NOT_ALLOWED, format!("{name} must not be null"))
                .raise()
        })
    }

    pub fn type_of(self, index: usize) -> Oid {
        // SAFETY: the record is live; the callee checks the index.
        unsafe { pg_sys::get_fn_expr_argtype((*self.0).flinfo, index as i32) }
    }
}

/// A terminated copy of a `text` value, in the current memory context.
///
/// # Safety
/// `value` is of type `text`, and the result is not used after that context is reset.
pub unsafe fn c_string<'a>(value: Datum) -> &'a CStr {
    // SAFETY: the caller's promise.
    unsafe { CStr::from_ptr(pg_sys::text_to_cstring(value.cast_mut_ptr())) }
}
