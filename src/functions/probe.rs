//! Lets the tests hold an expression's bounds against its value. Only the library that `make stage`
//! builds has this function, and `tests/pg_regress/bounds_probe.sql` declares it:
//!
//!     mlr_probe_bounds(value "any", columns integer, VARIADIC "any") RETURNS text
//!
//! For each of so many columns follow the column and two more values, which span its box. Any further
//! arguments are columns that stand for those of a join's outer side.

use mlr::bounds::Register;
use mlr::paged::{Keys, MOST_COLUMNS, ValueRange};
use pgrx::pg_sys::{self, Datum, NodeTag};

use super::arguments::invalid;
use crate::executor::formula::InputValue;
use crate::key::Kind;
use crate::pg::fmgr::call::{Call, sql_function};
use crate::pg::nodes::expr::Expr;
use crate::pg::utils::text;
use crate::planner::index::bounds::{self, ValueSources};

const FIRST_COLUMN: usize = 2;

struct Probe<'a> {
    call: Call<'a>,
    arguments: Vec<Expr<'a>>,
    columns: usize,
}

impl<'a> ValueSources<'a> for Probe<'a> {
    fn column(&self, expression: Expr) -> Option<(usize, Kind)> {
        let (column, _) = self.columns().into_iter().find(|column| column.1.equals(expression))?;
        Some((column, Kind::of(expression.type_oid())?))
    }

    fn columns(&self) -> Vec<(usize, Expr<'a>)> {
        (0..self.columns)
            .map(|column| (column, self.arguments[FIRST_COLUMN + 3 * column]))
            .collect()
    }

    fn is_known(&self, expression: Expr) -> bool {
        self.is_per_run(expression) || expression.is_scan_constant()
    }

    fn is_per_run(&self, expression: Expr) -> bool {
        self.outer(expression).is_some()
    }
}

impl Probe<'_> {
    fn outer(&self, expression: Expr) -> Option<usize> {
        (FIRST_COLUMN + 3 * self.columns..self.arguments.len())
            .find(|&at| self.arguments[at].equals(expression))
    }

    fn evaluate(&self, operand: Expr) -> Option<Datum> {
        if let Some(at) = self.outer(operand) {
            return self.call.get(at);
        }
        // SAFETY: the expression reads no row and no parameter, and the callee returns a constant.
        let constant = unsafe {
            let (of, typmod) = (operand.type_oid(), operand.typmod());
            Expr::from_raw(pg_sys::evaluate_expr(
                operand.raw().cast(),
                of,
                typmod,
                operand.collation(),
            ))
        };
        constant?.as_constant()?
    }

    /// The range of these arguments, which are of one kind.
    fn span(&self, arguments: std::ops::Range<usize>) -> ValueRange {
        let mut span = ValueRange { keys: Keys::NONE, null: false };
        for at in arguments.clone() {
            let kind = Kind::of(self.call.type_of(at))
                .filter(|&kind| Some(kind) == Kind::of(self.call.type_of(arguments.start)))
                .unwrap_or_else(|| {
                    invalid(format!("argument {} has the wrong type", at + 1)).raise()
                });
            // SAFETY: the argument is of that kind.
            match self.call.get(at).map(|value| unsafe { kind.key(value) }) {
                Some(key) => {
                    span.keys = Keys { low: span.keys.low.min(key), high: span.keys.high.max(key) }
                }
                None => span.null = true,
            }
        }
        span
    }

    /// What the bounds are worth: `wrong`, `unknown`, or for the row's own entry `exact`, `close` or `loose`.
    fn verdict(&self) -> &'static str {
        let Some(compiled) = bounds::compile(self.arguments[0], self) else { return "unknown" };
        let operands: Vec<_> =
            compiled.inputs.iter().map(|&it| InputValue::Exactly(self.evaluate(it))).collect();
        // SAFETY: those are the values of the plan's operands.
        let mut formula = unsafe { compiled.plan.bind(&operands) };
        let spans = |count: usize| -> Vec<ValueRange> {
            let firsts = (0..self.columns).map(|column| FIRST_COLUMN + 3 * column);
            firsts.map(|first| self.span(first..first + count)).collect()
        };
        let is_read = |column: usize| compiled.plan.columns() >> column & 1 == 1;
        let entry = spans(1);
        let keys = (0..)
            .zip(&entry)
            .map(|(column, it)| [if is_read(column) { it.keys.low } else { 0 }; 64]);
        let nulls: Vec<u64> = entry.iter().map(|it| u64::from(it.null) << 5).collect();
        let mut lanes = Register::filled(ValueRange::ANY);
        formula.on_entries(&keys.collect::<Vec<_>>(), &nulls, u64::MAX, &mut lanes);

        let (value, own) = (self.span(0..1), lanes.get(5));
        let holds = |bounds: ValueRange| {
            if value.null { bounds.null } else { bounds.keys.contains(value.keys.low) }
        };
        // A share of about 2%, or any number of keys if they do not count in shares.
        let close = match Kind::of(self.call.type_of(0)) {
            Some(Kind::Float4) => 1 << 18,
            Some(Kind::Float8 | Kind::Numeric) => 1 << 47,
            _ => 0,
        };
        let open = formula.on_box(&[ValueRange::ANY; MOST_COLUMNS]);
        match [own, formula.on_box(&spans(3)), open].map(holds) {
            [true, true, true] if own == value => "exact",
            [true, true, true]
                if own.keys.high.wrapping_sub(own.keys.low) <= close && !own.null =>
            {
                "close"
            }
            [true, true, true] => "loose",
            _ => "wrong",
        }
    }
}

sql_function!(mlr_probe_bounds, probe);

fn probe(call: Call) -> Option<Datum> {
    // SAFETY: the record is live, and its expression is null or that of the call.
    let expression = unsafe { Expr::from_raw((*(*call.raw()).flinfo).fn_expr) };
    let arguments = expression.and_then(|it| it.as_call()).map_or(Vec::new(), |call| call.1);
    let columns = call.required(1, "columns").value() as u32 as usize;
    let has_parameter = |it: &Expr| it.contains(&[NodeTag::T_Param, NodeTag::T_SubPlan]);
    if columns > MOST_COLUMNS
        || arguments.len() < FIRST_COLUMN + 3 * columns
        || arguments.iter().any(has_parameter)
    {
        invalid("each column needs three arguments, and none may have a parameter").raise()
    }
    Some(text::to_datum(Probe { call, arguments, columns }.verdict()))
}
