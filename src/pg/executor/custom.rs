//! Nodes of our own in PostgreSQL's executor.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, CustomScanState, NodeTag, TupleTableSlot};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::explain::Explain;
use super::node::NodeState;
use super::plan_cache::Plan;
use super::replay::Replay;
use super::slot::Slot;
use crate::pg::error::boundary::enter;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::{list, payload};
use crate::pg::utils::memory::Context;

/// A kind of node. The query's memory context owns the value.
///
/// # Safety
/// - The [`NodeState`] and all that it leads to are kept only in the value. Once that has ended, only
///   its destructor runs, which frees nothing but memory, as do those of the values that it sends.
/// - It asks for each input once, and uses only the channels that its plan names.
/// - The rows that it gives, tests and computes on have the columns that its plan expects.
pub unsafe trait CustomNode: Sized {
    /// As EXPLAIN shows it.
    const NAME: &'static CStr;
    /// What the planner decided, apart from expressions.
    type Plan: Serialize + DeserializeOwned;

    fn methods() -> &'static Methods;
    fn begin(state: NodeState, plan: Self::Plan) -> Self;
    /// The next row, with the columns of the node's table, or of its inputs and those that it adds.
    fn next(&mut self) -> Option<Slot<'_>>;
    /// Lets go of all that the rows so far have needed. The next row is the first again, so each input
    /// must be [rewound](super::input::Input::rewind).
    fn reset(&mut self);
    fn end(&mut self) {
        self.reset();
    }
    /// Whether its rows depend on nothing but the plan's parameters, so that they can be [replayed](Replay).
    /// A node that serves a frontier or a budget above it says no.
    fn can_replay(&self) -> bool {
        false
    }
    /// Whether its last row and all that follow come from an input that keeps them itself. The replay then
    /// holds only the rows before those.
    fn keeps_rest(&self) -> bool {
        false
    }
    /// Makes the first of the rows that it [keeps](Self::keeps_rest) the next again.
    fn rewind_rest(&mut self) {}
    fn explain(&self, output: &Explain);
}

/// A table of methods holds a pointer to its name, and is never written.
pub struct Shared<T>(pub T);
// SAFETY: it is immutable.
unsafe impl<T> Sync for Shared<T> {}

pub struct Methods {
    scan: Shared<pg_sys::CustomScanMethods>,
    execute: Shared<pg_sys::CustomExecMethods>,
}

impl Methods {
    pub const fn of<N: CustomNode>() -> Self {
        Self {
            scan: Shared(pg_sys::CustomScanMethods {
                CustomName: N::NAME.as_ptr(),
                CreateCustomScanState: Some(create::<N>),
            }),
            execute: Shared(pg_sys::CustomExecMethods {
                CustomName: N::NAME.as_ptr(),
                BeginCustomScan: Some(begin::<N>),
                ExecCustomScan: Some(next::<N>),
                EndCustomScan: Some(end::<N>),
                ReScanCustomScan: Some(rescan::<N>),
                ExplainCustomScan: Some(explain::<N>),
                // SAFETY: the other methods are optional, and null leaves them out.
                ..unsafe { std::mem::zeroed() }
            }),
        }
    }

    /// Called once, when the library loads. Plans and parallel workers then find the node by name.
    pub fn register(&'static self) {
        // SAFETY: the table is static.
        unsafe { pg_sys::RegisterCustomScanMethods(&self.scan.0) };
    }
}

/// # Safety
/// `node` is a live node of a plan.
unsafe fn is<N: CustomNode>(node: *mut pg_sys::Plan) -> bool {
    // SAFETY: the caller's promise.
    let scan = unsafe { list::downcast::<pg_sys::CustomScan, _>(node, NodeTag::T_CustomScan) };
    scan.is_some_and(|scan| ptr::eq(scan.methods, &N::methods().scan.0))
}

/// # Safety
/// `node` is a live `N` of a plan.
unsafe fn decode<N: CustomNode>(node: *mut pg_sys::Plan) -> N::Plan {
    // SAFETY: the caller's promise, by which the node holds one constant.
    let constant = unsafe {
        let private = (*node.cast::<pg_sys::CustomScan>()).custom_private;
        list::items::<pg_sys::Node>(private).next().and_then(|it| Expr::from_raw(it))
    };
    constant.and_then(payload::decode).expect("the node holds its plan")
}

impl Plan {
    pub fn count<N: CustomNode>(&self) -> usize {
        // SAFETY: the plan is held.
        self.nodes().filter(|&node| unsafe { is::<N>(node) }).count()
    }

    /// What was planned for each `N`.
    pub fn all<N: CustomNode>(&self) -> impl Iterator<Item = N::Plan> {
        // SAFETY: the plan is held.
        self.nodes().filter_map(|node| unsafe { is::<N>(node).then(|| decode::<N>(node)) })
    }
}

#[repr(C)]
#[derive(Clone, Copy)]
struct State {
    base: CustomScanState,
    node: *mut (),
    /// Null unless the node above may scan the same rows again.
    replay: *mut Replay,
}

