//! The planner's calls about our functions. The first of them loads the library, and so sets its
//! hooks in time for the statement that is being planned.

use pgrx::pg_sys::{self, Datum, Oid};

use super::permit;
use crate::pg::catalog;
use crate::pg::error::attempt::attempt;
use crate::pg::fmgr::call::{Call, c_string, sql_function};
use crate::pg::nodes::expr::Expr;
use crate::pg::parser::names;
use crate::pg::planner::hooks;

sql_function!(mlr_support, support);
sql_function!(mlr_permit, |_: Call| Some(true.into()));

fn support(call: Call) -> Option<Datum> {
    let replacement = hooks::call_to_simplify(call).and_then(|(root, call)| {
        let (function, arguments) = call.as_call()?;
        if catalog::has_symbol(function, c"mlr_permit") {
            root.and_then(|root| permit::accept(root, function, &arguments));
            // It must not travel further, to where other conditions may not.
            return Some(Expr::boolean(true));
        }
        // As a SELECT does, wait for the table's lock before the statement takes its snapshot.
        root?.lock(table(*arguments.first()?)?);
        None
    });
    Some(replacement.map_or(Datum::null(), |expression| expression.raw().into()))
}

/// The table that the first argument of `skyline_of` or `skyline_3sided` names, if that is known yet.
fn table(argument: Expr) -> Option<Oid> {
    match argument.type_oid() {
        pg_sys::REGCLASSOID => Some(Oid::from(argument.as_constant()??.value() as u32)),
        pg_sys::TEXTOID => {
            // SAFETY: the constant is a text, and is used at once.
            let name = unsafe { c_string(argument.as_constant()??) };
            // A schema that may not be used is an error only if the call is made.
            let find = || names::find_relation(name);
            if name.to_bytes().contains(&b'.') { attempt(find)? } else { find() }
        }
        row_type => catalog::relation_of_type(row_type),
    }
}
