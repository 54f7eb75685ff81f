//! Builds raw parse trees in the current memory context, so that no name ever becomes SQL text.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Node, NodeTag};

use crate::pg::access::relation::Relation;
use crate::pg::nodes::list::{self, allocate};

/// A location that errors do not point at.
pub const NOWHERE: i32 = -1;

fn reference(field: *mut Node, location: i32) -> *mut Node {
    let fields = list::collect([field]);
    allocate(pg_sys::ColumnRef { type_: NodeTag::T_ColumnRef, fields, location }).cast()
}

pub fn column(name: &CStr) -> *mut Node {
    // SAFETY: the name is terminated, and the node gets its own copy.
    reference(unsafe { pg_sys::makeString(pg_sys::pstrdup(name.as_ptr())) }.cast(), NOWHERE)
}

pub fn all_columns() -> *mut Node {
    reference(allocate(pg_sys::A_Star { type_: NodeTag::T_A_Star }).cast(), NOWHERE)
}

/// The name, if the expression is nothing but an unqualified one.
///
/// # Safety
/// `node` is a raw expression that outlives the result.
pub unsafe fn bare_name<'a>(node: *mut Node) -> Option<&'a CStr> {
    // SAFETY: the caller's promise.
    unsafe {
        let column: &pg_sys::ColumnRef = list::downcast(node, NodeTag::T_ColumnRef)?;
        let mut fields = list::items::<Node>(column.fields);
        let name: &pg_sys::String = list::downcast(fields.next()?, NodeTag::T_String)?;
        fields.next().is_none().then(|| CStr::from_ptr(name.sval))
    }
}

pub fn parameter(number: i32) -> *mut Node {
    allocate(pg_sys::ParamRef { type_: NodeTag::T_ParamRef, number, location: NOWHERE }).cast()
}

pub fn operator(
    left: *mut Node,
    name: &'static CStr,
    right: *mut Node,
    location: i32,
) -> *mut Node {
    let kind = pg_sys::A_Expr_Kind::AEXPR_OP;
    // SAFETY: the name is static and is only read.
    unsafe {
        pg_sys::makeSimpleA_Expr(kind, name.as_ptr().cast_mut(), left, right, location).cast()
    }
}

/// `SELECT targets FROM relation WHERE condition`.
pub fn select(
    targets: &[*mut Node],
    relation: Relation,
    condition: *mut Node,
) -> *mut pg_sys::RawStmt {
    let target = |&val: &*mut Node| {
        allocate(pg_sys::ResTarget {
            type_: NodeTag::T_ResTarget,
            val,
            location: NOWHERE,
            ..Default::default()
        })
    };
    let class = relation.class();
    // SAFETY: a name is terminated, and the node gets its own copies.
    let from = unsafe {
        let schema = pg_sys::get_namespace_name(class.relnamespace);
        pg_sys::makeRangeVar(schema, pg_sys::pstrdup(class.relname.data.as_ptr()), NOWHERE)
    };
    let select = pg_sys::SelectStmt {
        type_: NodeTag::T_SelectStmt,
        targetList: list::collect(targets.iter().map(target)),
        fromClause: list::collect([from]),
        whereClause: condition,
        ..Default::default()
    };
    let stmt = allocate(select).cast();
    allocate(pg_sys::RawStmt {
        type_: NodeTag::T_RawStmt,
        stmt,
        stmt_location: NOWHERE,
        stmt_len: 0,
    })
}
