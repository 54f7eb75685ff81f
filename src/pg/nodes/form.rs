//! An expression as its topmost operation and that operation's arguments.
//!
//! [`Form::of`] is the one place that reads operands out of nodes. A caller that expects just one kind of
//! operation has shorthands for it, such as [`Expr::as_operator`].

use std::ptr;

use pgrx::pg_sys::{self, NodeTag, Oid};

use super::expr::Expr;
use super::list;
use crate::pg::catalog;
use crate::pg::utils::text;

pub enum Form<'a> {
    /// Of a function, a cast or an operator.
    Call(Callee, Vec<Expr<'a>>),
    /// The function and the arguments of a call with OVER.
    WindowCall(Oid, Vec<Expr<'a>>),
    /// The function and the arguments of an aggregate that takes all its group's rows as they come.
    PlainAggregate(Oid, Vec<Expr<'a>>),
    /// `left <operator> ANY (array)`, or ALL.
    Quantified {
        operator: Callee,
        left: Expr<'a>,
        array: Expr<'a>,
        is_any: bool,
    },
    /// `(left, ...) <operator> (right, ...)`, by `<`, `<=`, `>` or `>=` of that B-tree family.
    RowComparison {
        operator: Callee,
        family: Oid,
        left: Expr<'a>,
        right: Expr<'a>,
    },
    NullIf(Callee, Vec<Expr<'a>>),
    IsDistinct(Callee, Vec<Expr<'a>>),
    And(Vec<Expr<'a>>),
    Or(Vec<Expr<'a>>),
    Coalesce(Vec<Expr<'a>>),
    Least(Vec<Expr<'a>>),
    Greatest(Vec<Expr<'a>>),
    Not(Expr<'a>),
    /// IS NULL, IS TRUE or one of their kin.
    Test(UnaryTest<'a>),
    /// Each arm is a condition and a result. With a `subject`, the conditions have [`Self::Subject`].
    Case {
        subject: Option<Expr<'a>>,
        arms: Vec<[Expr<'a>; 2]>,
        otherwise: Option<Expr<'a>>,
    },
    Subject,
    /// A cast that leaves the value's bytes as they are.
    Relabel(Expr<'a>),
    /// A cast that keeps the value, or raises an error if the domain does not allow it.
    ToDomain(Expr<'a>),
    /// A cast that prints the value and reads it back.
    ThroughText(Expr<'a>),
    /// `container[index]`.
    Element(Expr<'a>, Expr<'a>),
    Other,
}

/// A test that has one operand: it passes this truth value, or NULL, or both.
pub struct UnaryTest<'a> {
    pub operand: Expr<'a>,
    pub passes: Passes,
    pub passes_null: bool,
}

#[derive(Clone, Copy)]
pub enum Passes {
    NoValue,
    Only(bool),
    AnyValue,
}

/// The function or the operator that an expression calls.
#[derive(Clone, Copy)]
pub struct Callee {
    /// The operator's, if the syntax is that of one, and else the function's.
    pub(super) oid: Oid,
    pub(super) syntax: Syntax,
    /// The collation that it is given.
    pub(super) collation: Oid,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Syntax {
    Function,
    Cast,
    Operator,
}

impl Callee {
    fn of_operator(oid: Oid, collation: Oid) -> Self {
        Self { oid, syntax: Syntax::Operator, collation }
    }

    fn of_call(call: &pg_sys::FuncExpr) -> Self {
        use pg_sys::CoercionForm::{COERCE_EXPLICIT_CAST, COERCE_IMPLICIT_CAST};
        let syntax = match call.funcformat {
            COERCE_IMPLICIT_CAST | COERCE_EXPLICIT_CAST => Syntax::Cast,
            _ => Syntax::Function,
        };
        Self { oid: call.funcid, syntax, collation: call.inputcollid }
    }

    pub fn function(self) -> Oid {
        match self.syntax {
            Syntax::Operator => catalog::operator_function(self.oid),
            Syntax::Function | Syntax::Cast => self.oid,
        }
    }

    /// As the expression spells it, without a schema.
    pub fn name(self) -> String {
        // SAFETY: each look-up returns null or a terminated string.
        unsafe {
            text::show_raw(match self.syntax {
                Syntax::Operator => pg_sys::get_opname(self.oid),
                Syntax::Function | Syntax::Cast => pg_sys::get_func_name(self.oid),
            })
        }
    }

    pub fn is_built_in(self) -> bool {
        self.oid.to_u32() < pg_sys::FirstGenbkiObjectId
    }

    /// Whether it is a member of that extension.
    pub fn belongs_to(self, extension: &str) -> bool {
        let catalog = match self.syntax {
            Syntax::Operator => pg_sys::OperatorRelationId,
            Syntax::Function | Syntax::Cast => pg_sys::ProcedureRelationId,
        };
        // SAFETY: plain look-ups, of which the second returns null or a terminated string.
        !self.is_built_in()
            && unsafe {
                let owner = pg_sys::getExtensionOfObject(catalog, self.oid);
                owner != Oid::INVALID
                    && text::show_raw(pg_sys::get_extension_name(owner)) == extension
            }
    }

    pub fn is_leakproof(self) -> bool {
        // SAFETY: a plain look-up.
        unsafe { pg_sys::get_func_leakproof(self.function()) }
    }

    /// The function `name() RETURNS float8` in the same schema and extension, and its result.
    pub fn constant_beside(self, name: &std::ffi::CStr, extension: &str) -> Option<(Oid, f64)> {
        // SAFETY: plain look-ups, and the function is called only once its signature is known.
        unsafe {
            let schema = pg_sys::get_func_namespace(self.function());
            let function = catalog::function(schema, name, &[])?;
            let is_usable = Self { oid: function, syntax: Syntax::Function, ..self }
                .belongs_to(extension)
                && pg_sys::get_func_rettype(function) == pg_sys::FLOAT8OID
                && !pg_sys::get_func_retset(function);
            if !is_usable {
                return None;
            }
            let (none, form) = (Oid::INVALID, pg_sys::CoercionForm::COERCE_EXPLICIT_CALL);
            let call = pg_sys::makeFuncExpr(
                function,
                pg_sys::FLOAT8OID,
                ptr::null_mut(),
                none,
                none,
                form,
            );
            let folded =
                Expr::from_raw(pg_sys::eval_const_expressions(ptr::null_mut(), call.cast()))?;
            Some((function, f64::from_bits(folded.as_constant()??.value() as u64)))
        }
    }
}

impl<'a> Form<'a> {
    pub fn of(expression: Expr<'a>) -> Self {
        Self::read(expression).unwrap_or(Self::Other)
    }

    fn read(expression: Expr<'a>) -> Option<Self> {
        let node = expression.raw();
        // SAFETY: each node is read as the type of its tag, and its arguments are expressions.
        Some(unsafe {
            match expression.tag() {
                NodeTag::T_FuncExpr => {
                    let call = &*node.cast::<pg_sys::FuncExpr>();
                    Self::Call(Callee::of_call(call), Expr::all(call.args))
                }
                NodeTag::T_WindowFunc => {
                    let call = &*node.cast::<pg_sys::WindowFunc>();
                    Self::WindowCall(call.winfnoid, Expr::all(call.args))
                }
                NodeTag::T_Aggref => {
                    let call = &*node.cast::<pg_sys::Aggref>();
                    if !call.aggorder.is_null()
                        || !call.aggdistinct.is_null()
                        || !call.aggfilter.is_null()
                    {
                        return None;
                    }
                    let entries = list::items::<pg_sys::TargetEntry>(call.args);
                    let arguments = entries.filter_map(|entry| Expr::from_raw((*entry).expr));
                    Self::PlainAggregate(call.aggfnoid, arguments.collect())
                }
                tag @ (NodeTag::T_OpExpr | NodeTag::T_NullIfExpr | NodeTag::T_DistinctExpr) => {
                    let call = &*node.cast::<pg_sys::OpExpr>();
                    let form = match tag {
                        NodeTag::T_OpExpr => Self::Call,
                        NodeTag::T_NullIfExpr => Self::NullIf,
                        _ => Self::IsDistinct,
                    };
                    form(Callee::of_operator(call.opno, call.inputcollid), Expr::all(call.args))
                }
                NodeTag::T_ScalarArrayOpExpr => {
                    let call = &*node.cast::<pg_sys::ScalarArrayOpExpr>();
                    let [left, array] = Expr::all(call.args).try_into().ok()?;
                    let operator = Callee::of_operator(call.opno, call.inputcollid);
                    Self::Quantified { operator, left, array, is_any: call.useOr }
                }
                NodeTag::T_RowCompareExpr => {
                    let rows = &*node.cast::<pg_sys::RowCompareExpr>();
                    let operator = list::oids(rows.opnos).next()?;
                    let collation = list::oids(rows.inputcollids).next()?;
                    Self::RowComparison {
                        operator: Callee::of_operator(operator, collation),
                        family: list::oids(rows.opfamilies).next()?,
                        left: *Expr::all(rows.largs).first()?,
                        right: *Expr::all(rows.rargs).first()?,
                    }
                }
                NodeTag::T_BoolExpr => {
                    let connective = &*node.cast::<pg_sys::BoolExpr>();
                    let mut arguments = Expr::all(connective.args);
                    match connective.boolop {
                        pg_sys::BoolExprType::AND_EXPR => Self::And(arguments),
                        pg_sys::BoolExprType::OR_EXPR => Self::Or(arguments),
                        _ => Self::Not(arguments.pop()?),
                    }
                }
                NodeTag::T_CoalesceExpr => {
                    Self::Coalesce(Expr::all((*node.cast::<pg_sys::CoalesceExpr>()).args))
                }
                NodeTag::T_MinMaxExpr => match &*node.cast::<pg_sys::MinMaxExpr>() {
                    it if it.op == pg_sys::MinMaxOp::IS_LEAST => Self::Least(Expr::all(it.args)),
                    it => Self::Greatest(Expr::all(it.args)),
                },
                NodeTag::T_NullTest => {
                    let test = &*node.cast::<pg_sys::NullTest>();
                    if test.argisrow {
                        return None;
                    }
                    let passes_null = test.nulltesttype == pg_sys::NullTestType::IS_NULL;
                    let passes = if passes_null { Passes::NoValue } else { Passes::AnyValue };
                    Self::Test(UnaryTest {
                        operand: Expr::from_raw(test.arg)?,
                        passes,
                        passes_null,
                    })
                }
                NodeTag::T_BooleanTest => {
                    use pg_sys::BoolTestType::*;
                    let test = &*node.cast::<pg_sys::BooleanTest>();
                    let (passes, passes_null) = match test.booltesttype {
                        IS_TRUE => (Passes::Only(true), false),
                        IS_FALSE => (Passes::Only(false), false),
                        IS_NOT_TRUE => (Passes::Only(false), true),
                        IS_NOT_FALSE => (Passes::Only(true), true),
                        IS_UNKNOWN => (Passes::NoValue, true),
                        _ => (Passes::AnyValue, false),
                    };
                    Self::Test(UnaryTest {
                        operand: Expr::from_raw(test.arg)?,
                        passes,
                        passes_null,
                    })
                }
                NodeTag::T_CaseExpr => {
                    let case = &*node.cast::<pg_sys::CaseExpr>();
                    let arms = list::items::<pg_sys::CaseWhen>(case.args).map(|arm| {
                        Some([Expr::from_raw((*arm).expr)?, Expr::from_raw((*arm).result)?])
                    });
                    Self::Case {
                        subject: Expr::from_raw(case.arg),
                        arms: arms.collect::<Option<_>>()?,
                        otherwise: Expr::from_raw(case.defresult),
                    }
                }
                NodeTag::T_CaseTestExpr => Self::Subject,
                NodeTag::T_RelabelType => {
                    Self::Relabel(Expr::from_raw((*node.cast::<pg_sys::RelabelType>()).arg)?)
                }
                NodeTag::T_CoerceToDomain => {
                    Self::ToDomain(Expr::from_raw((*node.cast::<pg_sys::CoerceToDomain>()).arg)?)
                }
                NodeTag::T_CoerceViaIO => {
                    Self::ThroughText(Expr::from_raw((*node.cast::<pg_sys::CoerceViaIO>()).arg)?)
                }
                NodeTag::T_SubscriptingRef => {
                    let element = &*node.cast::<pg_sys::SubscriptingRef>();
                    let [index] = Expr::all(element.refupperindexpr).try_into().ok()?;
                    if !element.reflowerindexpr.is_null() || !element.refassgnexpr.is_null() {
                        return None;
                    }
                    Self::Element(Expr::from_raw(element.refexpr)?, index)
                }
                _ => return None,
            }
        })
    }
}

/// Whether it is a parameter that the client gave, and not the result of a subquery.
pub fn is_client_parameter(expression: Expr) -> bool {
    // SAFETY: that is the tag's type.
    let parameter =
        unsafe { list::downcast::<pg_sys::Param, _>(expression.raw(), NodeTag::T_Param) };
    parameter.is_some_and(|it| it.paramkind == pg_sys::ParamKind::PARAM_EXTERN)
}

/// Whether a call lacks the collation that one of its arguments needs.
pub fn lacks_collation(call: Expr, arguments: &[Expr]) -> bool {
    // SAFETY: the nodes are expressions, and the look-up is a plain one.
    unsafe {
        pg_sys::exprInputCollation(call.raw()) == Oid::INVALID
            && arguments.iter().any(|argument| pg_sys::type_is_collatable(argument.type_oid()))
    }
}

/// Whether the expression has more than so many nodes.
pub fn is_larger(expression: Expr, mut nodes: usize) -> bool {
    // SAFETY: the node is an expression, and so are its parts.
    unsafe {
        super::tree::any_node(expression.raw(), |node| {
            let counts = (*node).type_ != NodeTag::T_List;
            nodes.checked_sub(counts.into()).map(|left| nodes = left).is_none()
        })
    }
}

/// The elements of `ARRAY[...]` or of a constant array, unless there are more than `most`.
pub fn elements(array: Expr, most: usize) -> Option<Vec<Expr>> {
    // SAFETY: that is the tag's type. A constant is of its expression's type, and its elements point
    // into it or into a copy in the current memory context.
    unsafe {
        if let Some(list) =
            list::downcast::<pg_sys::ArrayExpr, _>(array.raw(), NodeTag::T_ArrayExpr)
        {
            return Some(Expr::all(list.elements))
                .filter(|all| !list.multidims && all.len() <= most);
        }
        let is_array = |_: &_| catalog::element_type(array.type_oid()) != Oid::INVALID;
        let memory = array.memory();
        let array =
            crate::pg::utils::array::Array::from_datum(array.as_constant()?.filter(is_array)?);
        let constant = |value| Expr::constant(memory, array.element_type(), value);
        (array.len() <= most).then(|| array.elements().map(constant).collect())
    }
}
