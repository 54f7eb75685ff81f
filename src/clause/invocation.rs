//! What a call asks for.

use std::ffi::CStr;

use mlr::key::Goal;
use pgrx::pg_sys::{self, Datum, Node, Oid};

use crate::key::term::Nulls;
use crate::pg::error::Error;
use crate::pg::parser::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    /// The relation's own rows.
    Rows,
    /// The values of the two terms.
    Points,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Aim {
    Skyline,
    Explanation,
    /// All the rows that pass the filter.
    AllRows,
}

/// Texts are in the server's encoding.
#[derive(Clone, Copy)]
pub enum Form<'a> {
    Clause {
        clause: &'a [u8],
        filter: &'a [u8],
    },
    /// Its values are the bounds a, b and d, or none at all. A NULL one is no bound.
    ThreeSided {
        columns: [&'a [u8]; 2],
        goals: [Goal; 2],
    },
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Typed(Oid, Option<Datum>),
    /// To be read as the type that its place calls for.
    Untyped(Option<&'a CStr>),
}

impl Value<'_> {
    pub fn is_null(self) -> bool {
        matches!(self, Self::Typed(_, None) | Self::Untyped(None))
    }

    pub fn type_oid(self) -> Oid {
        match self {
            Self::Typed(type_oid, _) => type_oid,
            Self::Untyped(_) => pg_sys::UNKNOWNOID,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Invocation<'a> {
    pub relation: Oid,
    pub aim: Aim,
    pub output: Output,
    pub form: Form<'a>,
    pub values: &'a [Value<'a>],
}

impl Invocation<'_> {
    /// Adds bytes that are equal for invocations that differ only in their values, and so can share a statement.
    pub fn add_fingerprint(&self, bytes: &mut Vec<u8>) {
        let (texts, goals) = match self.form {
            Form::Clause { clause, filter } => ([clause, filter], None),
            Form::ThreeSided { columns, goals } => (columns, Some(goals)),
        };
        bytes.extend(self.relation.to_u32().to_ne_bytes());
        bytes.extend([
            self.aim as u8,
            self.output as u8,
            goals.map_or(4, |[x, y]| 2 * x as u8 + y as u8),
        ]);
        for text in texts {
            bytes.extend(text);
            bytes.push(0);
        }
        for value in self.values {
            bytes.extend(value.type_oid().to_u32().to_ne_bytes());
            bytes.push((goals.is_some() && value.is_null()).into());
        }
    }

    /// How errors name the value at `index`.
    pub fn value_name(&self, index: usize) -> String {
        match self.form {
            Form::Clause { .. } => format!("value ${}", index + 1),
            Form::ThreeSided { .. } => format!("bound {}", ["a", "b", "d"][index]),
        }
    }
}

pub struct RawTerm {
    pub expression: *mut Node,
    pub goal: Option<Goal>,
    pub nulls: Option<Nulls>,
    /// Whether its goal has the word TEXT.
    pub is_text: bool,
}

/// An invocation of either form, as raw parse trees in the current memory context.
pub struct Parsed {
    /// What errors point into.
    pub source: Source,
    pub distinct: bool,
    pub terms: Vec<RawTerm>,
    /// Null if there is none.
    pub filter: *mut Node,
    pub warnings: Vec<Error>,
}
