//! The skyline functions, and which rows the calls of one window need.
//!
//!     WHERE layer <= 3            the first three layers
//!     WHERE better_rows < 3       the same, since a row of layer n is beaten by at least n - 1
//!     WHERE pick IS NOT NULL      the first layer
//!     WHERE is_on_hull            the first layer
//!     WHERE margin <= 2           the rows within that margin
//!
//! Each of these sets has the first layer, and with each row all that beat it. Most functions give such
//! rows the same result among them as among all, and any other row that is left is still rejected.
//! `skyline_crowding` also needs each layer whole, and `skyline_count_worse` needs every row.

use std::ffi::CStr;

use pgrx::pg_sys::{self, NodeTag};

use super::depth;
use crate::executor::criteria::{Counted, Depth};
use crate::key::Kind;
use crate::pg::catalog;
use crate::pg::nodes::expr::Expr;
use crate::planner::explain::reason::NoRewriteReason;

/// What the planner knows of a function's result.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// An upper bound gives the layers.
    Rank,
    /// An upper bound gives the layers too.
    CountBetter,
    /// It is NULL but in the first layer.
    Pick,
    /// It is true only in the first layer.
    Hull,
    /// An upper bound gives the margin.
    Margin,
    /// It needs whole layers.
    Crowding,
    /// Its second argument is a value of the row.
    BeatenBy,
    /// It needs the rows that a row beats, which may be all.
    CountWorse,
    Other,
}

struct Function {
    symbol: &'static CStr,
    name: &'static str,
    /// How many arguments come before the values. The first is the goals.
    settings: usize,
    role: Role,
}

const fn function(
    symbol: &'static CStr,
    name: &'static str,
    settings: usize,
    role: Role,
) -> Function {
    Function { symbol, name, settings, role }
}

const FUNCTIONS: [Function; 10] = [
    function(c"mlr_skyline_rank", "skyline_rank", 1, Role::Rank),
    function(c"mlr_skyline_pick", "skyline_pick", 2, Role::Pick),
    function(c"mlr_skyline_compromise", "skyline_compromise", 2, Role::Pick),
    function(c"mlr_skyline_margin", "skyline_margin", 2, Role::Margin),
    function(c"mlr_skyline_crowding", "skyline_crowding", 1, Role::Crowding),
    function(c"mlr_skyline_beaten_by", "skyline_beaten_by", 2, Role::BeatenBy),
    function(c"mlr_skyline_contribution", "skyline_contribution", 2, Role::Other),
    function(c"mlr_skyline_count_better", "skyline_count_better", 1, Role::CountBetter),
    function(c"mlr_skyline_count_worse", "skyline_count_worse", 1, Role::CountWorse),
    function(c"mlr_skyline_hull", "skyline_hull", 1, Role::Hull),
];

/// A call of a skyline function.
pub struct Call<'a> {
    pub expression: Expr<'a>,
    pub name: &'static str,
    pub role: Role,
    pub goals: Expr<'a>,
    /// The argument between the goals and the values, such as a margin's scales.
    pub setting: Option<Expr<'a>>,
    pub values: Vec<Expr<'a>>,
}

impl<'a> Call<'a> {
    pub fn of(expression: Expr<'a>) -> Option<Self> {
        let (oid, arguments) = expression.as_call()?;
        let symbol = catalog::symbol(oid)?;
        let function = FUNCTIONS.iter().find(|function| function.symbol == symbol.as_c_str())?;
        let (settings, values) = arguments.split_at_checked(function.settings)?;
        Some(Self {
            expression,
            name: function.name,
            role: function.role,
            goals: *settings.first()?,
            setting: settings.get(1).copied(),
            values: values.to_vec(),
        })
    }

    /// The same call with other values, of the same types.
    pub fn with_values(&self, values: impl IntoIterator<Item = Expr<'a>>) -> Expr<'a> {
        let arguments: Vec<Expr> =
            [self.goals].into_iter().chain(self.setting).chain(values).collect();
        self.expression.with_arguments(&arguments)
    }

    /// Its goals as a text, in whichever form it has them.
    pub fn goals_text(&self) -> Option<Expr<'a>> {
        let memory = self.goals.memory();
        let (function, arguments) = match self.goals.type_oid() {
            pg_sys::TEXTOID => return Some(self.goals),
            pg_sys::BPCHAROID => (pg_sys::F_TEXT_BPCHAR, vec![self.goals]),
            pg_sys::TEXTARRAYOID => {
                (pg_sys::F_ARRAY_TO_STRING_ANYARRAY_TEXT, vec![self.goals, Expr::text(memory, ",")])
            }
            _ => return None,
        };
        // SAFETY: each function takes those arguments, and returns a text.
        Some(unsafe { Expr::call(memory, function.into(), pg_sys::TEXTOID, &arguments) })
    }

