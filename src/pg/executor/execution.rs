//! Runs a plan with the caller's snapshot and rights.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, Datum, Oid};

use super::plan_cache::Plan;
use super::slot::{Desc, Slot};
use super::snapshot;
use crate::pg::error::boundary::enter;

/// The values of `$1`, `$2` and so on, in the current memory context.
pub fn parameters(
    values: impl ExactSizeIterator<Item = (Oid, Option<Datum>)>,
) -> pg_sys::ParamListInfo {
    if values.len() == 0 {
        return ptr::null_mut();
    }
    // SAFETY: the list has room for as many values as are written.
    unsafe {
        let list = pg_sys::makeParamList(values.len() as i32);
        for (place, (ptype, value)) in
            (*list).params.as_mut_slice(values.len()).iter_mut().zip(values)
        {
            *place = pg_sys::ParamExternData {
                value: value.unwrap_or(Datum::null()),
                isnull: value.is_none(),
                pflags: pg_sys::PARAM_FLAG_CONST as u16,
                ptype,
            };
        }
        list
    }
}

/// Takes a row, and says whether to go on.
type Take<'a> = &'a mut dyn FnMut(Slot) -> bool;

#[repr(C)]
struct Receiver<'a> {
    base: pg_sys::DestReceiver,
    take: Take<'a>,
}

unsafe extern "C-unwind" fn receive(
    slot: *mut pg_sys::TupleTableSlot,
    receiver: *mut pg_sys::DestReceiver,
) -> bool {
    // SAFETY: this is the receiver of the run in progress, and the slot holds its next row.
    unsafe {
        enter(|| Slot::filled(slot).is_some_and(&mut (*receiver.cast::<Receiver<'_>>()).take))
    }
}

/// A running plan. [`Self::end`] must follow, unless an error intervenes.
pub struct Execution {
    plan: Plan,
    query: *mut pg_sys::QueryDesc,
    /// Not every node can be asked again after its last row.
    may_have_rows: bool,
}

impl Execution {
    /// Checks the privileges. Without `runs`, that is all that it can do.
    ///
    /// # Safety
    /// The plan was made for `parameters`. They, `text` and the current context outlive the result.
    pub unsafe fn start(
        plan: Plan,
        text: &CStr,
        parameters: pg_sys::ParamListInfo,
        runs: bool,
    ) -> Self {
        let flags =
            pg_sys::EXEC_FLAG_SKIP_TRIGGERS | if runs { 0 } else { pg_sys::EXEC_FLAG_EXPLAIN_ONLY };
        // SAFETY: the caller's promise. The query registers the snapshot, and so keeps it.
        let query = snapshot::to_read(plan.relations(), |snapshot| unsafe {
            let query = pg_sys::CreateQueryDesc(
                plan.statement(),
                text.as_ptr(),
                snapshot,
                ptr::null_mut(),
                pg_sys::None_Receiver,
                parameters,
                ptr::null_mut(),
                0,
            );
            pg_sys::ExecutorStart(query, flags as i32);
            query
        });
        Self { plan, query, may_have_rows: runs }
    }

    pub fn desc(&self) -> Desc<'_> {
        // SAFETY: the descriptor lives as long as the execution.
        unsafe { Desc::from_raw((*self.query).tupDesc) }
    }

    pub fn is_parallel(&self) -> bool {
        // SAFETY: the plan is held.
        unsafe { (*self.plan.statement()).parallelModeNeeded }
    }

    /// Hands over the rows, in one run, which is the last.
    pub fn run(&mut self, take: Take<'_>) {
        self.run_for(0, take);
        self.may_have_rows = false;
    }

    pub fn next(&mut self) -> Option<Slot<'_>> {
        let mut next = ptr::null_mut();
        self.run_for(1, &mut |row| {
            next = row.raw();
            true
        });
        self.may_have_rows = !next.is_null();
        // SAFETY: the plan's slot keeps its row until the plan runs again.
        unsafe { Slot::filled(next) }
    }

    /// This goes through PostgreSQL's hooks, so that other extensions can time it. 0 is all rows.
    fn run_for(&mut self, rows: u64, take: Take<'_>) {
        if !self.may_have_rows {
            return;
        }
        // SAFETY: the execution has started, and the receiver is in place only during the run.
        unsafe {
            let base =
                pg_sys::DestReceiver { receiveSlot: Some(receive), ..*pg_sys::None_Receiver };
            let mut receiver = Receiver { base, take };
            (*self.query).dest = (&raw mut receiver).cast();
            snapshot::with_active((*self.query).snapshot, || {
                pg_sys::ExecutorRun(
                    self.query,
                    pg_sys::ScanDirection::ForwardScanDirection,
                    rows,
                    #[cfg(not(feature = "pg18"))]
                    (rows == 0),
                );
            });
            (*self.query).dest = pg_sys::None_Receiver;
        }
    }

    pub fn end(self) {
        // SAFETY: the execution has started, and `self` is its only owner.
        unsafe {
            if (*(*self.query).estate).es_top_eflags as u32 & pg_sys::EXEC_FLAG_EXPLAIN_ONLY == 0 {
                pg_sys::ExecutorFinish(self.query);
            }
            pg_sys::ExecutorEnd(self.query);
            pg_sys::FreeQueryDesc(self.query);
        }
        self.plan.release();
    }
}
