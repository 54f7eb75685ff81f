//! The planner's hooks.

use std::cell::Cell;
use std::ffi::{c_char, c_void};
use std::sync::OnceLock;

use pgrx::pg_sys::{self, PlannerInfo, RelOptInfo, UpperRelationKind};

use super::path::Path;
use super::rel::{Rel, Restriction};
use super::root::Root;
use crate::pg::error::boundary::enter;
use crate::pg::fmgr::call::Call;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list;

/// Each is called when a relation has all the paths that PostgreSQL makes for it. Each takes a
/// relation of any lifetime, and so can keep nothing of it.
pub struct Hooks {
    /// For a subquery in FROM that has window functions.
    pub subquery_with_window: fn(Rel) -> Offer,
    /// For the stage that computes aggregates. It also gets the stage before.
    pub grouped: for<'a> fn(Rel<'a>, Rel<'a>) -> Offer<'a>,
    /// For the stage that computes window functions.
    pub windowed: fn(Rel),
    /// For the stage that sorts a query with window functions and a LIMIT.
    pub ordered: fn(Rel) -> Offer,
    /// For the last stage, which has the query's row locks and its LIMIT.
    pub finished: fn(Rel) -> Offer,
}

/// What is to change in a relation's list of paths.
#[derive(Default)]
pub struct Offer<'a> {
    /// These join the list.
    pub paths: Vec<Path<'a>>,
    /// These leave it, since an offered path is better in every way or has them as an input.
    pub replaced: Vec<Path<'a>>,
    /// Restrictions that all rows of the offered paths pass. They are dropped if no other path is left.
    pub passed: Vec<Restriction<'a>>,
}

impl<'a> Offer<'a> {
    pub fn of(path: Path<'a>) -> Self {
        Self { paths: vec![path], ..Self::default() }
    }

    pub fn in_place_of(replaced: Vec<Path<'a>>, path: Path<'a>) -> Self {
        Self { replaced, ..Self::of(path) }
    }
}

/// It does not call `add_path`, which would free any path that it rejects, though an offered one may
/// have that as an input. PostgreSQL still picks from the list by cost.
fn accept(rel: Rel, Offer { paths, replaced, passed }: Offer) {
    if paths.is_empty() {
        return;
    }
    let mut all = rel.paths();
    all.retain(|path| !replaced.iter().any(|it| it.raw == path.raw));
    let has_rivals = !all.is_empty();
    all.extend(paths);
    all.sort_by(|a, b| a.disabled().cmp(&b.disabled()).then(a.cost().total_cmp(&b.cost())));
    // SAFETY: the nodes are live, and the list is in the order in which `add_path` keeps it.
    unsafe {
        (*rel.raw).pathlist = list::collect(all.iter().map(|path| path.raw));
        if !has_rivals {
            let kept = rel.restrictions().into_iter().filter(|it| !passed.contains(it));
            (*rel.raw).baserestrictinfo = list::collect(kept.map(|it| it.0));
            (*rel.raw).partial_pathlist = std::ptr::null_mut();
        }
    }
}

struct Installed {
    ours: Hooks,
    next_planner: pg_sys::planner_hook_type,
    next_for_rel: pg_sys::set_rel_pathlist_hook_type,
    next_for_stage: pg_sys::create_upper_paths_hook_type,
}

static INSTALLED: OnceLock<Installed> = OnceLock::new();

thread_local! {
    /// The options of the statement that is being planned. `None` for the statement that loads the library.
    static CURSOR_OPTIONS: Cell<Option<i32>> = const { Cell::new(None) };
}

/// Called once, when the library loads. They act on a statement that is being planned then, too.
pub fn install(ours: Hooks) {
    super::join_search::install();
    // SAFETY: hooks are set on the backend's only thread, and the library is never unloaded.
    INSTALLED.get_or_init(|| unsafe {
        Installed {
            ours,
            next_planner: (&raw mut pg_sys::planner_hook).replace(Some(on_statement)),
            next_for_rel: (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(on_rel)),
            next_for_stage: (&raw mut pg_sys::create_upper_paths_hook).replace(Some(on_stage)),
        }
    });
}

impl Root<'_> {
    /// Whether the statement may be a cursor's. A cursor can be moved backwards, and be named in
    /// `WHERE CURRENT OF`, only if its plan has nothing but PostgreSQL's own scans.
    pub fn may_be_cursor(self) -> bool {
        if let Some(options) = CURSOR_OPTIONS.get() {
            return options & pg_sys::CURSOR_OPT_FAST_PLAN as i32 != 0;
        }
        // A cursor is planned by a statement that is running, and never with parallel workers.
        // SAFETY: the statement's state is live, and the portal is null or live.
        unsafe {
            let harmless = [pg_sys::CommandTag::CMDTAG_EXPLAIN, pg_sys::CommandTag::CMDTAG_EXECUTE];
            let running = pg_sys::ActivePortal.as_ref().map(|portal| portal.commandTag);
            let is_in_doubt = running.is_some_and(|command| !harmless.contains(&command))
                && !(*self.fields().glob).parallelModeOK;
            if is_in_doubt {
                // A function would keep this plan. Now that the hook is set, the next one will be better.
                pg_sys::ResetPlanCache();
            }
            is_in_doubt
        }
    }
}

