//! Hands a skyline's rows to the calling query.
//!
//! In FROM, PostgreSQL stores a function's whole result before it reads any, so the rows go straight
//! into that store. In a select list they go one at a time, and a LIMIT stops the work, unless
//! the plan has parallel workers.

use std::ptr;

use pgrx::pg_sys::{self, Datum, ExprDoneCond, NodeTag, ReturnSetInfo, SetFunctionReturnMode};

use crate::clause::cursor::{Cursor, History};
use crate::clause::invocation::Output;
use crate::clause::repeat::Memo;
use crate::key::Kind;
use crate::key::numeric::Numeric;
use crate::pg::error::boundary::enter;
use crate::pg::error::{Code, Error};
use crate::pg::executor::slot::{Desc, Slot};
use crate::pg::fmgr::call::Call;
use crate::pg::nodes::list;
use crate::pg::utils::memory::Context;

/// One place in a statement where a skyline function is called.
struct Site {
    history: History,
    /// A result that is being handed out row by row, with its memory.
    running: Option<(Cursor, Shaper, Context)>,
}

/// Makes rows of the function's result type from those of a cursor.
struct Shaper {
    desc: Desc<'static>,
    /// For each column of the result, its place in a cursor's row, and its kind if it becomes a numeric.
    sources: Vec<Option<(usize, Option<Kind>)>>,
    is_identity: bool,
    values: Vec<Datum>,
    nulls: Vec<bool>,
    numbers: [Numeric; 2],
}

impl Shaper {
    fn new(desc: Desc<'static>, cursor: &Cursor, output: Output) -> Self {
        let (given, width) = (cursor.desc(), desc.width());
        let count = if output == Output::Points { 2 } else { cursor.own_columns() };
        let mut places = 0..count;
        let mut source = |wanted: pg_sys::Oid| {
            let place = places.next()?;
            let type_oid = given.column(place).type_oid;
            match output {
                Output::Points => Some((place, Some(Kind::of(type_oid)?))),
                Output::Rows => (type_oid == wanted).then_some((place, None)),
            }
        };
        let columns = (0..width).map(|n| desc.column(n));
        let sources: Option<Vec<_>> = columns
            .map(|it| if it.dropped { Some(None) } else { source(it.type_oid).map(Some) })
            .collect();
        // The caller fixed the result type before the table was locked.
        let Some(sources) = sources.filter(|_| places.is_empty()) else {
            let message = "the table's columns changed during the query";
            Error::new(Code::ERRCODE_T_R_SERIALIZATION_FAILURE, message).raise()
        };
        let is_identity = output == Output::Rows && width == count && width == given.width();
        Self {
            desc,
            sources,
            is_identity,
            values: vec![Datum::null(); width],
            nulls: vec![true; width],
            numbers: Default::default(),
        }
    }

    /// The values and the null flags, good until the next row.
    fn shape(&mut self, row: Slot) -> (*mut Datum, *mut bool) {
        for (n, source) in self.sources.iter().enumerate().rev() {
            let value = source.and_then(|(place, kind)| {
                let value = row.get(place)?;
                let Some(kind) = kind else { return Some(value) };
                // SAFETY: the kind is that of this column of the cursor's rows.
                Some(unsafe { kind.to_numeric(value, &mut self.numbers[place]) })
            });
            (self.values[n], self.nulls[n]) = (value.unwrap_or(Datum::null()), value.is_none());
        }
        (self.values.as_mut_ptr(), self.nulls.as_mut_ptr())
    }
}

fn result_info(call: Call<'_>) -> &mut ReturnSetInfo {
    // SAFETY: the record is live, and its result information is null or a node.
    let info = unsafe {
        list::downcast::<ReturnSetInfo, _>((*call.raw()).resultinfo, NodeTag::T_ReturnSetInfo)
    };
    info.filter(|info| !info.expectedDesc.is_null()).unwrap_or_else(|| {
        let message = "set-valued function called in context that cannot accept a set";
        Error::new(Code::ERRCODE_FEATURE_NOT_SUPPORTED, message).raise()
    })
}

/// Makes `fill` the source of the call's whole result.
fn store(info: &mut ReturnSetInfo, fill: impl FnOnce(*mut pg_sys::Tuplestorestate)) {
    let is_random = info.allowedModes & SetFunctionReturnMode::SFRM_Materialize_Random as i32 != 0;
    // SAFETY: the store lives in the query's context, and the caller takes it over.
    info.setResult = unsafe {
        let query = Context::from_raw((*info.econtext).ecxt_per_query_memory);
        query.run(|| pg_sys::tuplestore_begin_heap(is_random, false, pg_sys::work_mem))
    };
    info.returnMode = SetFunctionReturnMode::SFRM_Materialize;
    if info.allowedModes & SetFunctionReturnMode::SFRM_Materialize_Preferred as i32 == 0 {
        // SAFETY: a select list reads the store by this descriptor, and then frees it.
        info.setDesc = unsafe { pg_sys::CreateTupleDescCopy(info.expectedDesc) };
    }
    fill(info.setResult);
}

