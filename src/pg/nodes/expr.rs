//! Analysed expressions.

use std::ptr::{self, NonNull};

use pgrx::PgBox;
use pgrx::pg_sys::{self, Datum, List, Node, NodeTag, Oid};

use super::{list, tree};

/// An analysed expression. It lives as long as the query or the plan that it came from, and a new
/// one as long as the current memory context.
#[derive(Clone, Copy)]
pub struct Expr(NonNull<Node>);

/// `left <operator> right`, or with `is_any`, `left <operator> ANY (right)`.
pub struct Operator {
    pub oid: Oid,
    pub collation: Oid,
    pub left: Expr,
    pub right: Expr,
    pub is_any: bool,
}

/// A test that has one operand: it passes this truth value, or NULL, or both.
pub struct UnaryTest {
    pub operand: Expr,
    pub passes: Passes,
    pub passes_null: bool,
}

#[derive(Clone, Copy)]
pub enum Passes {
    NoValue,
    Only(bool),
    AnyValue,
}

impl Expr {
    /// # Safety
    /// `node` is null or an analysed expression that outlives every use of the result.
    pub unsafe fn from_raw<T>(node: *mut T) -> Option<Self> {
        NonNull::new(node.cast()).map(Self)
    }

    /// # Safety
    /// `list` is null or a list of such expressions.
    pub unsafe fn all(list: *const List) -> Vec<Self> {
        // SAFETY: the caller's promise.
        unsafe { list::items::<Node>(list).filter_map(|node| Self::from_raw(node)).collect() }
    }

    pub fn to_list(expressions: &[Self]) -> *mut List {
        list::collect(expressions.iter().map(|expression| expression.raw()))
    }

    /// A constant of a type that has no collation but the default one.
    ///
    /// # Safety
    /// `value` is of that type, and lives as long as the current memory context.
    pub unsafe fn constant(type_oid: Oid, value: Option<Datum>) -> Self {
        // SAFETY: the caller's promise. The look-up raises an error for an unknown type.
        unsafe {
            let node = pg_sys::makeNullConst(type_oid, -1, pg_sys::get_typcollation(type_oid));
            ((*node).constisnull, (*node).constvalue) =
                (value.is_none(), value.unwrap_or(Datum::null()));
            Self(NonNull::new_unchecked(node.cast()))
        }
    }

    pub fn boolean(value: bool) -> Self {
        // SAFETY: the value is of that type.
        unsafe { Self::constant(pg_sys::BOOLOID, Some(value.into())) }
    }

    pub fn integer(value: i32) -> Self {
        // SAFETY: the value is of that type.
        unsafe { Self::constant(pg_sys::INT4OID, Some(value.into())) }
    }

    pub fn bigint(value: Option<i64>) -> Self {
        // SAFETY: the value is of that type.
        unsafe { Self::constant(pg_sys::INT8OID, value.map(Datum::from)) }
    }

    pub fn text(value: &str) -> Self {
        // SAFETY: the value is of that type, and in the current memory context.
        unsafe { Self::constant(pg_sys::TEXTOID, Some(crate::pg::utils::text::to_datum(value))) }
    }

