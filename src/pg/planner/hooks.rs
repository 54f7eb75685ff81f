//! The planner's hooks.

use std::sync::OnceLock;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::rel::Rel;
use super::root::Root;
use crate::pg::error::boundary::enter;
use crate::pg::fmgr::call::Call;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;

/// Each is called when a relation has its own paths, and may replace them.
pub struct Hooks {
    /// A subquery in FROM that has window functions.
    pub subquery_with_window: fn(Rel),
    /// The stage that computes a query's window functions.
    pub window: fn(Rel),
    /// The stage that gives the result of a statement with a [request](crate::pg::nodes::query::Query::request).
    pub result_with_request: fn(Rel),
}

struct Installed {
    ours: Hooks,
    next_for_rel: pg_sys::set_rel_pathlist_hook_type,
    next_for_stage: pg_sys::create_upper_paths_hook_type,
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

/// Called once, when the library loads. They act on a statement that is being planned then, too.
pub fn install(ours: Hooks) {
    // SAFETY: hooks are set on the backend's only thread, and the library is never unloaded.
    INSTALLED.get_or_init(|| unsafe {
        Installed {
            ours,
            next_for_rel: (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(on_rel)),
            next_for_stage: (&raw mut pg_sys::create_upper_paths_hook).replace(Some(on_stage)),
        }
    });
}

unsafe extern "C-unwind" fn on_rel(
    root: *mut PlannerInfo,
    raw: *mut RelOptInfo,
    number: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    let Some(hooks) = INSTALLED.get() else { return };
    // SAFETY: the planner passes its live nodes, and this frame owns nothing if the other hook fails.
    unsafe {
        if let Some(next) = hooks.next_for_rel {
            next(root, raw, number, entry);
        }
        let rel = Rel { root: Root::from_raw(root), raw };
        if rel.subquery().is_some_and(|inner| inner.query().fields().hasWindowFuncs) {
            enter(|| (hooks.ours.subquery_with_window)(rel));
        }
    }
}

unsafe extern "C-unwind" fn on_stage(
    root: *mut PlannerInfo,
    stage: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    raw: *mut RelOptInfo,
    extra: *mut std::ffi::c_void,
) {
    let Some(hooks) = INSTALLED.get() else { return };
    // SAFETY: the planner passes its live nodes, and this frame owns nothing if the other hook fails.
    unsafe {
        if let Some(next) = hooks.next_for_stage {
            next(root, stage, input, raw, extra);
        }
        let rel = Rel { root: Root::from_raw(root), raw };
        match stage {
            UpperRelationKind::UPPERREL_WINDOW => enter(|| (hooks.ours.window)(rel)),
            UpperRelationKind::UPPERREL_FINAL if rel.root.query().request().is_some() => {
                enter(|| {
                    // The two stages share their paths, and the later one frees those that it rejects.
                    (*input).pathlist = pg_sys::list_copy((*raw).pathlist);
                    (hooks.ours.result_with_request)(rel);
                })
            }
            _ => {}
        }
    }
}

/// The call that a support function is asked to simplify, if that is what it is asked.
pub fn call_to_simplify(support: Call) -> Option<(Option<Root>, Expr)> {
    // SAFETY: a support function's argument is a node, and the planner is at work if it has a root.
    unsafe {
        let node = support.get(0)?.cast_mut_ptr::<pg_sys::Node>();
        let request: &pg_sys::SupportRequestSimplify =
            list::downcast(node, pg_sys::NodeTag::T_SupportRequestSimplify)?;
        let root = request.root.as_ref().filter(|root| !root.parse.is_null());
        Some((root.map(|_| Root::from_raw(request.root)), Expr::from_raw(request.fcall)?))
    }
}