unsafe extern "C-unwind" fn on_statement(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: i32,
    parameters: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    // Declared without pgrx's guard, so that an error of any statement passes through unchanged.
    unsafe extern "C-unwind" {
        fn standard_planner(
            query: *mut pg_sys::Query,
            text: *const c_char,
            options: i32,
            parameters: pg_sys::ParamListInfo,
        ) -> *mut pg_sys::PlannedStmt;
    }
    let planner = INSTALLED.get().and_then(|hooks| hooks.next_planner).unwrap_or(standard_planner);
    // After an error the options stay set, and the next statement replaces them.
    let outer = CURSOR_OPTIONS.replace(Some(options));
    // SAFETY: these are the planner's own arguments, and this frame owns nothing if it fails.
    let plan = unsafe { planner(query, text, options, parameters) };
    CURSOR_OPTIONS.set(outer);
    plan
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
        if rel.subquery().is_some_and(|inner| inner.query().has_window_functions()) {
            enter(|| accept(rel, rel.reopen(|| (hooks.ours.subquery_with_window)(rel))));
        }
    }
}

unsafe extern "C-unwind" fn on_stage(
    root: *mut PlannerInfo,
    kind: UpperRelationKind::Type,
    input: *mut RelOptInfo,
    raw: *mut RelOptInfo,
    extra: *mut c_void,
) {
    let Some(hooks) = INSTALLED.get() else { return };
    // SAFETY: the planner passes its live nodes, and this frame owns nothing if the other hook fails.
    unsafe {
        if let Some(next) = hooks.next_for_stage {
            next(root, kind, input, raw, extra);
        }
        let stage = Rel { root: Root::from_raw(root), raw };
        let (query, ours) = (stage.root.query(), &hooks.ours);
        match kind {
            UpperRelationKind::UPPERREL_GROUP_AGG if query.fields().hasAggs && stage.is_stage() => {
                enter(|| accept(stage, (ours.grouped)(stage, Rel { raw: input, ..stage })))
            }
            UpperRelationKind::UPPERREL_WINDOW => enter(|| (ours.windowed)(stage)),
            UpperRelationKind::UPPERREL_ORDERED
                if query.has_window_functions() && query.limit().is_some() =>
            {
                enter(|| accept(stage, (ours.ordered)(stage)))
            }
            UpperRelationKind::UPPERREL_FINAL => enter(|| accept(stage, (ours.finished)(stage))),
            _ => {}
        }
    }
}

/// What the planner asks of a support function.
pub enum SupportRequest<'a> {
    /// The call may be replaced by something simpler.
    Simplify { root: Option<Root<'a>>, call: Expr<'a> },
    /// What a call of a window function costs.
    WindowCost { root: Root<'a>, call: Expr<'a>, startup: &'a mut f64, per_row: &'a mut f64 },
}

/// # Safety
/// `support` is the planner's call of a support function.
pub unsafe fn support_request(support: Call) -> Option<SupportRequest> {
    use pg_sys::NodeTag::{T_SupportRequestCost, T_SupportRequestSimplify, T_WindowFunc};
    // SAFETY: the caller's promise, by which the argument is a node. The planner is at work if it has a root.
    unsafe {
        let root = |raw: *mut PlannerInfo| {
            raw.as_ref()
                .filter(|it| !it.parse.is_null() && !it.glob.is_null())
                .map(|_| Root::from_raw(raw))
        };
        let node = support.get(0)?.cast_mut_ptr::<pg_sys::Node>();
        if let Some(request) =
            list::downcast::<pg_sys::SupportRequestSimplify, _>(node, T_SupportRequestSimplify)
        {
            let call = Expr::from_raw(request.fcall)?;
            return Some(SupportRequest::Simplify { root: root(request.root), call });
        }
        let request: &mut pg_sys::SupportRequestCost = list::downcast(node, T_SupportRequestCost)?;
        Some(SupportRequest::WindowCost {
            root: root(request.root)?,
            call: Expr::from_raw(request.node).filter(|it| it.tag() == T_WindowFunc)?,
            startup: &mut request.startup,
            per_row: &mut request.per_tuple,
        })
    }
}