/// Returns lines of text.
pub fn lines(call: Call, lines: &[String]) -> Option<Datum> {
    let info = result_info(call);
    let desc = info.expectedDesc;
    store(info, |store| {
        for line in lines {
            let (mut value, mut null) = (crate::pg::utils::text::to_datum(line), false);
            // SAFETY: the function is declared to return one column of text.
            unsafe { pg_sys::tuplestore_putvalues(store, desc, &raw mut value, &raw mut null) };
        }
    });
    None
}

/// Returns the rows of the cursor that `open` gives, in a memory context that outlives it.
pub fn skyline(
    call: Call,
    output: Output,
    open: impl FnOnce(&mut History) -> Cursor,
) -> Option<Datum> {
    let info = result_info(call);
    // SAFETY: the function's own pointer is null or our site, which lives as long as its context.
    let (site, statement) = unsafe {
        let function = &mut *(*call.raw()).flinfo;
        let statement = Context::from_raw(function.fn_mcxt);
        if function.fn_extra.is_null() {
            let history = History { memo: Memo::new(statement), has_warned: false };
            function.fn_extra = statement.adopt(Site { history, running: None }).cast();
        }
        (&mut *function.fn_extra.cast::<Site>(), statement)
    };
    if site.running.is_none() {
        let memory = statement.child(c"skyline");
        let cursor = memory.run(|| open(&mut site.history));
        // SAFETY: the expected type lives as long as the calling query.
        let shaper = Shaper::new(unsafe { Desc::from_raw(info.expectedDesc) }, &cursor, output);
        let stores = match cursor.is_parallel() {
            true => SetFunctionReturnMode::SFRM_Materialize,
            false => SetFunctionReturnMode::SFRM_Materialize_Preferred,
        };
        site.running = Some((cursor, shaper, memory));
        if info.allowedModes & stores as i32 != 0 {
            store(info, |store| site.store_all(store));
            return None;
        }
        // SAFETY: the site outlives the caller's expression context, or an abort skips the callback.
        unsafe {
            pg_sys::BlessTupleDesc(info.expectedDesc);
            pg_sys::RegisterExprContextCallback(
                info.econtext,
                Some(stop),
                ptr::from_mut(site).into(),
            );
        }
    }
    let row = site.next_row();
    info.isDone =
        if row.is_some() { ExprDoneCond::ExprMultipleResult } else { ExprDoneCond::ExprEndResult };
    if row.is_none() {
        // SAFETY: it was registered above.
        unsafe {
            pg_sys::UnregisterExprContextCallback(
                info.econtext,
                Some(stop),
                ptr::from_mut(site).into(),
            )
        };
        site.close();
    }
    row
}

/// The caller wants no more rows.
unsafe extern "C-unwind" fn stop(site: Datum) {
    // SAFETY: this is the site that was registered, and no call of it is in progress.
    unsafe { enter(|| (*site.cast_mut_ptr::<Site>()).close()) };
}

impl Site {
    fn store_all(&mut self, store: *mut pg_sys::Tuplestorestate) {
        let Some((cursor, shaper, _)) = &mut self.running else { return };
        cursor.for_each(|row| {
            // SAFETY: the row, as it is or shaped, is of the store's type. The store copies it.
            unsafe {
                if shaper.is_identity {
                    pg_sys::tuplestore_puttupleslot(store, row.raw());
                } else {
                    let (values, nulls) = shaper.shape(row);
                    pg_sys::tuplestore_putvalues(store, shaper.desc.raw(), values, nulls);
                }
            }
        });
        self.close();
    }

    fn next_row(&mut self) -> Option<Datum> {
        let (cursor, shaper, _) = self.running.as_mut()?;
        let (values, nulls) = shaper.shape(cursor.next()?);
        // SAFETY: the arrays are of this type, which is registered.
        unsafe {
            Some(pg_sys::HeapTupleHeaderGetDatum(
                (*pg_sys::heap_form_tuple(shaper.desc.raw(), values, nulls)).t_data,
            ))
        }
    }

    fn close(&mut self) {
        if let Some((cursor, _, memory)) = self.running.take() {
            cursor.close();
            // SAFETY: only the cursor used it.
            unsafe { memory.delete() };
        }
    }
}