/// # Safety
/// `state` is a node of ours that has begun, and no other borrow of its replay is live.
unsafe fn replay<'a>(state: *mut CustomScanState) -> Option<&'a mut Replay> {
    // SAFETY: the caller's promise.
    unsafe { (*state.cast::<State>()).replay.as_mut() }
}

/// # Safety
/// `state` is an `N` that has begun, and no other borrow of that is live.
unsafe fn node<'a, N>(state: *mut CustomScanState) -> &'a mut N {
    // SAFETY: the caller's promise.
    unsafe { &mut *(*state.cast::<State>()).node.cast() }
}

unsafe extern "C-unwind" fn create<N: CustomNode>(_: *mut pg_sys::CustomScan) -> *mut pg_sys::Node {
    let mut base = CustomScanState { methods: &N::methods().execute.0, ..Default::default() };
    base.ss.ps.type_ = NodeTag::T_CustomScanState;
    // SAFETY: PostgreSQL calls this function, which owns nothing else.
    unsafe {
        enter(|| {
            list::allocate(State { base, node: ptr::null_mut(), replay: ptr::null_mut() }).cast()
        })
    }
}

unsafe extern "C-unwind" fn begin<N: CustomNode>(
    state: *mut CustomScanState,
    query: *mut pg_sys::EState,
    flags: i32,
) {
    // SAFETY: the executor passes a node from `create`, with its plan, and its table if it has one.
    unsafe {
        enter(|| {
            let scan = &raw mut (*state).ss;
            let (table, plan) = ((*scan).ss_currentRelation, (*scan).ps.plan);
            // Rows come in the table's own kind of slot, or in any, and not in the kind assumed so far.
            if table.is_null() {
                (*scan).ps.scanopsfixed = false;
                (*scan).ps.resultopsfixed &= !(*scan).ps.ps_ProjInfo.is_null();
                if !(*scan).ps.ps_ProjInfo.is_null() {
                    pg_sys::ExecAssignScanProjectionInfoWithVarno(scan, pg_sys::INDEX_VAR);
                }
            } else {
                let kind = pg_sys::table_slot_callbacks(table);
                pg_sys::ExecInitScanTupleSlot(query, scan, (*table).rd_att, kind);
                pg_sys::ExecAssignScanProjectionInfo(scan);
            }
            let node_state = NodeState::from_raw(state, flags);
            let node = N::begin(node_state, decode::<N>(plan));
            if node_state.may_rewind() && node.can_replay() {
                let replay = Replay::new(node_state);
                (*state.cast::<State>()).replay = Context::current().adopt(replay);
            }
            (*state.cast::<State>()).node = Context::current().adopt(node).cast();
        });
    }
}

unsafe extern "C-unwind" fn next<N: CustomNode>(
    state: *mut CustomScanState,
) -> *mut TupleTableSlot {
    // SAFETY: the node has begun. The last row that was projected is no longer in use.
    unsafe {
        enter(|| {
            let (context, projection) = ((*state).ss.ps.ps_ExprContext, (*state).ss.ps.ps_ProjInfo);
            Context::from_raw((*context).ecxt_per_tuple_memory).reset();
            let row = match replay(state) {
                Some(replay) => replay.next(node::<N>(state)),
                None => node::<N>(state).next().map(Slot::raw),
            };
            let Some(row) = row else { return ptr::null_mut() };
            if projection.is_null() {
                return row;
            }
            (*context).ecxt_scantuple = row;
            pg_sys::ExecProject(projection)
        })
    }
}

unsafe extern "C-unwind" fn rescan<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the node has begun, and its list holds those of its inputs that have.
    unsafe {
        enter(|| {
            if let Some(replay) = replay(state) {
                if (*state).ss.ps.chgParam.is_null() {
                    return replay.rewind(node::<N>(state));
                }
                replay.clear();
            }
            node::<N>(state).reset();
            for input in list::items::<pg_sys::PlanState>((*state).custom_ps) {
                pg_sys::UpdateChangedParamSet(input, (*state).ss.ps.chgParam);
            }
        });
    }
}

unsafe extern "C-unwind" fn end<N: CustomNode>(state: *mut CustomScanState) {
    // SAFETY: the node has begun, and its list holds those of its inputs that have.
    unsafe {
        enter(|| {
            replay(state).into_iter().for_each(Replay::clear);
            node::<N>(state).end();
            list::items((*state).custom_ps).for_each(|input| pg_sys::ExecEndNode(input));
        });
    }
}

unsafe extern "C-unwind" fn explain<N: CustomNode>(
    state: *mut CustomScanState,
    ancestors: *mut pg_sys::List,
    output: *mut pg_sys::ExplainState,
) {
    // SAFETY: the node has begun, and EXPLAIN passes its own state.
    unsafe {
        enter(|| {
            node::<N>(state).explain(&Explain::from_raw(output, (*state).ss.ps.plan, ancestors));
        });
    }
}
