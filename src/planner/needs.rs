//! Which rows the skyline functions of one window need.
//!
//! A condition on one function's result rejects all rows but some: the first layers, or those within a
//! margin. Either holds the first layer, and with each row all that beat it. Every function but one
//! gives such rows the same result among them as among all, and any other row that is left is still
//! rejected. `skyline_crowding` also needs each of those layers whole.

use std::ffi::CStr;

use pgrx::pg_sys::{self, NodeTag};

use super::depth;
use super::refusal::Obstacle;
use crate::executor::criteria::Depth;
use crate::key::Kind;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;

/// What a condition on a function's result can limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// An upper bound gives the layers.
    Rank,
    /// It is NULL but in the first layer.
    Pick,
    /// An upper bound gives the margin.
    Margin,
    /// Nothing, and it needs whole layers.
    Crowding,
    /// Nothing, and its second argument is of the row.
    Naming,
    Other,
}

/// Each function's symbol, the number of its arguments before the values, and its role.
const FUNCTIONS: [(&CStr, usize, Role); 7] = [
    (c"mlr_skyline_rank", 1, Role::Rank),
    (c"mlr_skyline_pick", 2, Role::Pick),
    (c"mlr_skyline_compromise", 2, Role::Pick),
    (c"mlr_skyline_margin", 2, Role::Margin),
    (c"mlr_skyline_crowding", 1, Role::Crowding),
    (c"mlr_skyline_beaten_by", 2, Role::Naming),
    (c"mlr_skyline_contribution", 2, Role::Other),
];

pub struct Call {
    pub expression: Expr,
    pub role: Role,
    /// The goals first.
    pub settings: Vec<Expr>,
    pub values: Vec<Expr>,
}

impl Call {
    pub fn of(expression: Expr) -> Option<Self> {
        let (function, mut settings) = expression.as_call()?;
        let &(_, first, role) = FUNCTIONS.iter().find(|it| catalog::has_symbol(function, it.0))?;
        let values = (first <= settings.len()).then(|| settings.split_off(first))?;
        Some(Self { expression, role, settings, values })
    }

    /// Its goals as a text, in whichever form it has them.
    pub fn goals(&self) -> Option<Expr> {
        let goals = self.settings[0];
        let (function, arguments) = match goals.type_oid() {
            pg_sys::TEXTOID => return Some(goals),
            pg_sys::BPCHAROID => (pg_sys::F_TEXT_BPCHAR, vec![goals]),
            pg_sys::TEXTARRAYOID => {
                (pg_sys::F_ARRAY_TO_STRING_ANYARRAY_TEXT, vec![goals, Expr::text(",")])
            }
            _ => return None,
        };
        // SAFETY: each function takes those arguments, and returns a text.
        Some(unsafe { Expr::call(function.into(), pg_sys::TEXTOID, &arguments) })
    }

    /// Whether both compare rows alike. A weight makes no difference to that.
    pub fn compares_as(&self, other: &Self) -> bool {
        let [a, b] = [self, other].map(|it| it.settings[0]);
        let goals = |it: Expr| mlr::goals::parse(&it.as_text()?).ok();
        (a.equals(b) || goals(a).is_some_and(|it| Some(it) == goals(b)))
            && self.values.len() == other.values.len()
            && self.values.iter().zip(&other.values).all(|(a, &b)| a.equals(b))
    }

    /// Whether it cannot complain of a row that is dropped before it.
    pub fn is_steady(&self) -> bool {
        let steady = if self.role == Role::Naming { &self.settings[..1] } else { &self.settings };
        steady.iter().all(|it| it.is_scan_constant())
    }
}

/// The window functions in a select list, each once.
pub fn window_functions(targets: &[Expr]) -> Vec<Expr> {
    let mut calls: Vec<Expr> = Vec::new();
    for part in
        targets.iter().flat_map(|it| it.parts()).filter(|it| it.tag() == NodeTag::T_WindowFunc)
    {
        calls.extend(calls.iter().all(|it| !it.equals(part)).then_some(part));
    }
    calls
}

/// The calls, if they can share one skyline.
pub fn calls(functions: &[Expr]) -> Result<Vec<Call>, Obstacle> {
    let calls: Option<Vec<_>> = functions.iter().map(|&it| Call::of(it)).collect();
    match calls.filter(|it| !it.is_empty()).ok_or(Obstacle::OtherFunction)? {
        calls if !calls.iter().all(|it| it.compares_as(&calls[0])) => Err(Obstacle::OtherTerms),
        calls if !calls.iter().all(Call::is_steady) => Err(Obstacle::VaryingArguments),
        calls => Ok(calls),
    }
}

/// The fewest rows that the conditions leave. `is_result` says whether an operand is a call's result.
pub fn from_conditions(
    calls: &[Call],
    conditions: &[Expr],
    is_result: impl Fn(Expr, &Call) -> bool,
) -> Result<(Depth, Vec<Expr>), Obstacle> {
    let of = |role: Role| calls.iter().filter(move |it| it.role == role);
    let has_role = |role: Role, operand: Expr| of(role).any(|call| is_result(operand, call));
    if conditions.iter().any(|&it| depth::rejects_null(it, |operand| has_role(Role::Pick, operand)))
    {
        return Ok((Depth::Layers(1), Vec::new()));
    } else if let Some(layers) = depth::from_conditions(conditions, |it| has_role(Role::Rank, it)) {
        return Ok(layers);
    }
    let within = |call: &Call| {
        let (tests, mut operands) =
            depth::upper_bounds(conditions, Kind::Float8, |it| is_result(it, call));
        let has_distances = |it: &Expr| Kind::of(it.type_oid()).is_some_and(Kind::has_distances);
        operands.push(call.settings[1]);
        let is_usable = call.settings[1].type_oid() == pg_sys::FLOAT8ARRAYOID
            && call.values.iter().all(has_distances);
        (!tests.is_empty() && is_usable).then_some((Depth::Within(tests), operands))
    };
    match of(Role::Margin).find_map(within).ok_or(Obstacle::NoBound)? {
        _ if of(Role::Crowding).next().is_some() => Err(Obstacle::BrokenLayers),
        within => Ok(within),
    }
}
