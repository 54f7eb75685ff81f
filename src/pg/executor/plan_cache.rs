//! A prepared SELECT. PostgreSQL's plan cache keeps it right across DDL and changes of role,
//! search path and row security.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, NodeTag, Oid, RawStmt};

use crate::pg::nodes::list;

unsafe extern "C-unwind" {
    fn setup_parse_variable_parameters(
        state: *mut pg_sys::ParseState,
        types: *mut *mut Oid,
        count: *mut i32,
    );
}

/// Gives each parameter of type `unknown` the type that its place calls for, or else `text`.
///
/// # Safety
/// `statement` is a raw statement whose locations are in `text`, with no parameter beyond `types`.
pub unsafe fn infer_types(statement: *mut RawStmt, text: &CStr, types: &mut [Oid]) {
    if !types.contains(&pg_sys::UNKNOWNOID) {
        return;
    }
    // SAFETY: the caller's promise, by which the array is never reallocated. Analysis gets a copy.
    unsafe {
        let (mut array, mut count) = (types.as_mut_ptr(), types.len() as i32);
        let state = pg_sys::make_parsestate(ptr::null_mut());
        (*state).p_sourcetext = text.as_ptr();
        pg_guard_ffi_boundary(|| {
            setup_parse_variable_parameters(state, &raw mut array, &raw mut count)
        });
        pg_sys::transformTopLevelStmt(state, pg_sys::copyObjectImpl(statement.cast()).cast());
        pg_sys::free_parsestate(state);
    }
    types
        .iter_mut()
        .filter(|oid| **oid == pg_sys::UNKNOWNOID)
        .for_each(|oid| *oid = pg_sys::TEXTOID);
}

/// Dropping it only frees memory, so it may happen during an abort.
pub struct Prepared(*mut pg_sys::CachedPlanSource);

impl Prepared {
    /// `inspect` sees the query before views are expanded.
    ///
    /// # Safety
    /// `statement` is a raw SELECT whose locations are in `text`. Analysis may change it.
    pub unsafe fn new(
        statement: *mut RawStmt,
        text: &CStr,
        types: &[Oid],
        inspect: impl FnOnce(&pg_sys::Query),
    ) -> Self {
        let (count, types) = (types.len() as i32, types.as_ptr());
        // SAFETY: the caller's promise. Until it is saved, the source belongs to the current context.
        unsafe {
            let source = pg_sys::CreateCachedPlan(
                statement,
                text.as_ptr(),
                pg_sys::CommandTag::CMDTAG_SELECT,
            );
            let query = pg_sys::parse_analyze_fixedparams(
                statement,
                text.as_ptr(),
                types,
                count,
                ptr::null_mut(),
            );
            inspect(&*query);
            let queries = pg_sys::pg_rewrite_query(query);
            let (context, argument) = (ptr::null_mut(), ptr::null_mut());
            pg_sys::CompleteCachedPlan(
                source,
                queries,
                context,
                types.cast_mut(),
                count,
                None,
                argument,
                0,
                false,
            );
            pg_sys::SaveCachedPlan(source);
            Self(source)
        }
    }

    /// False once something that it depends on has changed.
    pub fn is_valid(&self) -> bool {
        // SAFETY: the source is live.
        unsafe { (*self.0).is_valid }
    }

    pub fn reads(&self, relation: Oid) -> bool {
        // SAFETY: the source is live, and this is its list of OIDs.
        unsafe { pg_sys::list_member_oid((*self.0).relationOids, relation) }
    }

    pub fn is_always_generic(&self) -> bool {
        // SAFETY: the source is live.
        unsafe { (*self.0).cursor_options != 0 }
    }

    /// Uses one plan for all values, or else lets PostgreSQL choose as it does for PREPARE.
    pub fn set_always_generic(&self, always: bool) {
        let options = if always { pg_sys::CURSOR_OPT_GENERIC_PLAN as i32 } else { 0 };
        // SAFETY: the source is live, and its options are read anew for each plan.
        unsafe { (*self.0).cursor_options = options };
    }

    /// The analysed query, good until the next call of [`Self::plan`].
    pub fn query(&self) -> Option<*mut pg_sys::Query> {
        // SAFETY: the source is live.
        unsafe { list::items((*self.0).query_list).next() }
    }

    /// Locks what the statement reads, and plans it if need be.
    ///
    /// # Safety
    /// `parameters` has a value of each of the statement's types.
    pub unsafe fn plan(&self, parameters: pg_sys::ParamListInfo) -> Plan {
        // SAFETY: the caller's promise. After an error the owner releases the plan.
        unsafe {
            let owner = pg_sys::CurrentResourceOwner;
            Plan {
                cached: pg_sys::GetCachedPlan(self.0, parameters, owner, ptr::null_mut()),
                owner,
            }
        }
    }
}

impl Drop for Prepared {
    fn drop(&mut self) {
        // SAFETY: the source is ours. A plan in use has a reference count of its own.
        unsafe { pg_sys::DropCachedPlan(self.0) };
    }
}

/// A plan in use. [`Self::release`] must follow, unless an error intervenes.
pub struct Plan {
    cached: *mut pg_sys::CachedPlan,
    owner: pg_sys::ResourceOwner,
}

impl Plan {
    pub fn statement(&self) -> *mut pg_sys::PlannedStmt {
        // SAFETY: the plan is held, and a SELECT is one statement.
        unsafe { list::items((*self.cached).stmt_list).next() }.expect("a SELECT has a plan")
    }

    pub fn top(&self) -> *mut pg_sys::Plan {
        // SAFETY: the plan is held.
        unsafe { (*self.statement()).planTree }
    }

    pub fn cost(&self) -> f64 {
        // SAFETY: the plan is held.
        unsafe { (*self.top()).total_cost }
    }

    /// The nodes that have no others below them.
    pub fn leaves(&self) -> Vec<*mut pg_sys::Plan> {
        let (mut waiting, mut leaves) = (vec![self.top()], Vec::new());
        while let Some(node) = waiting.pop() {
            let before = waiting.len();
            // SAFETY: the plan is held, and each node is read as the type of its tag.
            unsafe {
                match (*node).type_ {
                    NodeTag::T_Append => {
                        waiting.extend(list::items((*node.cast::<pg_sys::Append>()).appendplans))
                    }
                    NodeTag::T_SubqueryScan => {
                        waiting.push((*node.cast::<pg_sys::SubqueryScan>()).subplan)
                    }
                    _ => waiting.extend(
                        [(*node).lefttree, (*node).righttree].iter().filter(|it| !it.is_null()),
                    ),
                }
            }
            leaves.extend((waiting.len() == before).then_some(node));
        }
        leaves
    }

    pub fn release(self) {
        // SAFETY: this owner holds the plan, and `self` is not used again.
        unsafe { pg_sys::ReleaseCachedPlan(self.cached, self.owner) };
    }
}
