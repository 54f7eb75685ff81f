//! Paths of our own nodes, and the plans that they become.

use pgrx::pg_sys::{self, List, Node, NodeTag};

use super::join::Parameters;
use super::path::Path;
use super::rel::{Rel, Restriction};
use super::target::Target;
use crate::pg::error::boundary::enter;
use crate::pg::executor::custom::{CustomNode, Shared};
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::list::{self, allocate};
use crate::pg::nodes::payload;

static METHODS: Shared<pg_sys::CustomPathMethods> = Shared(pg_sys::CustomPathMethods {
    CustomName: c"Skyline".as_ptr(),
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

/// A node that reads its inputs, which all give the same columns, or with none, scans its table.
pub struct CustomPath<'a, N: CustomNode> {
    pub rel: Rel,
    pub plan: &'a N::Plan,
    /// The node gets these lists, and then that of its checks.
    pub expressions: &'a [&'a [Expr]],
    /// Restrictions of the table.
    pub checks: &'a [Restriction],
    pub inputs: &'a [Path],
    /// The columns that the node adds to those of its inputs.
    pub added: &'a [Expr],
    /// What it needs from a join.
    pub parameters: Option<Parameters>,
    pub target: Target,
    pub rows: f64,
    /// Before the first row, and in all.
    pub costs: [f64; 2],
}

impl<N: CustomNode> CustomPath<'_, N> {
    pub fn build(self) -> Path {
        let parallel_safe = self.rel.is_parallel_safe()
            && self.inputs.iter().all(|input| input.is_parallel_safe())
            && self.rel.root.is_parallel_safe(&self.expressions.concat())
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
            startup_cost: self.costs[0],
            total_cost: self.costs[1],
            ..Default::default()
        };
        let private: [*mut Node; 5] = [
            // SAFETY: the name is static, and is only read.
            unsafe { pg_sys::makeString(N::NAME.as_ptr().cast_mut()) }.cast(),
            payload::encode(self.plan).raw(),
            list::collect(self.expressions.iter().map(|list| Expr::to_list(list))).cast(),
            list::collect(self.checks.iter().map(|check| check.0)).cast(),
            Expr::to_list(self.added).cast(),
        ];
        self.rel.path(allocate(pg_sys::CustomPath {
            path,
            flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION,
            custom_paths: list::collect(self.inputs.iter().map(|input| input.raw)),
            custom_private: list::collect(private),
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
            let private: Vec<_> = list::items::<Node>((*path).custom_private).collect();
            let name = (*private[0].cast::<pg_sys::String>()).sval;
            // `restrictions` are in the order that row security demands: policies first.
            let checks = list::items::<pg_sys::RestrictInfo>(restrictions)
                .filter(|&info| pg_sys::list_member_ptr(private[3].cast(), info.cast()))
                .map(|info| (*info).clause);
            let expressions = list::items::<List>(private[2].cast()).chain([list::collect(checks)]);
            let mut scan = pg_sys::CustomScan {
                flags: (*path).flags,
                custom_plans: inputs,
                custom_exprs: list::collect(expressions),
                custom_private: list::collect([private[1]]),
                methods: pg_sys::GetCustomScanMethods(name, false),
                ..Default::default()
            };
            scan.scan.plan.type_ = NodeTag::T_CustomScan;
            scan.scan.plan.targetlist = targets;
            match list::items::<pg_sys::Plan>(inputs).next() {
                Some(input) => {
                    scan.custom_scan_tlist =
                        pg_sys::copyObjectImpl((*input).targetlist.cast()).cast();
                    if !private[2].is_null() {
                        hide_constant_columns(scan.custom_scan_tlist);
                    }
                    for column in list::items(private[4].cast()) {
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
                (*entry).expr = it.labelled().raw().cast();
            }
        }
    }
}
