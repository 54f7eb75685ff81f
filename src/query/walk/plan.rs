//! Carries a walk from the planner's path to the plan's node.
//!
//! Plans are copied node by node, so the [`Walk`] travels as the bytes of a constant. It never
//! leaves this process: a walk is not run in parallel.

use std::ptr;

use pgrx::pg_sys::{self, CustomPath, CustomScan, List, Node, NodeTag, RestrictInfo};

use super::{Walk, node};
use crate::pg::error::boundary::enter;
use crate::pg::nodes::list::{self, allocate};

/// Method tables hold a pointer to their name, and are never written.
pub struct Methods<T>(pub T);
// SAFETY: they are immutable.
unsafe impl<T> Sync for Methods<T> {}

pub const NAME: *const std::ffi::c_char = c"mlr walk".as_ptr();

static PATH: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: NAME,
    PlanCustomPath: Some(make_plan),
    ReparameterizeCustomPathByChild: None,
});

static SCAN: Methods<pg_sys::CustomScanMethods> = Methods(pg_sys::CustomScanMethods {
    CustomName: NAME,
    CreateCustomScanState: Some(node::create),
});

impl Walk {
    fn to_node(self) -> *mut Node {
        let size = pg_sys::VARHDRSZ + size_of::<Self>();
        // SAFETY: the value has room for its header and a `Walk`.
        unsafe {
            let bytes = pg_sys::palloc0(size).cast::<pg_sys::varlena>();
            pgrx::set_varsize_4b(bytes, size as i32);
            bytes.byte_add(pg_sys::VARHDRSZ).cast::<Self>().write_unaligned(self);
            pg_sys::makeConst(
                pg_sys::BYTEAOID,
                -1,
                pg_sys::Oid::INVALID,
                -1,
                bytes.into(),
                false,
                false,
            )
            .cast()
        }
    }

    /// The walk that the node is, if it is one.
    ///
    /// # Safety
    /// `node` is a live node of a plan.
    pub unsafe fn of(node: *mut pg_sys::Plan) -> Option<Self> {
        // SAFETY: the caller's promise. A node with our methods holds what `to_node` made.
        unsafe {
            let scan: &CustomScan = list::downcast(node, NodeTag::T_CustomScan)?;
            let constant = list::items::<pg_sys::Const>(scan.custom_private).next();
            let bytes = (*constant.filter(|_| ptr::eq(scan.methods, &SCAN.0))?).constvalue;
            Some(bytes.cast_mut_ptr::<Self>().byte_add(pg_sys::VARHDRSZ).read_unaligned())
        }
    }
}

/// Makes the walk the only way to scan the table.
///
/// # Safety
/// The planner is at work on `table`. `values` are those of the walk's bounds, and `checks` are
/// among the table's conditions.
pub unsafe fn replace_paths(
    table: *mut pg_sys::RelOptInfo,
    walk: Walk,
    work: f64,
    values: impl Iterator<Item = *mut Node>,
    checks: &[*mut RestrictInfo],
) {
    let private = [
        walk.to_node(),
        list::collect(values).cast(),
        list::collect(checks.iter().copied()).cast(),
    ];
    // SAFETY: the caller's promise.
    unsafe {
        let path = pg_sys::Path {
            type_: NodeTag::T_CustomPath,
            pathtype: NodeTag::T_CustomScan,
            parent: table,
            pathtarget: (*table).reltarget,
            rows: work.min((*table).rows),
            total_cost: work * pg_sys::seq_page_cost,
            ..Default::default()
        };
        let path = allocate(CustomPath {
            path,
            flags: pg_sys::CUSTOMPATH_SUPPORT_PROJECTION,
            custom_private: list::collect(private),
            methods: &PATH.0,
            ..Default::default()
        });
        ((*table).pathlist, (*table).partial_pathlist) = (list::collect([path]), ptr::null_mut());
    }
}

/// The checks go with the node's own expressions, not in its `qual`: PostgreSQL would compile that
/// for another kind of slot than the table's.
unsafe extern "C-unwind" fn make_plan(
    _root: *mut pg_sys::PlannerInfo,
    table: *mut pg_sys::RelOptInfo,
    path: *mut CustomPath,
    targets: *mut List,
    conditions: *mut List,
    _children: *mut List,
) -> *mut pg_sys::Plan {
    // SAFETY: the planner passes its live nodes, and the path is from `replace_paths`.
    enter(|| unsafe {
        let private: Vec<_> = list::items::<Node>((*path).custom_private).collect();
        // `conditions` are in the order that row security demands: policies first.
        let checks = list::items::<RestrictInfo>(conditions)
            .filter(|&info| pg_sys::list_member_ptr(private[2].cast(), info.cast()))
            .map(|info| (*info).clause.cast::<Node>());
        let mut scan = CustomScan {
            flags: (*path).flags,
            custom_exprs: list::collect(list::items::<Node>(private[1].cast()).chain(checks)),
            custom_private: list::collect([private[0]]),
            methods: &SCAN.0,
            ..Default::default()
        };
        scan.scan.plan.type_ = NodeTag::T_CustomScan;
        scan.scan.plan.targetlist = targets;
        scan.scan.scanrelid = (*table).relid;
        allocate(scan).cast()
    })
}