    /// Whether both compare rows alike. A weight makes no difference to that.
    pub fn compares_as(&self, other: &Self) -> bool {
        let parsed = |goals: Expr| mlr::goals::parse(&goals.as_text()?).ok();
        let has_same_goals = self.goals.equals(other.goals)
            || parsed(self.goals).is_some_and(|own| Some(own) == parsed(other.goals));
        has_same_goals
            && self.values.len() == other.values.len()
            && self.values.iter().zip(&other.values).all(|(own, &other)| own.equals(other))
    }

    /// Whether its goals and its setting are the same for all rows. The function checks that, and could
    /// not if some rows were dropped before it.
    pub fn has_constant_settings(&self) -> bool {
        let setting = self.setting.filter(|_| self.role != Role::BeatenBy);
        self.goals.is_scan_constant() && setting.is_none_or(Expr::is_scan_constant)
    }
}

/// The window functions in a select list, each once.
pub fn window_functions<'a>(targets: &[Expr<'a>]) -> Vec<Expr<'a>> {
    let mut functions: Vec<Expr> = Vec::new();
    for target in targets {
        for call in target.parts_where(|part| part.tag() == NodeTag::T_WindowFunc) {
            if !call.is_among(&functions) {
                functions.push(call);
            }
        }
    }
    functions
}

/// The calls, if they can share one skyline.
pub fn sharing_one_skyline<'a>(
    functions: &[Expr<'a>],
) -> Result<Vec<Call<'a>>, NoRewriteReason<'a>> {
    let mut calls: Vec<Call> = Vec::new();
    for &function in functions {
        let call = Call::of(function).filter(|call| call.role != Role::CountWorse);
        let call = call.ok_or(NoRewriteReason::OtherFunction(function))?;
        if calls.first().is_some_and(|first| !call.compares_as(first)) {
            return Err(NoRewriteReason::OtherTerms);
        } else if !call.has_constant_settings() {
            return Err(NoRewriteReason::VaryingArguments);
        }
        calls.push(call);
    }
    if calls.is_empty() { Err(NoRewriteReason::NoBound) } else { Ok(calls) }
}

/// The fewest rows that the conditions leave. They have the calls themselves as operands.
pub fn depth_of<'a>(
    calls: &[Call<'a>],
    conditions: &[Expr<'a>],
) -> Result<Depth<Expr<'a>>, NoRewriteReason<'a>> {
    let is_call = |role: Role| {
        move |operand: Expr| calls.iter().any(|it| it.role == role && it.expression.equals(operand))
    };
    let needs_first_layer = |&condition: &Expr| {
        depth::rejects_null(condition, is_call(Role::Pick))
            || depth::needs_true(condition, is_call(Role::Hull))
    };
    if conditions.iter().any(needs_first_layer) {
        return Ok(Depth::Layers(1));
    }
    let layers =
        depth::from_bounds(conditions, Counted::Layer, is_call(Role::Rank)).or_else(|| {
            depth::from_bounds(conditions, Counted::BetterRows, is_call(Role::CountBetter))
        });
    if let Some(layers) = layers {
        return Ok(layers);
    }
    let mut margins = calls.iter().filter(|call| call.role == Role::Margin);
    let within =
        margins.find_map(|call| within_margin(call, conditions)).ok_or(NoRewriteReason::NoBound)?;
    if calls.iter().any(|call| call.role == Role::Crowding) {
        return Err(NoRewriteReason::BrokenLayers);
    }
    Ok(within)
}

fn within_margin<'a>(call: &Call<'a>, conditions: &[Expr<'a>]) -> Option<Depth<Expr<'a>>> {
    let bounds =
        depth::upper_bounds(conditions, Kind::Float8, |operand| operand.equals(call.expression));
    let scales = call.setting.filter(|scales| scales.type_oid() == pg_sys::FLOAT8ARRAYOID)?;
    let has_distances = |value: &Expr| Kind::of(value.type_oid()).is_some_and(Kind::has_distances);
    (!bounds.is_empty() && call.values.iter().all(has_distances))
        .then_some(Depth::Within { bounds, scales })
}
