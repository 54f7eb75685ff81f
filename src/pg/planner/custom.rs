//! Paths of our own nodes, and the plans that they become.

use pgrx::pg_sys::{self, List, Node, NodeTag};

use super::join::Parameters;
use super::path::Path;
use super::rel::{Rel, Restriction};
use super::target::Target;
use crate::pg::error::boundary::enter;
use crate::pg::executor::custom::{CustomNode, Shared};
use crate::pg::executor::node::ExprId;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list::{self, allocate};
use crate::pg::nodes::payload;

static METHODS: Shared<pg_sys::CustomPathMethods> = Shared(pg_sys::CustomPathMethods {
    CustomName: c"Skyline".as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

/// The expressions of one node. PostgreSQL must see them all, to resolve their columns and parameters,
/// so the node's own plan only names them.
#[derive(Default)]
pub struct NodeExpressions<'a>(Vec<Expr<'a>>);

impl<'a> NodeExpressions<'a> {
    pub fn add(&mut self, expression: Expr<'a>) -> ExprId {
        self.0.push(expression);
        ExprId(self.0.len() - 1)
    }

    pub fn add_all(&mut self, expressions: impl IntoIterator<Item = Expr<'a>>) -> Vec<ExprId> {
        expressions.into_iter().map(|expression| self.add(expression)).collect()
    }
}

/// A node that gives rows with the columns of its first input, or with no input, scans its table.
pub struct CustomPath<'a, 'b, N: CustomNode> {
    pub rel: Rel<'a>,
    pub plan: &'b N::Plan,
    pub expressions: NodeExpressions<'a>,
    /// Restrictions of the table.
    pub checks: &'b [Restriction<'a>],
    pub inputs: &'b [Path<'a>],
    /// The columns that the node adds to those of its inputs.
    pub added: &'b [Expr<'a>],
    /// What it needs from a join.
    pub parameters: Option<Parameters<'a>>,
    pub target: Target<'a>,
    pub rows: f64,
    pub startup_cost: f64,
    pub total_cost: f64,
}

/// What a path carries to its plan, in its list `custom_private`.
struct Private {
    name: *mut pg_sys::String,
    plan: *mut Node,
    expressions: *mut List,
    checks: *mut List,
    added: *mut List,
}

impl Private {
    fn to_list(&self) -> *mut List {
        let Self { name, plan, expressions, checks, added } = *self;
        list::collect([name.cast(), plan, expressions.cast(), checks.cast(), added.cast()])
    }

    /// # Safety
    /// The list is from [`Self::to_list`].
    unsafe fn from_list(list: *mut List) -> Self {
        // SAFETY: the caller's promise.
        let items: Vec<*mut Node> = unsafe { list::items(list) }.collect();
        let [name, plan, expressions, checks, added] = items.try_into().expect("it has five items");
        Self {
            name: name.cast(),
            plan,
            expressions: expressions.cast(),
            checks: checks.cast(),
            added: added.cast(),
        }
    }
}

impl<'a, 'b, N: CustomNode> CustomPath<'a, 'b, N> {
    /// A node with the first input's columns, rows and costs, and with no expressions.
    pub fn over(inputs: &'b [Path<'a>], rel: Rel<'a>, plan: &'b N::Plan) -> Self {
        let first = inputs[0];
        Self {
            rel,
            plan,
            expressions: NodeExpressions::default(),
            checks: &[],
            inputs,
            added: &[],
            parameters: None,
            target: first.target(),
            rows: first.rows(),
            startup_cost: first.startup_cost(),
            total_cost: first.cost(),
        }
    }

    pub fn build(self) -> Path<'a> {
        let parallel_safe = self.rel.is_parallel_safe()
            && self.inputs.iter().all(|input| input.is_parallel_safe())
            && self.rel.root.is_parallel_safe(&self.expressions.0)
            && self.rel.root.is_parallel_safe(&self.target.columns());
        let path = pg_sys::Path {
            type_: NodeTag::T_CustomPath,
            pathtype: NodeTag::T_CustomScan,
            parent: self.rel.raw,
            pathtarget: self.target.0,
            parallel_safe,
            param_info: self.parameters.map_or(std::ptr::null_mut(), |it| it.0),
            #[cfg(feature = "pg18")]
            disabled_nodes: self.inputs.first().map_or(0, |input| input.disabled()),
            parallel_workers: self
                .inputs
                .first()
                .map_or(0, |input| input.fields().parallel_workers),
            rows: self.rows.round().max(1.0),
            startup_cost: self.startup_cost,
            total_cost: self.total_cost,
            ..Default::default()
        };
        let private = Private {
            // SAFETY: the name is static, and is only read.
            name: unsafe { pg_sys::makeString(N::NAME.as_ptr().cast_mut()) },
            plan: payload::encode(self.rel.root.memory(), self.plan).raw(),
            expressions: Expr::to_list(&self.expressions.0),
            checks: list::collect(self.checks.iter().map(|check| check.0)),
            added: Expr::to_list(self.added),
        };
        self.rel.path(allocate(pg_sys::CustomPath {
            path,
            flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION,
            custom_paths: list::collect(self.inputs.iter().map(|input| input.raw)),
            custom_private: private.to_list(),
            methods: &METHODS.0,
            #[cfg(any(feature = "pg17", feature = "pg18"))]
            custom_restrictinfo: std::ptr::null_mut(),
        }))
    }
}

