//! Compiles an expression into a program that bounds it from an index's keys. `docs/bounds.md` lists
//! what is known. Any other part of an expression is unbounded.
//!
//!     price * $1 + 5        with `price` from 80 to 95 on a page, and $1 = 2, lies from 165 to 195
//!
//! [`compiler`] goes down the expression, and hands each call to the file for its kind: [`arithmetic`],
//! [`dates`], [`logic`], [`earth`] or [`places`]. To bound a new function, add its name to that file. If the
//! operations of `mlr::bounds::Op` cannot express it, a new one takes these edits in `crates/mlr/src/bounds`:
//!
//! - its variant, and its types in `Op::takes` (`program.rs`);
//! - its bounds (`functions.rs`), and an arm in `Instruction::run`;
//! - if it has a form for `numeric`, its name in `Builder::apply`, or that form gets no bounds;
//! - if equal arguments may give different values, its name in `is_one_value`.

mod arithmetic;
mod compiler;
mod dates;
mod earth;
mod logic;
mod places;

use std::cmp::Ordering;

use compiler::{Compiler, is_comparison, kind_of};
use mlr::key::Goal;
use pgrx::pg_sys::{self, NodeTag};

use crate::executor::formula::FormulaPlan;
use crate::key::Kind;
use crate::pg::datum;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::{self, Form};

/// The most nodes in an expression that is compiled.
const MOST_NODES: usize = 250;

/// Where the values in an expression come from.
pub trait ValueSources<'a> {
    /// The ordered column of the index that holds this expression.
    fn column(&self, expression: Expr) -> Option<(usize, Kind)>;
    /// All ordered columns, as expressions.
    fn columns(&self) -> Vec<(usize, Expr<'a>)>;
    /// Whether it is the same for every row of one run of the walk.
    fn is_known(&self, expression: Expr) -> bool;
    /// Whether a known expression has columns of a join's outer side.
    fn is_per_run(&self, expression: Expr) -> bool;
    /// Whether it is a column of another table, of which the walk knows only the range.
    fn is_looked_up(&self, _expression: Expr) -> bool {
        false
    }
    /// Hears of a function whose result is in the program, though the expression does not call it.
    fn depend_on(&self, _function: pg_sys::Oid) {}
}

pub struct Compiled<'a> {
    pub plan: FormulaPlan,
    /// Known expressions, whose values the plan is bound to. Each either [`cannot_fail`], or is not
    /// per run and is evaluated by PostgreSQL whenever the whole expression is.
    pub inputs: Vec<Expr<'a>>,
}

/// `None` if nothing is known of the value, or its type has no keys.
pub fn compile<'a>(expression: Expr<'a>, source: &dyn ValueSources<'a>) -> Option<Compiled<'a>> {
    if form::is_larger(expression, MOST_NODES) {
        return None;
    }
    let mut compiler = Compiler::new(source);
    let result = compiler.value(expression)?;
    compiler.finish(result)
}

/// How a constant compares with zero, if it is a finite number.
pub fn sign_of(constant: Expr) -> Option<Ordering> {
    let value = constant.as_constant()?.filter(|_| kind_of(constant).is_some())?;
    // SAFETY: it is a constant of that type, and its text is not kept.
    let text = unsafe { datum::to_text(constant.type_oid(), value) }.to_str().ok()?;
    text.parse::<f64>().ok().filter(|number| number.is_finite())?.partial_cmp(&0.0)
}

/// The wanted end of the one column that a term reads: `2025 - built MIN` wants `built MAX`.
/// It is a guess, for advice and estimates only: an unknown factor is taken to be positive.
pub fn goal_of_column(mut term: Expr, mut goal: Goal, source: &dyn ValueSources) -> Goal {
    let is_negative = |it: &&Expr| sign_of(**it) == Some(Ordering::Less);
    while let Form::Call(callee, arguments) = Form::of(term)
        && let Some(place) = arguments.iter().position(|&it| !source.is_known(it))
    {
        let is_last = usize::from(place + 1 == arguments.len());
        let negatives = arguments.iter().filter(is_negative).count();
        let turns = match callee.name().as_str() {
            "-" => is_last,
            "*" => negatives,
            "/" => is_last + negatives,
            _ => 0,
        };
        (term, goal) = (arguments[place], if turns % 2 == 1 { goal.opposite() } else { goal });
    }
    goal
}

/// Whether evaluating it raises no error, whatever its columns and parameters are.
pub fn cannot_fail(expression: Expr) -> bool {
    use NodeTag::*;
    use pg_sys::{F_NOW, F_NUMERIC_INT2, F_NUMERIC_INT4, F_NUMERIC_INT8, F_POINT_FLOAT8_FLOAT8};
    let harmless = [
        F_NOW,
        pg_sys::F_STATEMENT_TIMESTAMP,
        pg_sys::F_TRANSACTION_TIMESTAMP,
        F_NUMERIC_INT2,
        F_NUMERIC_INT4,
        F_NUMERIC_INT8,
        F_POINT_FLOAT8_FLOAT8,
    ];
    let is_safe = |part: Expr| match part.tag() {
        T_Const | T_Var | T_PlaceHolderVar | T_RelabelType | T_SQLValueFunction => true,
        T_BoolExpr | T_NullTest | T_BooleanTest | T_CoalesceExpr => true,
        T_CaseExpr | T_CaseWhen | T_CaseTestExpr => true,
        T_Param => form::is_client_parameter(part),
        _ => match Form::of(part) {
            Form::Call(callee, arguments) => {
                // A leakproof function may still fail for want of a fit collation, or of a library.
                let is_plain = || {
                    arguments.iter().all(|&it| kind_of(it).is_some())
                        || is_comparison(&callee.name()) && !form::lacks_collation(part, &arguments)
                };
                harmless.contains(&callee.function().to_u32())
                    || callee.is_built_in() && callee.is_leakproof() && is_plain()
            }
            _ => false,
        },
    };
    is_safe(expression) && !expression.has_part(|part| !is_safe(part))
}