    /// A call of a function that uses no collation.
    ///
    /// # Safety
    /// It takes these arguments and returns that type, or else is never computed.
    pub unsafe fn call(function: Oid, result: Oid, arguments: &[Self]) -> Self {
        let (none, form) = (Oid::INVALID, pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
        let arguments = Self::to_list(arguments);
        // SAFETY: this only allocates, and never returns null.
        unsafe {
            let call = pg_sys::makeFuncExpr(function, result, arguments, none, none, form);
            Self(NonNull::new_unchecked(call.cast()))
        }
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
    unsafe fn node<'a, T>(self, tag: NodeTag) -> Option<&'a mut T> {
        // SAFETY: the caller's promise, and the node is live.
        unsafe { list::downcast(self.raw(), tag) }
    }

    pub fn type_oid(self) -> Oid {
        // SAFETY: the node is an expression.
        unsafe { pg_sys::exprType(self.raw()) }
    }

    pub fn typmod(self) -> i32 {
        // SAFETY: the node is an expression.
        unsafe { pg_sys::exprTypmod(self.raw()) }
    }

    pub fn collation(self) -> Oid {
        // SAFETY: the node is an expression.
        unsafe { pg_sys::exprCollation(self.raw()) }
    }

    pub fn equals(self, other: Self) -> bool {
        // SAFETY: both nodes are live.
        unsafe { pg_sys::equal(self.raw().cast(), other.raw().cast()) }
    }

    pub fn is_volatile(self) -> bool {
        // SAFETY: the node is an expression.
        unsafe { pg_sys::contain_volatile_functions(self.raw()) }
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
        self.parts()
            .iter()
            .any(|part| unsafe { pg_sys::exprInputCollation(part.raw()) } != Oid::INVALID)
    }

    /// Whether it can be computed once, before the first row of a scan.
    pub fn is_scan_constant(self) -> bool {
        use NodeTag::*;
        let of_rows = [T_Var, T_PlaceHolderVar, T_Aggref, T_GroupingFunc, T_WindowFunc];
        !self.contains(&of_rows) && !self.contains(&[T_SubLink, T_SubPlan]) && !self.is_volatile()
    }

    /// This expression and all those within it.
    pub fn parts(self) -> Vec<Self> {
        let mut parts = Vec::new();
        // SAFETY: the node is an expression, and so are its parts, but for lists and subqueries.
        unsafe {
            tree::any_node(self.raw(), |node| {
                let is_expression = !matches!((*node).type_, NodeTag::T_List | NodeTag::T_Query);
                parts.extend(Self::from_raw(node).filter(|_| is_expression));
                false
            })
        };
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
        // SAFETY: that is the tag's type.
        let column = unsafe { self.node::<pg_sys::Var>(NodeTag::T_Var) }?;
        usize::try_from(column.varattno - 1).ok()
    }

    pub fn as_operator(self) -> Option<Operator> {
        // SAFETY: those are the tags' types, and the arguments are expressions.
        unsafe {
            let (oid, collation, arguments, is_any) =
                match self.node::<pg_sys::OpExpr>(NodeTag::T_OpExpr) {
                    Some(plain) => (plain.opno, plain.inputcollid, plain.args, false),
                    None => {
                        let any: &pg_sys::ScalarArrayOpExpr =
                            self.node(NodeTag::T_ScalarArrayOpExpr)?;
                        any.useOr.then_some((any.opno, any.inputcollid, any.args, true))?
                    }
                };
            let [left, right] = Self::all(arguments).try_into().ok()?;
            Some(Operator { oid, collation, left, right, is_any })
        }
    }

    /// The function and the operand of a cast that is built in.
    pub fn as_builtin_cast(self) -> Option<(Oid, Self)> {
        use pg_sys::CoercionForm::{COERCE_EXPLICIT_CAST, COERCE_IMPLICIT_CAST};
        // SAFETY: that is the tag's type.
        let call = unsafe { self.node::<pg_sys::FuncExpr>(NodeTag::T_FuncExpr) }?;
        let is_cast = matches!(call.funcformat, COERCE_IMPLICIT_CAST | COERCE_EXPLICIT_CAST);
        // SAFETY: the arguments are expressions.
        let [operand] = unsafe { Self::all(call.args) }.try_into().ok()?;
        (is_cast && call.funcid.to_u32() < pg_sys::FirstGenbkiObjectId)
            .then_some((call.funcid, operand))
    }

    /// The function and the arguments of a plain call, or of one with OVER.
    pub fn as_call(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: those are the tags' types, and the arguments are expressions.
        unsafe {
            if let Some(call) = self.node::<pg_sys::FuncExpr>(NodeTag::T_FuncExpr) {
                return Some((call.funcid, Self::all(call.args)));
            }
            let call = self.node::<pg_sys::WindowFunc>(NodeTag::T_WindowFunc)?;
            Some((call.winfnoid, Self::all(call.args)))
        }
    }

    /// A call with OVER, with other arguments of the same types.
    pub fn with_arguments(self, arguments: &[Self]) -> Self {
        let own = self.as_call().map_or(Vec::new(), |it| it.1);
        assert!(own.iter().map(|it| it.type_oid()).eq(arguments.iter().map(|it| it.type_oid())));
        // SAFETY: that is the tag's type, and the copy is an expression.
        unsafe {
            let call = self.node::<pg_sys::WindowFunc>(NodeTag::T_WindowFunc);
            let copy = call.map(|call| {
                list::allocate(pg_sys::WindowFunc { args: Self::to_list(arguments), ..*call })
            });
            copy.and_then(|it| Self::from_raw(it)).unwrap_or(self)
        }
    }

    /// A condition as a test of one operand: IS NULL, IS TRUE and their kin, NOT, or else itself.
    pub fn as_unary_test(self) -> UnaryTest {
        use pg_sys::BoolTestType::*;
        let test = |operand: Option<Self>, passes, passes_null| UnaryTest {
            operand: operand.unwrap_or(self),
            passes,
            passes_null,
        };
        // SAFETY: those are the tags' types, and their operands are expressions.
        unsafe {
            if let Some(null) = self.node::<pg_sys::NullTest>(NodeTag::T_NullTest)
                && !null.argisrow
            {
                let is_null = null.nulltesttype == pg_sys::NullTestType::IS_NULL;
                let passes = if is_null { Passes::NoValue } else { Passes::AnyValue };
                return test(Self::from_raw(null.arg), passes, is_null);
            }
            if let Some(truth) = self.node::<pg_sys::BooleanTest>(NodeTag::T_BooleanTest) {
                let (passes, passes_null) = match truth.booltesttype {
                    IS_TRUE => (Passes::Only(true), false),
                    IS_FALSE => (Passes::Only(false), false),
                    IS_NOT_TRUE => (Passes::Only(false), true),
                    IS_NOT_FALSE => (Passes::Only(true), true),
                    IS_UNKNOWN => (Passes::NoValue, true),
                    _ => (Passes::AnyValue, false),
                };
                return test(Self::from_raw(truth.arg), passes, passes_null);
            }
            match self.node::<pg_sys::BoolExpr>(NodeTag::T_BoolExpr) {
                Some(not) if not.boolop == pg_sys::BoolExprType::NOT_EXPR => {
                    test(Self::all(not.args).pop(), Passes::Only(false), false)
                }
                _ => test(None, Passes::Only(true), false),
            }
        }
    }

    /// Under a cast that changes nothing. `setrefs.c` replaces each expression that equals an input's column by
    /// that column, and so this tells a column apart from other uses of the same expression.
    pub fn relabelled(self) -> Self {
        let form = pg_sys::CoercionForm::COERCE_IMPLICIT_CAST;
        let (type_oid, typmod, collation) = (self.type_oid(), self.typmod(), self.collation());
        // SAFETY: this only allocates, and never returns null.
        unsafe {
            let cast =
                pg_sys::makeRelabelType(self.raw().cast(), type_oid, typmod, collation, form);
            Self(NonNull::new_unchecked(cast.cast()))
        }
    }

    /// `CASE WHEN condition THEN self END`.
    pub fn only_if(self, condition: Self) -> Self {
        assert!(condition.type_oid() == pg_sys::BOOLOID);
        let (casetype, casecollid) = (self.type_oid(), self.collation());
        // SAFETY: each node gets its own tag, and zero suits the fields that are not set.
        unsafe {
            let mut arm = PgBox::<pg_sys::CaseWhen>::alloc_node(NodeTag::T_CaseWhen);
            (arm.expr, arm.result) = (condition.raw().cast(), self.raw().cast());
            let mut case = PgBox::<pg_sys::CaseExpr>::alloc_node(NodeTag::T_CaseExpr);
            (case.casetype, case.casecollid) = (casetype, casecollid);
            case.args = list::collect([arm.into_pg()]);
            case.defresult = pg_sys::makeNullConst(casetype, self.typmod(), casecollid).cast();
            Self(NonNull::new_unchecked(case.into_pg().cast()))
        }
    }

    /// `self IS NOT NULL`, for an expression that is no row.
    pub fn not_null(self) -> Self {
        // SAFETY: the node gets its own tag, and zero suits the fields that are not set.
        unsafe {
            let mut test = PgBox::<pg_sys::NullTest>::alloc_node(NodeTag::T_NullTest);
            (test.arg, test.nulltesttype) = (self.raw().cast(), pg_sys::NullTestType::IS_NOT_NULL);
            Self(NonNull::new_unchecked(test.into_pg().cast()))
        }
    }

    /// `self <operator> other`, for an operator that gives a boolean. Each side gets the cast that the
    /// operator needs, as `varchar` does to `text`. `None` if there is no such cast.
    pub fn compared_with(self, operator: Oid, other: Self, collation: Oid) -> Option<Self> {
        let [left_type, right_type] = crate::pg::catalog::operand_types(operator);
        let (left, right) = (self.cast_to(left_type)?, other.cast_to(right_type)?);
        // SAFETY: the operands are of the operator's types.
        unsafe {
            let call = pg_sys::make_opclause(
                operator,
                pg_sys::BOOLOID,
                false,
                left.raw().cast(),
                right.raw().cast(),
                Oid::INVALID,
                collation,
            );
            pg_sys::set_opfuncid(call.cast());
            Self::from_raw(call)
        }
    }

    /// A copy in which each aggregate with ORDER BY or DISTINCT sorts its own rows. From PostgreSQL 16 on,
    /// it may otherwise count on a sort that only the planner's own paths have.
    pub fn with_own_sorts(self) -> Self {
        let copy = self.copy();
        #[cfg(not(feature = "pg15"))]
        for part in copy.parts() {
            // SAFETY: that is the tag's type, and the node is new.
            if let Some(call) = unsafe { part.node::<pg_sys::Aggref>(NodeTag::T_Aggref) } {
                call.aggpresorted = false;
            }
        }
        copy
    }

    /// What a scan or a join must give for it to be computed: its columns, and its placeholders whole.
    /// It has no aggregate or window function.
    pub fn inputs(self) -> Vec<Self> {
        // SAFETY: the node is an expression, and the result is a list of those.
        unsafe {
            Self::all(pg_sys::pull_var_clause(self.raw(), pg_sys::PVC_INCLUDE_PLACEHOLDERS as i32))
        }
    }

    /// Without any cast at its top.
    pub fn without_casts(self) -> Self {
        let own = self.unlabelled();
        // SAFETY: that is the tag's type, and its operand is an expression.
        let through_text = unsafe {
            own.node::<pg_sys::CoerceViaIO>(NodeTag::T_CoerceViaIO)
                .and_then(|cast| Self::from_raw(cast.arg))
        };
        through_text.or_else(|| Some(own.as_builtin_cast()?.1)).map_or(own, Self::without_casts)
    }

    pub fn copy(self) -> Self {
        // SAFETY: the node is an expression, and so is its copy.
        unsafe { Self(NonNull::new_unchecked(pg_sys::copyObjectImpl(self.raw().cast()).cast())) }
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
        self.parts().into_iter().filter(|part| part.tag() == NodeTag::T_Var).collect()
    }

    /// For a column of this query level, the place of its table in the range table, from 1.
    pub fn table_number(self) -> Option<usize> {
        // SAFETY: that is the tag's type.
        let column = unsafe { self.node::<pg_sys::Var>(NodeTag::T_Var) }?;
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

    /// The arms of an OR, or else itself.
    pub fn alternatives(self) -> Vec<Self> {
        // SAFETY: that is the tag's type, and its arguments are expressions.
        unsafe {
            let any = self.node::<pg_sys::BoolExpr>(NodeTag::T_BoolExpr);
            any.filter(|it| it.boolop == pg_sys::BoolExprType::OR_EXPR)
                .map_or_else(|| vec![self], |it| Self::all(it.args))
        }
    }

    /// The parts that AND joins.
    pub fn conjuncts(self) -> Vec<Self> {
        // SAFETY: the node is an expression, and so are those parts.
        unsafe {
            list::conjuncts(self.raw()).into_iter().filter_map(|it| Self::from_raw(it)).collect()
        }
    }

    /// For a comparison of two rows by `<`, `<=`, `>` or `>=`, that of their first columns.
    pub fn as_row_comparison(self) -> Option<Operator> {
        // SAFETY: that is the tag's type. Its lists hold operators, collations and expressions.
        unsafe {
            let rows = self.node::<pg_sys::RowCompareExpr>(NodeTag::T_RowCompareExpr)?;
            let first = |list| Self::all(list).first().copied();
            Some(Operator {
                oid: list::oids(rows.opnos).next()?,
                collation: list::oids(rows.inputcollids).next()?,
                left: first(rows.largs)?,
                right: first(rows.rargs)?,
                is_any: false,
            })
        }
    }

    /// For `(a, ...) < (b, ...)`, the condition `a <= b`, and likewise for `>`.
    pub fn implied_on_first_columns(self) -> Option<Self> {
        let first = self.as_row_comparison()?;
        let (mut strategy, mut left, mut right) = (0, Oid::INVALID, Oid::INVALID);
        // SAFETY: that is the tag's type, and each of its operators is in the B-tree family at its place.
        let operator = unsafe {
            let rows = self.node::<pg_sys::RowCompareExpr>(NodeTag::T_RowCompareExpr)?;
            let family = list::oids(rows.opfamilies).next()?;
            pg_sys::get_op_opfamily_properties(
                first.oid,
                family,
                false,
                &mut strategy,
                &mut left,
                &mut right,
            );
            let or_equal = match strategy as u32 {
                pg_sys::BTLessStrategyNumber => pg_sys::BTLessEqualStrategyNumber,
                pg_sys::BTGreaterStrategyNumber => pg_sys::BTGreaterEqualStrategyNumber,
                other => other,
            };
            pg_sys::get_opfamily_member(family, left, right, or_equal as i16)
        };
        if operator == Oid::INVALID {
            return None;
        }
        first.left.compared_with(operator, first.right, first.collation)
    }

    /// The function and the arguments of an aggregate that takes all its group's rows as they come.
    pub fn as_plain_aggregate(self) -> Option<(Oid, Vec<Self>)> {
        // SAFETY: that is the tag's type, and its arguments are target entries.
        unsafe {
            let call = self.node::<pg_sys::Aggref>(NodeTag::T_Aggref)?;
            let arguments = list::items::<pg_sys::TargetEntry>(call.args);
            (call.aggorder.is_null() && call.aggdistinct.is_null() && call.aggfilter.is_null())
                .then(|| {
                    (call.aggfnoid, arguments.filter_map(|it| Self::from_raw((*it).expr)).collect())
                })
        }
    }

    /// Without the casts that leave a value's bytes as they are.
    pub fn unlabelled(mut self) -> Self {
        // SAFETY: that is the tag's type, and its operand is an expression.
        while let Some(operand) = unsafe {
            self.node::<pg_sys::RelabelType>(NodeTag::T_RelabelType)
                .and_then(|cast| Self::from_raw(cast.arg))
        } {
            self = operand;
        }
        self
    }

    /// The expression as a `bigint`, if it is an integer.
    pub fn to_bigint(self) -> Option<Self> {
        let integers = [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID];
        if integers.contains(&self.type_oid()) { self.cast_to(pg_sys::INT8OID) } else { None }
    }

    /// The expression under an implicit cast, if there is one to that type.
    pub fn cast_to(self, to: Oid) -> Option<Self> {
        let context = pg_sys::CoercionContext::COERCION_IMPLICIT;
        let form = pg_sys::CoercionForm::COERCE_IMPLICIT_CAST;
        let (state, from) = (ptr::null_mut(), self.type_oid());
        // SAFETY: the node is an expression of that type, and such a cast needs no parser's state.
        unsafe {
            let cast =
                pg_sys::coerce_to_target_type(state, self.raw(), from, to, -1, context, form, -1);
            let cast = Self::from_raw(cast)?;
            if cast.raw() != self.raw() && pg_sys::type_is_collatable(cast.type_oid()) {
                pg_sys::exprSetCollation(cast.raw(), self.collation());
            }
            Some(cast)
        }
    }
}