/// The checks go with the node's own expressions, not in its `qual`: PostgreSQL would compile that
/// for another kind of slot than the table's.
unsafe extern "C-unwind" fn make_plan(
    #[allow(unused_variables)] root: *mut pg_sys::PlannerInfo,
    rel: *mut pg_sys::RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targets: *mut List,
    restrictions: *mut List,
    inputs: *mut List,
) -> *mut pg_sys::Plan {
    // SAFETY: the planner passes its live nodes, and the path is from `build`.
    unsafe {
        enter(|| {
            let private = Private::from_list((*path).custom_private);
            // `restrictions` are in the order that row security demands: policies first.
            let checks = list::items::<pg_sys::RestrictInfo>(restrictions)
                .filter(|&info| pg_sys::list_member_ptr(private.checks, info.cast()))
                .map(|info| (*info).clause);
            let expressions = [private.expressions, list::collect(checks)];
            let mut scan = pg_sys::CustomScan {
                flags: (*path).flags,
                custom_plans: inputs,
                custom_exprs: list::collect(expressions),
                custom_private: list::collect([private.plan]),
                methods: pg_sys::GetCustomScanMethods((*private.name).sval, false),
                ..Default::default()
            };
            scan.scan.plan.type_ = NodeTag::T_CustomScan;
            scan.scan.plan.targetlist = targets;
            match list::items::<pg_sys::Plan>(inputs).next() {
                Some(input) => {
                    scan.custom_scan_tlist =
                        pg_sys::copyObjectImpl((*input).targetlist.cast()).cast();
                    if !private.expressions.is_null() {
                        hide_constant_columns(scan.custom_scan_tlist);
                    }
                    for column in list::items(private.added) {
                        let number = list::items::<Node>(scan.custom_scan_tlist).count() as i16 + 1;
                        let entry =
                            pg_sys::makeTargetEntry(column, number, std::ptr::null_mut(), false);
                        scan.custom_scan_tlist =
                            pg_sys::lappend(scan.custom_scan_tlist, entry.cast());
                    }
                }
                None => scan.scan.scanrelid = (*rel).relid,
            }
            #[cfg(feature = "pg18")]
            if list::items::<pg_sys::Plan>(inputs).count() > 1 {
                allow_pruned_partitions(root);
            }
            allocate(scan).cast()
        })
    }
}

/// A partition that one input prunes as the query starts may still be read by another, whose Append is
/// over joins. PostgreSQL refuses to open a pruned one if it finds it in these maps, which are otherwise
/// only for tables that are written or whose rows are locked.
///
/// # Safety
/// `root` is live, and its plan is being made.
#[cfg(feature = "pg18")]
unsafe fn allow_pruned_partitions(root: *mut pg_sys::PlannerInfo) {
    // SAFETY: the caller's promise. Each list holds what it is read as, and a map has a place for each partition.
    unsafe {
        let appends = list::items::<pg_sys::PartitionPruneInfo>((*root).partPruneInfos);
        let trees = appends.flat_map(|it| list::items::<List>((*it).prune_infos));
        for table in trees.flat_map(|it| list::items::<pg_sys::PartitionedRelPruneInfo>(it)) {
            (*table).leafpart_rti_map.write_bytes(0, (*table).nparts as usize);
        }
    }
}

/// PostgreSQL turns whatever equals an input's column into a reference to it, in the node's own
/// expressions too, and those are computed before there is a row. A cast that changes nothing keeps
/// the two apart.
///
/// # Safety
/// `columns` is a list of target entries that is the caller's to change.
unsafe fn hide_constant_columns(columns: *mut List) {
    // SAFETY: the caller's promise.
    unsafe {
        for entry in list::items::<pg_sys::TargetEntry>(columns) {
            let is_plain = |it: &Expr| it.as_column().is_some() || it.as_constant().is_some();
            let column =
                Expr::from_raw((*entry).expr).filter(|it| !is_plain(it) && it.is_scan_constant());
            if let Some(it) = column {
                (*entry).expr = it.relabelled().raw().cast();
            }
        }
    }
}
