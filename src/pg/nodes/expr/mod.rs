//! Analysed expressions.

mod build;
mod operands;

use std::marker::PhantomData;
use std::ptr::NonNull;

use pgrx::pg_sys::{self, Datum, List, Node, NodeTag, Oid};

use super::memory::Memory;
use super::{list, tree};

/// An analysed expression, in the [memory](super::memory) of a query or of a plan.
#[derive(Clone, Copy)]
pub struct Expr<'a>(NonNull<Node>, PhantomData<&'a ()>);

impl<'a> Expr<'a> {
    /// # Safety
    /// `node` is null or an analysed expression. It lasts for `'a`, and so does any memory context that
    /// is current while new nodes are made from the result.
    pub unsafe fn from_raw<T>(node: *mut T) -> Option<Self> {
        NonNull::new(node.cast()).map(|node| Self(node, PhantomData))
    }

    /// # Safety
    /// `list` is null or a list of such expressions.
    pub unsafe fn all(list: *const List) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            let nodes = list::items::<Node>(list);
            let mut all = Vec::with_capacity(nodes.size_hint().0);
            all.extend(nodes.filter_map(|node| Self::from_raw(node)));
            all
        }
    }

    /// # Safety
    /// As for [`Self::from_raw`], and `node` is not null.
    unsafe fn from_new<T>(node: *mut T) -> Self {
        // SAFETY: the caller's promise.
        Self(unsafe { NonNull::new_unchecked(node.cast()) }, PhantomData)
    }

    pub fn memory(self) -> Memory<'a> {
        // SAFETY: the promise of whoever made the handle.
        unsafe { Memory::current() }
    }

    pub fn to_list(expressions: &[Self]) -> *mut List {
        list::collect(expressions.iter().map(|expression| expression.raw()))
    }

    pub fn raw(self) -> *mut Node {
        self.0.as_ptr()
    }

    pub fn tag(self) -> NodeTag {
        // SAFETY: the node is live.
        unsafe { (*self.raw()).type_ }
    }

    /// # Safety
    /// `T` is the type of `tag`.
    unsafe fn node<T>(self, tag: NodeTag) -> Option<&'a mut T> {
        // SAFETY: the caller's promise, and the node is live.
        unsafe { list::downcast(self.raw(), tag) }
    }

    /// Most questions are asked of a column, and reading its node costs far less than a guarded call.
    fn as_var(self) -> Option<&'a pg_sys::Var> {
        // SAFETY: that is the tag's type.
        unsafe { self.node::<pg_sys::Var>(NodeTag::T_Var) }.map(|column| &*column)
    }

    pub fn type_oid(self) -> Oid {
        let node = self.raw();
        // SAFETY: the node is an expression, and is read as the type of its tag.
        unsafe {
            match self.tag() {
                NodeTag::T_Var => (*node.cast::<pg_sys::Var>()).vartype,
                NodeTag::T_Const => (*node.cast::<pg_sys::Const>()).consttype,
                NodeTag::T_OpExpr => (*node.cast::<pg_sys::OpExpr>()).opresulttype,
                NodeTag::T_FuncExpr => (*node.cast::<pg_sys::FuncExpr>()).funcresulttype,
                _ => pg_sys::exprType(node),
            }
        }
    }

    pub fn typmod(self) -> i32 {
        // SAFETY: the node is an expression.
        self.as_var().map_or_else(|| unsafe { pg_sys::exprTypmod(self.raw()) }, |it| it.vartypmod)
    }

    pub fn collation(self) -> Oid {
        // SAFETY: the node is an expression.
        self.as_var()
            .map_or_else(|| unsafe { pg_sys::exprCollation(self.raw()) }, |it| it.varcollid)
    }

    pub fn equals(self, other: Self) -> bool {
        let place = |it: Self| it.as_var().map(|column| (column.varno, column.varattno));
        if self.tag() != other.tag() || place(self) != place(other) {
            return false;
        }
        // SAFETY: both nodes are live.
        self.0 == other.0 || unsafe { pg_sys::equal(self.raw().cast(), other.raw().cast()) }
    }

    pub fn is_volatile(self) -> bool {
        let is_leaf = matches!(self.tag(), NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param);
        // SAFETY: the node is an expression.
        !is_leaf && unsafe { pg_sys::contain_volatile_functions(self.raw()) }
    }

    /// Whether it depends on more than the row: on a setting, a parameter or a subquery.
    pub fn is_mutable(self) -> bool {
        use NodeTag::*;
        // SAFETY: the node is an expression.
        (unsafe { pg_sys::contain_mutable_functions(self.raw()) })
            || self.contains(&[T_Param, T_SubLink, T_SubPlan, T_AlternativeSubPlan])
    }

    /// Whether any function or operator in it is given a collation.
    pub fn uses_collation(self) -> bool {
        // SAFETY: the parts are expressions, and the callee returns no collation for most kinds.
        self.has_part(|part| unsafe { pg_sys::exprInputCollation(part.raw()) } != Oid::INVALID)
    }

    /// Whether it can be computed once, before the first row of a scan.
    pub fn is_scan_constant(self) -> bool {
        use NodeTag::*;
        let varying =
            [T_Var, T_PlaceHolderVar, T_Aggref, T_GroupingFunc, T_WindowFunc, T_SubLink, T_SubPlan];
        !self.contains(&varying) && !self.is_volatile()
    }

    /// Whether this expression, or any within it, passes the test.
    pub fn has_part(self, mut test: impl FnMut(Self) -> bool) -> bool {
        // SAFETY: the node is an expression, and so are its parts, but for lists and subqueries.
        unsafe {
            tree::any_node(self.raw(), |node| {
                !matches!((*node).type_, NodeTag::T_List | NodeTag::T_Query)
                    && test(Self::from_new(node))
            })
        }
    }

    /// This expression and all those within it.
    pub fn parts(self) -> Vec<Self> {
        self.parts_where(|_| true)
    }

    /// Those of its [parts](Self::parts) that pass the test.
    pub fn parts_where(self, test: impl Fn(Self) -> bool) -> Vec<Self> {
        let mut parts = Vec::new();
        self.has_part(|part| {
            if test(part) {
                parts.push(part);
            }
            false
        });
        parts
    }

    pub fn contains(self, tags: &[NodeTag]) -> bool {
        // SAFETY: the node is an expression, and its parts are live.
        unsafe { tree::any_node(self.raw(), |node| tags.contains(&(*node).type_)) }
    }

    /// The value of a constant. The inner `None` is NULL.
    pub fn as_constant(self) -> Option<Option<Datum>> {
        // SAFETY: that is the tag's type.
        let constant = unsafe { self.node::<pg_sys::Const>(NodeTag::T_Const) }?;
        Some((!constant.constisnull).then_some(constant.constvalue))
    }

    /// A constant of type `text` that is not NULL.
    pub fn as_text(self) -> Option<String> {
        let value = self.as_constant()?.filter(|_| self.type_oid() == pg_sys::TEXTOID)?;
        // SAFETY: the value is a text.
        Some(crate::pg::utils::text::show(unsafe { crate::pg::fmgr::call::c_string(value) }))
    }

    /// A constant of type `bigint` that is not NULL.
    pub fn as_bigint(self) -> Option<i64> {
        let value = self.as_constant()?.filter(|_| self.type_oid() == pg_sys::INT8OID)?;
        Some(value.value() as i64)
    }

    /// The place, from 0, of one of a relation's own columns.
    pub fn as_column(self) -> Option<usize> {
        let column = self.as_var()?;
        usize::try_from(column.varattno - 1).ok()
    }

    /// What a scan or a join must give for it to be computed: its columns, and its placeholders whole.
    /// It has no aggregate or window function.
    pub fn inputs(self) -> Vec<Self> {
        // SAFETY: the node is an expression, and the result is a list of those.
        unsafe {
            Self::all(pg_sys::pull_var_clause(self.raw(), pg_sys::PVC_INCLUDE_PLACEHOLDERS as i32))
        }
    }

    pub fn copy(self) -> Self {
        // SAFETY: the node is an expression, and so is its copy.
        unsafe { Self::from_new(pg_sys::copyObjectImpl(self.raw().cast())) }
    }

    /// Whether it shows a column's value to a function that is not leakproof.
    pub fn may_leak(self) -> bool {
        // SAFETY: the node is an expression.
        unsafe { pg_sys::contain_leaked_vars(self.raw()) }
    }

    pub fn is_among(self, expressions: &[Self]) -> bool {
        expressions.iter().any(|it| it.equals(self))
    }

    /// The columns in it, as often as they occur.
    pub fn columns(self) -> Vec<Self> {
        self.parts_where(|part| part.tag() == NodeTag::T_Var)
    }

    /// For a column of this query level, the place of its table in the range table, from 1.
    pub fn table_number(self) -> Option<usize> {
        let column = self.as_var()?;
        (column.varlevelsup == 0).then_some(column.varno as usize)
    }

    /// A copy in which `change` has had its say on each part, the outermost first. What it gives is
    /// of the same type.
    pub fn replace(self, change: &dyn Fn(Self) -> Option<Self>) -> Self {
        let change = |node: *mut Node| {
            // SAFETY: the node is a part of this expression.
            let part = unsafe { Self::from_raw(node) };
            let part = part.filter(|it| {
                !matches!(it.tag(), NodeTag::T_List | NodeTag::T_TargetEntry | NodeTag::T_CaseWhen)
            })?;
            change(part).inspect(|new| assert!(new.type_oid() == part.type_oid())).map(Self::raw)
        };
        // SAFETY: the node is an expression, and so is its copy.
        unsafe { Self::from_raw(tree::mutate(self.raw(), &change)) }.unwrap_or(self)
    }

    /// The parts that AND joins.
    pub fn conjuncts(self) -> Vec<Self> {
        // SAFETY: the node is an expression, and so are those parts.
        unsafe {
            list::conjuncts(self.raw()).into_iter().filter_map(|it| Self::from_raw(it)).collect()
        }
    }
}
