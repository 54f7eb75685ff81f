//! The types that a call's values are read as.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Node, NodeTag, Oid, ParamListInfo, RawStmt};

use super::invocation::{Invocation, Value};
use crate::pg::datum;
use crate::pg::error::attempt::attempt;
use crate::pg::executor::{execution, plan_cache};
use crate::pg::nodes::{list, tree};
use crate::pg::parser::source::with_note;

/// What drivers send a string or a list of them as, beside `text`.
const STRINGS: [Oid; 4] =
    [pg_sys::VARCHAROID, pg_sys::BPCHAROID, pg_sys::TEXTARRAYOID, pg_sys::VARCHARARRAYOID];

/// The type of each value: its own, or for one that is untyped, the one that its place calls for.
/// A string of another type than `text` keeps that type, unless the statement cannot take it.
///
/// # Safety
/// `select` is a raw statement whose locations are in `text`, with no parameter beyond `values`.
pub unsafe fn types(select: *mut RawStmt, text: &CStr, values: &[Value<'_>]) -> Vec<Oid> {
    let given: Vec<_> = values.iter().map(|value| value.type_oid()).collect();
    // SAFETY: the caller's promise.
    let infer = |types: Vec<Oid>| unsafe { plan_cache::infer_types(select, text, types) };
    if !given.iter().any(|type_oid| STRINGS.contains(type_oid)) {
        return if given.contains(&pg_sys::UNKNOWNOID) { infer(given) } else { given };
    }
    attempt(|| infer(given.clone())).unwrap_or_else(|| {
        // SAFETY: the caller's promise.
        let compared = unsafe { operands((*select).stmt) };
        let loosen = |(&type_oid, number): (&Oid, i32)| {
            let is_loose = STRINGS.contains(&type_oid) && compared.contains(&number);
            if is_loose { pg_sys::UNKNOWNOID } else { type_oid }
        };
        infer(given.iter().zip(1..).map(loosen).collect())
    })
}

/// The numbers of the parameters whose type an operator, COALESCE, GREATEST or LEAST can settle.
///
/// # Safety
/// `statement` is a raw statement.
unsafe fn operands(statement: *mut Node) -> Vec<i32> {
    let mut numbers = Vec::new();
    // SAFETY: the caller's promise, and each node is read as the type of its tag.
    unsafe {
        let mut note = |node: *mut Node| {
            let parameter = list::downcast::<pg_sys::ParamRef, _>(node, NodeTag::T_ParamRef);
            numbers.extend(parameter.map(|parameter| parameter.number));
        };
        tree::any_raw_node(statement, |node| {
            let parts = match (*node).type_ {
                NodeTag::T_A_Expr => {
                    let operator = &*node.cast::<pg_sys::A_Expr>();
                    note(operator.lexpr);
                    note(operator.rexpr);
                    operator.rexpr
                }
                NodeTag::T_CoalesceExpr => (*node.cast::<pg_sys::CoalesceExpr>()).args.cast(),
                NodeTag::T_MinMaxExpr => (*node.cast::<pg_sys::MinMaxExpr>()).args.cast(),
                _ => return false,
            };
            // IN and BETWEEN have a list on their right.
            if pgrx::is_a(parts, NodeTag::T_List) {
                list::items(parts.cast()).for_each(&mut note);
            }
            false
        });
    }
    numbers
}

/// The invocation's values as these types, in the current memory context.
pub fn parameters(invocation: &Invocation<'_>, types: &[Oid]) -> ParamListInfo {
    let values = invocation.values.iter().zip(types).enumerate();
    execution::parameters(values.map(|(index, (&value, &wanted))| {
        let text = match value {
            Value::Untyped(text) => text,
            Value::Typed(own, value) if own == wanted => {
                // SAFETY: the value is of its own type.
                return (own, value.map(|value| unsafe { datum::flat_copy(own, value) }));
            }
            // SAFETY: as above, and the text is read at once.
            Value::Typed(own, value) => value.map(|value| unsafe { datum::to_text(own, value) }),
        };
        let note = || format!("{} of a skyline", invocation.value_name(index));
        (wanted, text.map(|text| with_note(note, || datum::from_text(wanted, -1, text))))
    }))
}
