//! Recognises the conditions that bound a column.

use pgrx::pg_sys::{self, Node, NodeTag};

use crate::key::Kind;
use crate::key::bound::{Bound, Comparison};
use crate::pg::nodes::list;

/// The bound that `condition` puts on the operand that `is_column` accepts, and the expression of
/// its value, which is the same for every row.
///
/// # Safety
/// `condition` is an analysed expression, and the operand is of kind `column`.
pub unsafe fn recognise(
    condition: *mut Node,
    column: Kind,
    is_column: impl Fn(*mut Node) -> bool,
) -> Option<(Bound, *mut Node)> {
    // SAFETY: the caller's promise; each node is read as the type of its tag.
    unsafe {
        let operator: &pg_sys::OpExpr = list::downcast(condition, NodeTag::T_OpExpr)?;
        let operands: [_; 2] =
            list::items::<Node>(operator.args).collect::<Vec<_>>().try_into().ok()?;
        let mut types = [pg_sys::Oid::INVALID; 2];
        let [left, right] = &mut types;
        pg_sys::op_input_types(operator.opno, left, right);
        let kinds = [Kind::of_base(types[0])?, Kind::of_base(types[1])?];
        let strategy = pg_sys::get_op_opfamily_strategy(operator.opno, kinds[0].family());
        let comparison = Comparison::from_strategy(strategy)?;

        [(0, comparison), (1, comparison.commuted())].into_iter().find_map(|(side, comparison)| {
            let (operand, value) = (operands[side], operands[1 - side]);
            let cast = if is_column(operand) {
                (kinds[side] == column).then_some(None)?
            } else {
                Some((builtin_cast(operand, column, &is_column)?, kinds[side]))
            };
            let is_constant = !pg_sys::contain_var_clause(value)
                && !pg_sys::contain_volatile_functions(value)
                && !pg_sys::contain_subplans(value);
            Some((
                Bound::new(column, cast, comparison, kinds[1 - side]).filter(|_| is_constant)?,
                value,
            ))
        })
    }
}

/// # Safety
/// `operand` is an analysed expression.
unsafe fn builtin_cast(
    operand: *mut Node,
    column: Kind,
    is_column: impl Fn(*mut Node) -> bool,
) -> Option<pg_sys::Oid> {
    // SAFETY: the caller's promise.
    unsafe {
        let call: &pg_sys::FuncExpr = list::downcast(operand, NodeTag::T_FuncExpr)?;
        let mut arguments = list::items::<Node>(call.args);
        let argument = arguments.next().filter(|_| arguments.next().is_none())?;
        let is_cast = call.funcformat == pg_sys::CoercionForm::COERCE_IMPLICIT_CAST
            || call.funcformat == pg_sys::CoercionForm::COERCE_EXPLICIT_CAST;
        let is_builtin = call.funcid.to_u32() < pg_sys::FirstGenbkiObjectId;
        let is_of_column =
            is_column(argument) && Kind::of(pg_sys::exprType(argument)) == Some(column);
        (is_cast && is_builtin && is_of_column).then_some(call.funcid)
    }
}
