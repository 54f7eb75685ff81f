//! `skyline_3sided`, `skyline_of` and `skyline_explain`: from SQL arguments to an invocation.

use std::ffi::CStr;
use std::ptr;

use mlr::key::Goal;
use pgrx::pg_sys::{self, Datum, Oid};

use super::rows;
use crate::clause::cursor::Cursor;
use crate::clause::explain;
use crate::clause::invocation::{Aim, Form, Invocation, Output, Value};
use crate::pg::access::row_type;
use crate::pg::error::{Code, Error};
use crate::pg::fmgr::call::{Call, c_string, sql_function};
use crate::pg::nodes::deparse;
use crate::pg::parser::names;
use crate::pg::utils::text;

sql_function!(mlr_skyline_points_by_name, |call: Call| three_sided(
    call,
    Output::Points,
    named_table
));
sql_function!(mlr_skyline_points, |call: Call| three_sided(call, Output::Points, table_by_oid));
sql_function!(mlr_skyline_rows, |call: Call| three_sided(call, Output::Rows, table_of_type));
sql_function!(mlr_skyline_of, skyline_of);
sql_function!(mlr_refuse_table_name, refuse_table_name);
sql_function!(mlr_skyline_explain, skyline_explain);
sql_function!(mlr_skyline_explain_query, |call: Call| {
    rows::lines(call, &explain::query(text_argument(call, 0, "query")))
});

fn three_sided(call: Call, output: Output, table: fn(Call) -> Oid) -> Option<Datum> {
    rows::skyline(call, output, |history| {
        let columns =
            [(1, "xcol"), (2, "ycol")].map(|(n, name)| text_argument(call, n, name).to_bytes());
        let goals = [(6, "x_goal"), (7, "y_goal")].map(|(n, name)| goal(call, n, name));
        let values = &[3, 4, 5].map(|n| value(call.type_of(n), call.get(n)));
        let form = Form::ThreeSided { columns, goals };
        Cursor::open(
            &Invocation { relation: table(call), aim: Aim::Skyline, output, form, values },
            history,
        )
    })
}

fn skyline_of(call: Call) -> Option<Datum> {
    rows::skyline(call, Output::Rows, |history| {
        with_clause(call, |invocation| Cursor::open(invocation, history))
    })
}

fn skyline_explain(call: Call) -> Option<Datum> {
    rows::lines(call, &with_clause(call, explain::clause))
}

/// PostgreSQL must know the result's columns before the call, and a name in quotes does not tell it.
fn refuse_table_name(call: Call) -> Option<Datum> {
    let name = text::show(text_argument(call, 0, "table"));
    let table =
        names::find_relation(text_argument(call, 0, "table")).map_or(name, deparse::relation);
    Error::new(Code::ERRCODE_DATATYPE_MISMATCH, "the table must be given by its type, not its name")
        .hint(format!("Write NULL::{table} as the first argument."))
        .raise()
}

fn with_clause<R>(call: Call, work: impl FnOnce(&Invocation<'_>) -> R) -> R {
    let clause = text_argument(call, 1, "clause").to_bytes();
    let filter = call.get(2).map_or(c"", |_| text_argument(call, 2, "filter")).to_bytes();
    let form = Form::Clause { clause, filter };
    work(&Invocation {
        relation: table_of_type(call),
        aim: Aim::Skyline,
        output: Output::Rows,
        form,
        values: &values_from(call, 3),
    })
}

/// It lives as long as the current memory context.
fn text_argument<'a>(call: Call, index: usize, name: &str) -> &'a CStr {
    // SAFETY: the install script declares this argument as text.
    unsafe { c_string(call.required(index, name)) }
}

fn named_table(call: Call) -> Oid {
    names::relation(text_argument(call, 0, "table"))
}

fn table_by_oid(call: Call) -> Oid {
    Oid::from(call.required(0, "table").value() as u32)
}

fn table_of_type(call: Call) -> Oid {
    row_type::relation(call.type_of(0)).unwrap_or_else(|| {
        let message =
            format!("type {} is not the row type of a table", text::type_name(call.type_of(0)));
        Error::new(Code::ERRCODE_WRONG_OBJECT_TYPE, message)
            .hint("Name the table by its type, as in NULL::items.")
            .raise()
    })
}

fn goal(call: Call, index: usize, name: &str) -> Goal {
    let given = text_argument(call, index, name);
    let read = |text: &CStr| {
        let goals = [(b"min", Goal::Min), (b"max", Goal::Max)];
        goals
            .into_iter()
            .find_map(|(word, goal)| text.to_bytes().eq_ignore_ascii_case(word).then_some(goal))
    };
    read(given).or_else(|| read(&names::trimmed(given))).unwrap_or_else(|| {
        let message = format!("{name} must be 'min' or 'max', not '{}'", text::show(given));
        Error::new(Code::ERRCODE_INVALID_PARAMETER_VALUE, message).raise()
    })
}

/// Drivers send as text what they cannot type, so text is read as an untyped literal would be.
fn value<'a>(type_oid: Oid, datum: Option<Datum>) -> Value<'a> {
    // SAFETY: the datum is of that type. An untyped literal is a terminated string.
    unsafe {
        match type_oid {
            pg_sys::TEXTOID => Value::Untyped(datum.map(|text| c_string(text))),
            pg_sys::UNKNOWNOID => {
                Value::Untyped(datum.map(|text| CStr::from_ptr(text.cast_mut_ptr())))
            }
            _ => Value::Typed(type_oid, datum),
        }
    }
}

/// The variadic arguments, whether they were written out or passed as one array.
fn values_from<'a>(call: Call, first: usize) -> Vec<Value<'a>> {
    if call.count() <= first {
        return Vec::new();
    }
    let (mut datums, mut types, mut nulls) = (ptr::null_mut(), ptr::null_mut(), ptr::null_mut());
    // SAFETY: the callee makes three arrays of the length that it returns, which is -1 for a NULL array.
    unsafe {
        let count = pg_sys::extract_variadic_args(
            call.raw(),
            first as i32,
            true,
            &mut datums,
            &mut types,
            &mut nulls,
        );
        let nth = |n: usize| value(*types.add(n), (!*nulls.add(n)).then(|| *datums.add(n)));
        (0..count.max(0) as usize).map(nth).collect()
    }
}
