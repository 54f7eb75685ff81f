//! The planner's hooks.

use std::sync::OnceLock;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::path::Path;
use super::rel::{Rel, Restriction};
use super::root::Root;
use crate::pg::error::boundary::enter;
use crate::pg::fmgr::call::Call;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;

/// Each is called when a relation has its own paths, and gives more. Those of stages also get the stage before.
pub struct Hooks {
    /// A subquery in FROM that has window functions.
    pub subquery_with_window: fn(Rel) -> Offer,
    /// The stage that computes aggregates.
    pub grouped: fn(Rel, Rel) -> Option<Path>,
    /// The stage that computes window functions. It is only told.
    pub windowed: fn(Rel),
    /// The stage that sorts a query which has a LIMIT.
    pub ordered: fn(Rel, Rel) -> Option<Path>,
    /// The result of a statement with a [request](crate::pg::nodes::query::Query::request). This path
    /// gives other rows than the planner's, and so takes their place.
    pub result_with_request: fn(Rel) -> Option<Path>,
}

/// More paths for a subquery.
#[derive(Default)]
pub struct Offer {
    pub paths: Vec<Path>,
    /// Restrictions that all the rows of those paths pass.
    pub passed: Vec<Restriction>,
}

/// # Safety
/// No view of the relation's own paths is used again.
unsafe fn accept(rel: Rel, Offer { paths, passed }: Offer) {
    let offered: Vec<_> = paths.iter().map(|path| path.raw).collect();
    // SAFETY: the caller's promise, and the nodes are live. Only addresses are compared afterwards.
    unsafe {
        offered.iter().for_each(|&path| pg_sys::add_path(rel.raw, path));
        if !passed.is_empty() && rel.paths().iter().all(|path| offered.contains(&path.raw)) {
            let kept = rel.restrictions().into_iter().filter(|it| !passed.contains(it));
            (*rel.raw).baserestrictinfo = list::collect(kept.map(|it| it.0));
        }
    }
}

struct Installed {
    ours: Hooks,
    next_for_rel: pg_sys::set_rel_pathlist_hook_type,
    next_for_stage: pg_sys::create_upper_paths_hook_type,
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

/// Called once, when the library loads. They act on a statement that is being planned then, too.
pub fn install(ours: Hooks) {
    super::join::install();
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
            enter(|| accept(rel, (hooks.ours.subquery_with_window)(rel)));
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
        let (query, before) = (rel.root.query(), Rel { raw: input, ..rel });
        let offer = |hook: fn(Rel, Rel) -> Option<Path>| {
            enter(|| {
                accept(rel, Offer { paths: Vec::from_iter(hook(rel, before)), passed: Vec::new() })
            });
        };
        match stage {
            UpperRelationKind::UPPERREL_GROUP_AGG if query.fields().hasAggs => {
                offer(hooks.ours.grouped)
            }
            UpperRelationKind::UPPERREL_WINDOW => enter(|| (hooks.ours.windowed)(rel)),
            UpperRelationKind::UPPERREL_ORDERED if query.limit()[0].is_some() => {
                offer(hooks.ours.ordered)
            }
            UpperRelationKind::UPPERREL_FINAL if query.request().is_some() => {
                enter(|| {
                    // The two stages share their paths, and the later one frees those that it rejects.
                    (*input).pathlist = pg_sys::list_copy((*raw).pathlist);
                    if let Some(path) = (hooks.ours.result_with_request)(rel) {
                        (*raw).pathlist = list::collect([path.raw]);
                        (*raw).partial_pathlist = std::ptr::null_mut();
                    }
                })
            }
            _ => {}
        }
    }
}

/// What the planner asks of a support function.
pub enum Question<'a> {
    /// It may be replaced by something simpler.
    Simplify(Option<Root>, Expr),
    /// What a call of a window function costs: before the first row, and for each.
    WindowCost(Root, Expr, [&'a mut f64; 2]),
}

/// # Safety
/// `support` is the planner's call of a support function, and the result is not kept beyond it.
pub unsafe fn question<'a>(support: Call) -> Option<Question<'a>> {
    use pg_sys::NodeTag::{T_SupportRequestCost, T_SupportRequestSimplify, T_WindowFunc};
    // SAFETY: the caller's promise, by which the argument is a node. The planner is at work if it has a root.
    unsafe {
        let root = |raw: *mut PlannerInfo| {
            raw.as_ref()
                .filter(|it| !it.parse.is_null() && !it.glob.is_null())
                .map(|_| Root::from_raw(raw))
        };
        let node = support.get(0)?.cast_mut_ptr::<pg_sys::Node>();
        if let Some(it) =
            list::downcast::<pg_sys::SupportRequestSimplify, _>(node, T_SupportRequestSimplify)
        {
            return Some(Question::Simplify(root(it.root), Expr::from_raw(it.fcall)?));
        }
        let it: &mut pg_sys::SupportRequestCost = list::downcast(node, T_SupportRequestCost)?;
        let call = Expr::from_raw(it.node).filter(|it| it.tag() == T_WindowFunc)?;
        Some(Question::WindowCost(root(it.root)?, call, [&mut it.startup, &mut it.per_tuple]))
    }
}
