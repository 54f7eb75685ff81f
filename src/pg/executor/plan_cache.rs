//! A prepared SELECT. PostgreSQL's plan cache keeps it right across DDL and changes of role,
//! search path and row security.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, NodeTag, Oid, RawStmt};

use crate::pg::nodes::list;
use crate::pg::nodes::query::Query;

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
pub unsafe fn infer_types(statement: *mut RawStmt, text: &CStr, mut types: Vec<Oid>) -> Vec<Oid> {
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
    types
}

/// A statement that has been analysed, in the current memory context. Its views are not yet expanded.
pub struct Analysed<'a> {
    raw: *mut RawStmt,
    text: &'a CStr,
    types: &'a [Oid],
    query: *mut pg_sys::Query,
}

impl<'a> Analysed<'a> {
    /// # Safety
    /// `raw` is a raw SELECT whose locations are in `text`. It and the current memory context outlive
    /// the result.
    pub unsafe fn new(raw: *mut RawStmt, text: &'a CStr, types: &'a [Oid]) -> Self {
        // SAFETY: the caller's promise. Analysis may change its tree, so it gets a copy.
        let query = unsafe {
            let (copy, count) = (pg_sys::copyObjectImpl(raw.cast()).cast(), types.len() as i32);
            pg_sys::parse_analyze_fixedparams(
                copy,
                text.as_ptr(),
                types.as_ptr(),
                count,
                ptr::null_mut(),
            )
        };
        Self { raw, text, types, query }
    }

    /// What is changed here is lost if PostgreSQL has to analyse the statement again.
    pub fn query(&self) -> Query<'_> {
        // SAFETY: the query is ours, and its memory outlives `self`, as `new` was promised.
        unsafe { Query::from_raw(self.query) }
    }

    pub fn prepare(self) -> Prepared {
        // SAFETY: the parts belong together. Until it is saved, the source belongs to the current context.
        unsafe {
            let tag = pg_sys::CommandTag::CMDTAG_SELECT;
            let source = pg_sys::CreateCachedPlan(self.raw, self.text.as_ptr(), tag);
            pg_sys::CompleteCachedPlan(
                source,
                pg_sys::pg_rewrite_query(self.query),
                ptr::null_mut(),
                self.types.as_ptr().cast_mut(),
                self.types.len() as i32,
                None,
                ptr::null_mut(),
                0,
                false,
            );
            pg_sys::SaveCachedPlan(source);
            Prepared(source)
        }
    }
}

/// Dropping it only frees memory, so it may happen during an abort.
pub struct Prepared(*mut pg_sys::CachedPlanSource);

impl Prepared {
    /// False once something that it depends on has changed.
    pub fn is_valid(&self) -> bool {
        // SAFETY: the source is live.
        unsafe { (*self.0).is_valid }
    }

    pub fn reads(&self, relation: Oid) -> bool {
        // SAFETY: the source is live, and this is its list of OIDs.
        unsafe { pg_sys::list_member_oid((*self.0).relationOids, relation) }
    }

    /// Uses one plan for all values, or else lets PostgreSQL choose as it does for PREPARE.
    pub fn set_always_generic(&self, always: bool) {
        self.set_option(pg_sys::CURSOR_OPT_GENERIC_PLAN, always);
    }

    pub fn allow_parallel_plans(&self) {
        self.set_option(pg_sys::CURSOR_OPT_PARALLEL_OK, true);
    }

    fn set_option(&self, option: u32, is_set: bool) {
        // SAFETY: the source is live, and its options are read anew for each plan.
        let options = unsafe { &mut (*self.0).cursor_options };
        *options = *options & !(option as i32) | if is_set { option as i32 } else { 0 };
    }

    /// The analysed query.
    ///
    /// # Safety
    /// It and its expressions are only read, and not after `self` is planned.
    pub unsafe fn query(&self) -> Option<Query<'_>> {
        // SAFETY: the caller's promise, and the source is live.
        unsafe { list::items((*self.0).query_list).next().map(|query| Query::from_raw(query)) }
    }

    /// Locks what the statement reads, and plans it if need be.
    ///
    /// # Safety
    /// `parameters` has a value of each of the statement's types. The result is not used after the
    /// current resource owner is released.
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

    fn top(&self) -> *mut pg_sys::Plan {
        // SAFETY: the plan is held.
        unsafe { (*self.statement()).planTree }
    }

    pub fn cost(&self) -> f64 {
        // SAFETY: the plan is held.
        unsafe { (*self.top()).total_cost }
    }

    pub fn has_node(&self, tag: NodeTag) -> bool {
        // SAFETY: the plan is held.
        self.nodes().any(|node| unsafe { (*node).type_ } == tag)
    }

    /// The relations that it depends on.
    pub fn relations(&self) -> impl Iterator<Item = Oid> {
        // SAFETY: the plan is held, and this is its list of OIDs.
        unsafe { list::oids((*self.statement()).relationOids) }
    }

    /// Its nodes, from the top down, without those of subqueries in expressions.
    pub fn nodes(&self) -> impl Iterator<Item = *mut pg_sys::Plan> {
        // SAFETY: the plan is held.
        unsafe { nodes(self.top()) }
    }

    pub fn release(self) {
        // SAFETY: this owner holds the plan, and `self` is not used again.
        unsafe { pg_sys::ReleaseCachedPlan(self.cached, self.owner) };
    }
}

/// The nodes of a plan, from the top down, without those of subqueries in expressions.
///
/// # Safety
/// `top` is a plan that outlives the result.
pub(super) unsafe fn nodes(top: *mut pg_sys::Plan) -> impl Iterator<Item = *mut pg_sys::Plan> {
    let (mut top, mut waiting) = (Some(top), Vec::new());
    std::iter::from_fn(move || {
        let node = top.take().or_else(|| waiting.pop())?;
        // SAFETY: the caller's promise, and each node is read as the type of its tag.
        unsafe {
            waiting.extend([(*node).lefttree, (*node).righttree].iter().filter(|it| !it.is_null()));
            waiting.extend(list::items(match (*node).type_ {
                NodeTag::T_Append => (*node.cast::<pg_sys::Append>()).appendplans,
                NodeTag::T_BitmapAnd => (*node.cast::<pg_sys::BitmapAnd>()).bitmapplans,
                NodeTag::T_BitmapOr => (*node.cast::<pg_sys::BitmapOr>()).bitmapplans,
                NodeTag::T_CustomScan => (*node.cast::<pg_sys::CustomScan>()).custom_plans,
                _ => ptr::null_mut(),
            }));
            if (*node).type_ == NodeTag::T_SubqueryScan {
                waiting.push((*node.cast::<pg_sys::SubqueryScan>()).subplan);
            }
        }
        Some(node)
    })
}
