//! The planner's calls about our functions. The first of them loads the library, and so sets its
//! hooks in time for the statement that is being planned.

use pgrx::pg_sys::{self, Datum, Oid};

use super::paths::cost;
use super::recognize::{calls, permit};
use crate::pg::catalog;
use crate::pg::error::attempt::attempt;
use crate::pg::fmgr::call::{Call, c_string, sql_function};
use crate::pg::nodes::expr::Expr;
use crate::pg::parser::names;
use crate::pg::planner::hooks::{self, SupportRequest};
use crate::pg::planner::order::Order;
use crate::pg::planner::rel::Rel;
use crate::pg::planner::root::Root;

sql_function!(mlr_support, support);
sql_function!(mlr_permit, |_: Call| Some(true.into()));

fn support(call: Call) -> Option<Datum> {
    // SAFETY: the function takes `internal`, so only the planner can call it.
    let answer = match unsafe { hooks::support_request(call) } {
        Some(SupportRequest::Simplify { root, call }) => {
            simplify(root, call).map(|it| it.raw().into())
        }
        Some(SupportRequest::WindowCost { root, call: function, startup, per_row }) => {
            WindowCost { startup: *startup, per_row: *per_row } = window_cost(root, function);
            call.get(0)
        }
        None => None,
    };
    Some(answer.unwrap_or(Datum::null()))
}

fn simplify<'a>(root: Option<Root<'a>>, call: Expr<'a>) -> Option<Expr<'a>> {
    let (function, arguments) = call.as_call()?;
    if catalog::has_symbol(function, c"mlr_permit") {
        root.and_then(|root| permit::accept(root, function, &arguments));
        // It must not travel further, to where other conditions may not.
        return Some(Expr::boolean(call.memory(), true));
    }
    // As a SELECT does, wait for the table's lock before the statement takes its snapshot.
    root?.lock(table(*arguments.first()?)?);
    None
}

struct WindowCost {
    startup: f64,
    per_row: f64,
}

/// A skyline function reads and ranks a whole partition before it gives its first row.
fn window_cost(root: Root, function: Expr) -> WindowCost {
    /// Where a filter is expected to pass next to nothing, it often passes more. So ranking is taken to
    /// cost at least this share of the reading.
    const LEAST: f64 = 0.05;
    let per_row = cost::of_ranking(calls::Call::of(function).map_or(1, |call| call.values.len()));
    let Some(input) = root.joined().and_then(Rel::cheapest).filter(|_| !root.query().groups_rows())
    else {
        return WindowCost { startup: 0.0, per_row };
    };
    // A path that goes against the settings has a penalty in its cost before the first row.
    let (rows, reading) = (input.rows().max(1.0), input.cost() - input.startup_cost());
    let per_row = per_row.max(LEAST * reading / rows);
    let window = root.query().window_of(function).filter(|_| root.needs(Order::Window));
    let keys: Vec<_> =
        window.iter().flat_map(|it| &it.partition_by).map(|key| key.expression).collect();
    WindowCost { startup: (reading + rows * per_row) / cost::groups(root, &keys, rows), per_row }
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
        row_type => crate::pg::access::row_type::relation(row_type),
    }
}
