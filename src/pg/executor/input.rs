//! The plans below one of our nodes.

use std::ptr;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, NodeTag, Oid, PlanState};

use super::node::{HeldIndex, NodeState};
use super::plan_cache;
use super::slot::Slot;
use crate::pg::nodes::list;

pub struct Input {
    parent: NodeState,
    plan: *mut pg_sys::Plan,
    /// Null until it is needed. Until then, its indexes are held as its scans would hold them.
    state: *mut PlanState,
    indexes: Vec<HeldIndex>,
    /// Who began the query. It is that role's right to call a function that counts, whoever fetches.
    user: Oid,
    /// The `EXEC_FLAG`s that it begins with.
    flags: i32,
    /// Whether it is to start again before its next row.
    is_rewound: bool,
    last: *mut pg_sys::TupleTableSlot,
}

/// The indexes that a plan reads, if it can begin late. It must open nothing else but tables that are not
/// partitions, and have no InitPlan: beginning that would mark it as not yet run, though another input has
/// read it to its end.
///
/// # Safety
/// `plan` is live.
unsafe fn indexes(plan: *mut pg_sys::Plan) -> Option<Vec<Oid>> {
    use NodeTag::*;
    let mut indexes = Vec::new();
    // SAFETY: the caller's promise, and each node is read as the type of its tag.
    unsafe {
        for node in plan_cache::nodes(plan) {
            if !(*node).initPlan.is_null() {
                return None;
            }
            match (*node).type_ {
                T_IndexScan => indexes.push((*node.cast::<pg_sys::IndexScan>()).indexid),
                T_IndexOnlyScan => indexes.push((*node.cast::<pg_sys::IndexOnlyScan>()).indexid),
                T_BitmapIndexScan => {
                    indexes.push((*node.cast::<pg_sys::BitmapIndexScan>()).indexid)
                }
                T_CustomScan if (*node.cast::<pg_sys::Scan>()).scanrelid == 0 => {}
                T_SeqScan | T_BitmapHeapScan | T_BitmapAnd | T_BitmapOr | T_NestLoop
                | T_HashJoin | T_Hash | T_MergeJoin | T_Sort | T_Material | T_Memoize
                | T_Result | T_Gather | T_GatherMerge | T_IncrementalSort | T_Limit => {}
                _ => return None,
            }
        }
    }
    Some(indexes)
}

impl NodeState {
    /// One of its inputs, from 0. Each is to be asked for once.
    pub fn input(self, number: usize) -> Input {
        let mut input = self.unbegun(number);
        input.begin();
        input
    }

    /// An input that is seldom read, and whose tables an earlier input reads too. It begins only
    /// when it is read, unless EXPLAIN must see it.
    pub fn spare_input(self, number: usize) -> Input {
        let is_watched = self.flags & pg_sys::EXEC_FLAG_EXPLAIN_ONLY as i32 != 0
            || self.query().es_instrument != 0;
        let mut input = self.unbegun(number);
        // PostgreSQL's own plan keeps for a later scan whatever it would keep without our node.
        input.flags |= self.flags & pg_sys::EXEC_FLAG_REWIND as i32;
        // SAFETY: the plan outlives the node.
        match unsafe { indexes(input.plan) }.filter(|_| !is_watched) {
            Some(indexes) => input.indexes.extend(indexes.into_iter().map(|it| self.hold(it))),
            None => input.begin(),
        }
        input
    }

    fn unbegun(self, number: usize) -> Input {
        // SAFETY: the list holds plans.
        let plan = unsafe { list::items(self.plan().custom_plans) }.nth(number);
        let (state, last) = (ptr::null_mut(), ptr::null_mut());
        let plan = plan.expect("the node has that input");
        // SAFETY: it reads a variable.
        let user = unsafe { pg_sys::GetUserId() };
        let unneeded =
            pg_sys::EXEC_FLAG_REWIND | pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK;
        Input {
            parent: self,
            plan,
            state,
            indexes: Vec::new(),
            user,
            flags: self.flags & !(unneeded as i32),
            is_rewound: false,
            last,
        }
    }
}

impl Input {
    #[cold]
    fn begin(&mut self) {
        let (parent, flags) = (self.parent.raw, self.flags);
        let (mut user, mut context) = (Oid::INVALID, 0);
        // SAFETY: the plan is the parent's, whose list has it explained and ended. The role is restored
        // here, or by the abort.
        unsafe {
            pg_sys::GetUserIdAndSecContext(&mut user, &mut context);
            let changed = context | pg_sys::SECURITY_LOCAL_USERID_CHANGE as i32;
            pg_sys::SetUserIdAndSecContext(self.user, changed);
            self.parent.query_memory().run(|| {
                self.state = pg_sys::ExecInitNode(self.plan, (*parent).ss.ps.state, flags);
                (*parent).custom_ps = pg_sys::lappend((*parent).custom_ps, self.state.cast());
            });
            pg_sys::SetUserIdAndSecContext(user, context);
            // It has missed the news of changed parameters. A subquery that it shares with another input may
            // still keep rows for their old values.
            if self.is_rewound {
                pg_sys::UpdateChangedParamSet(self.state, (*self.plan).extParam);
            }
        }
    }

    #[inline]
    pub fn next(&mut self) -> Option<Slot<'_>> {
        if self.state.is_null() {
            self.begin();
        }
        let node = self.state;
        // SAFETY: the node has begun. This is what PostgreSQL's own ExecProcNode does.
        unsafe {
            if std::mem::take(&mut self.is_rewound) | !(*node).chgParam.is_null() {
                pg_sys::ExecReScan(node);
            }
            let run = (*node).ExecProcNode.expect("every node can be run");
            self.last = pg_guard_ffi_boundary(|| run(node));
            Slot::filled(self.last)
        }
    }

    /// What [`Self::next`] gave last.
    pub fn again(&mut self) -> Option<Slot<'_>> {
        // SAFETY: the node's slot keeps its row until the node runs again.
        unsafe { Slot::filled(self.last) }
    }

    /// Makes the next row the first again.
    pub fn rewind(&mut self) {
        (self.is_rewound, self.last) = (true, ptr::null_mut());
    }

    /// Called at the node's end.
    pub fn release(&mut self) {
        self.indexes.drain(..).for_each(HeldIndex::close);
    }
}
