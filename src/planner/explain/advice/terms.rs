//! The columns that the terms of a search need.
//!
//!     price * $2 MIN                           price min, from which the term is bounded
//!     (attrs ->> 'hours')::integer MAX         that expression, max
//!     city_id DIFF                             city_id diff

use mlr::key::Goal;
use mlr::paged::MOST_COLUMNS;
use pgrx::pg_sys::{FLOAT8OID, NodeTag};

use super::{IndexAdvice, OrderedColumn, group_kind, holding, kind};
use crate::executor::walk::plan::TermSource;
use crate::key::Kind;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::Form;
use crate::pg::utils::text;
use crate::planner::index::{self, bounds, usage};
use crate::planner::skyline::{Skyline, TermExpr};

impl<'a> IndexAdvice<'a> {
    pub(super) fn add_term(
        &mut self,
        TermExpr { term, expression }: TermExpr<'a>,
        skyline: &Skyline<'a>,
    ) -> Result<(), String> {
        if self.others().is_known(expression) {
            return Ok(());
        }
        if let Some(goal) =
            term.goal.filter(|_| expression.as_column().is_none() || !self.table.owns(expression))
            && let Some(columns) = self.bounding_columns(expression)
        {
            let index = holding(&columns);
            let goal = (columns.len() == 1)
                .then(|| bounds::goal_of_column(expression, goal, &self.matcher(&index)));
            columns.into_iter().for_each(|column| self.add_ordered(column, goal));
        } else if self.is_joined(expression) {
            return Err(self.copying(skyline));
        } else if !self.can_be_stored(expression) {
            return Err(self.storing(expression));
        } else if term.goal.is_none() && group_kind(expression).is_some() {
            self.groups.push(expression);
        } else if kind(expression).is_some() {
            self.note_near_miss(expression);
            self.add_ordered(expression, term.goal);
        } else {
            let name = text::type_name(expression.type_oid());
            return Err(format!(
                "Give {} as a number: an mlr index cannot order type {name}.",
                self.show(expression)
            ));
        }
        Ok(())
    }

    fn add_ordered(&mut self, expression: Expr<'a>, goal: Option<Goal>) {
        match self.ordered.iter_mut().find(|column| column.expression.equals(expression)) {
            Some(column) => column.goal = column.goal.or(goal),
            None => self.ordered.push(OrderedColumn { expression, goal }),
        }
    }

    /// Whether it is a boolean criterion of this table that no index could hold or bound.
    pub(super) fn is_unheld_truth(&self, TermExpr { term, expression }: TermExpr) -> bool {
        term.goal.is_some()
            && kind(expression) == Some(Kind::Bool)
            && !self.others().is_known(expression)
            && !self.is_joined(expression)
            && !self.can_be_stored(expression)
            && self.bounding_columns(expression).is_none()
    }

    fn note_near_miss(&mut self, term: Expr<'a>) {
        let held = index::indexes_of(self.table)
            .into_iter()
            .flat_map(|it| usage::columns_of(it).expressions());
        let held: Vec<Expr> = held.collect();
        if !term.is_among(&held) {
            let alike = held.into_iter().find(|it| it.without_casts().equals(term.without_casts()));
            self.near_miss = self.near_miss.or(alike.map(|held| (term, held)));
        }
    }

    /// Whether it reads another table, which is too large to be read first or to be known by its range.
    pub(super) fn is_joined(&self, expression: Expr) -> bool {
        let is_joined = |it: Expr| {
            !self.table.owns(it) && !self.others().is_known(it) && !it.is_among(&self.looked_up)
        };
        expression.columns().into_iter().any(is_joined)
    }

    /// Whether an index could hold it for all searches. It then has nothing but the row's columns, and no
    /// value that may be today's or the visitor's. The name of a JSON field is no such value.
    fn can_be_stored(&self, expression: Expr) -> bool {
        let mut names: Vec<Expr> = Vec::new();
        for part in expression.parts() {
            match Form::of(part) {
                Form::Call(callee, arguments) if takes_names(&callee.name()) => {
                    names.extend(arguments)
                }
                Form::Element(_, subscript) => names.push(subscript),
                _ => {}
            }
        }
        let is_fixed = |part: &Expr| match part.tag() {
            NodeTag::T_Var => self.table.owns(*part),
            NodeTag::T_Const => part.is_among(&names),
            tag => tag != NodeTag::T_PlaceHolderVar,
        };
        !expression.is_mutable() && expression.parts().iter().all(is_fixed)
    }

    /// The innermost parts of the expression that make an ordered value of a column that has no order, as
    /// `(attrs ->> 'hours')::integer` does. `None` if there is none that an index could hold.
    fn ordered_parts(&self, expression: Expr<'a>, column: Expr<'a>) -> Option<Vec<Expr<'a>>> {
        let is_ordered = |part: &Expr| kind(*part).is_some() && column.is_among(&part.columns());
        let is_innermost = |part: &Expr| !part.parts().iter().skip(1).any(is_ordered);
        let inner = expression.parts().into_iter().skip(1);
        let parts: Vec<Expr> = inner.filter(is_ordered).filter(is_innermost).collect();
        (!parts.is_empty() && parts.iter().all(|&it| self.can_be_stored(it))).then_some(parts)
    }

    /// The table's columns, or values read out of them, from which the expression can be bounded, if it can.
    pub(super) fn bounding_columns(&self, expression: Expr<'a>) -> Option<Vec<Expr<'a>>> {
        let mut columns: Vec<Expr> = Vec::new();
        for part in expression.columns().into_iter().rev().filter(|&it| self.table.owns(it)) {
            let own = match kind(part) {
                Some(_) => vec![part],
                None => coordinates(part).or_else(|| self.ordered_parts(expression, part))?,
            };
            for column in own {
                if !column.is_among(&columns) {
                    columns.push(column);
                }
            }
        }
        if columns.len() > MOST_COLUMNS || self.is_joined(expression) {
            return None;
        }
        let index = holding(&columns);
        match self.matcher(&index).goal_term(expression, &[])?.source {
            TermSource::Formula(bounded, _)
                if bounded.plan.columns().count_ones() as usize == columns.len() =>
            {
                Some(columns)
            }
            TermSource::Column(..) => Some(columns),
            _ => None,
        }
    }
}

/// `ST_X` and `ST_Y` of one of PostGIS's shapes. The functions are beside its type.
fn coordinates<'a>(shape: Expr<'a>) -> Option<Vec<Expr<'a>>> {
    let schema = catalog::schema_of_type(shape.type_oid())?;
    let call = |name, argument: Expr<'a>| {
        let function = catalog::function(schema, name, &[argument.type_oid()])?;
        let result = catalog::result_type(function);
        // SAFETY: the function takes that argument and returns that type.
        Some(unsafe { Expr::call(shape.memory(), function, result, &[argument]) })
    };
    let both = |shape: Expr<'a>| {
        let both = vec![call(c"st_x", shape)?, call(c"st_y", shape)?];
        both.iter().all(|it| it.type_oid() == FLOAT8OID).then_some(both)
    };
    both(shape).or_else(|| both(call(c"geometry", shape)?))
}

/// Whether the constants among a function's arguments name a field, a unit, a dimension or a precision.
fn takes_names(function: &str) -> bool {
    [
        "->",
        "->>",
        "#>",
        "#>>",
        "array_length",
        "numeric",
        "extract",
        "date_part",
        "date_trunc",
        "timezone",
        "jsonb_extract_path_text",
    ]
    .contains(&function)
}
