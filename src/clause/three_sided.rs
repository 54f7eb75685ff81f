//! Turns the columns and bounds of `skyline_3sided` into terms and a filter.

use std::ffi::{CStr, CString};

use mlr::key::Goal;

use super::invocation::{Parsed, RawTerm, Value};
use crate::key::{Kind, SUPPORTED_TYPES};
use crate::pg::access::relation::Relation;
use crate::pg::error::{Code, Error};
use crate::pg::nodes::list;
use crate::pg::parser::names;
use crate::pg::parser::source::Source;
use crate::pg::parser::syntax;
use crate::pg::utils::text;

/// The term that each of a, b and d bounds.
pub const BOUNDED_TERMS: [usize; 3] = [0, 0, 1];

pub fn parse(
    relation: Relation,
    columns: [&[u8]; 2],
    goals: [Goal; 2],
    bounds: &[Value<'_>],
) -> Parsed {
    let names = columns.map(|name| column_name(relation, name));
    let terms = (0..2)
        .map(|n| RawTerm {
            expression: syntax::column(&names[n]),
            goal: Some(goals[n]),
            nulls: None,
            is_text: false,
        })
        .collect();

    // The text is never parsed. It is there for an error to show which bound it is about.
    let (mut text, mut conditions) = (Vec::new(), Vec::new());
    let operators = [c">=", c"<=", if goals[1] == Goal::Min { c"<=" } else { c">=" }];
    for (n, _) in bounds.iter().enumerate().filter(|(_, bound)| !bound.is_null()) {
        let name = &names[BOUNDED_TERMS[n]];
        text.extend(if text.is_empty() { "" } else { " AND " }.bytes());
        text.extend(name.as_bytes());
        let location = text.len() as i32 + 1;
        text.extend([b" ", operators[n].to_bytes(), b" ", &b"abd"[n..=n]].concat());
        let value = syntax::parameter(n as i32 + 1);
        conditions.push(syntax::operator(syntax::column(name), operators[n], value, location));
    }
    Parsed {
        source: Source::new(text),
        distinct: false,
        terms,
        filter: list::all_of(&conditions),
        warnings: Vec::new(),
    }
}

/// The column that has exactly this name, or else the one that SQL would mean by it.
fn column_name(relation: Relation, given: &[u8]) -> CString {
    let given = CString::new(given).unwrap_or_default();
    let find = |name: &CStr| relation.columns().find(|(own, _)| own.as_c_str() == name);
    let as_sql = || match names::split(&given).as_slice() {
        [only] => find(only),
        _ => None,
    };
    let Some((name, column)) =
        find(&given).or_else(as_sql).or_else(|| find(&names::trimmed(&given)))
    else {
        let (given, table) = (text::show(&given), relation.name());
        let own: Vec<_> = relation.columns().map(|(name, _)| text::show(&name)).collect();
        let message = format!("column \"{given}\" of relation \"{table}\" does not exist");
        let error = Error::new(Code::ERRCODE_UNDEFINED_COLUMN, message);
        match own.iter().find(|name| name.to_lowercase() == given.trim().to_lowercase()) {
            Some(similar) => error.hint(format!("Perhaps you meant \"{similar}\".")),
            None if own.len() <= 12 => error.hint(format!("Its columns are: {}.", own.join(", "))),
            None => error,
        }
        .raise()
    };
    if !Kind::of(column.type_oid).is_some_and(Kind::has_fixed_order) {
        let (name, type_name) = (text::show(&name), text::type_name(column.type_oid));
        Error::new(
            Code::ERRCODE_DATATYPE_MISMATCH,
            format!("column \"{name}\" is of type {type_name}"),
        )
        .detail(format!("skyline_3sided() takes {SUPPORTED_TYPES}, and domains over them."))
        .hint("skyline_of() takes any type that can be sorted.")
        .raise();
    }
    name
}
