//! The walk down an expression, which decides for each part whether it is a column, an operand, an
//! operation on its own parts, or unknown.

use mlr::bounds::{Builder, Op, Type, Value};
use mlr::paged::{Keys, ValueRange};
use pgrx::pg_sys::NodeTag;

use super::{Compiled, ValueSources, cannot_fail};
use crate::executor::formula::{FormulaPlan, InputReading, Reading};
use crate::key::Kind;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::{Callee, Form};

pub struct Compiler<'a, 'b> {
    pub source: &'b dyn ValueSources<'a>,
    pub builder: Builder,
    /// The program's operands.
    readings: Vec<(Expr<'a>, Reading)>,
    /// Whether PostgreSQL may skip the part in hand.
    is_conditional: bool,
    /// For each CASE with a subject whose conditions the part is in, that subject if it has keys.
    pub subjects: Vec<Option<Value>>,
    /// How many parts were left unknown, or were given wide bounds.
    pub inexact_parts: usize,
}

pub fn kind_of(expression: Expr) -> Option<Kind> {
    Kind::of(expression.type_oid())
}

pub fn is_comparison(name: &str) -> bool {
    matches!(name, "<" | "<=" | "=" | "<>" | ">=" | ">")
}

/// The arguments, if the expression calls something of this name. An `extension` of `None` is
/// PostgreSQL itself.
pub fn arguments_of<'a, const N: usize>(
    expression: Expr<'a>,
    extension: Option<&str>,
    name: &str,
) -> Option<[Expr<'a>; N]> {
    let Form::Call(callee, arguments) = Form::of(expression) else { return None };
    let is_from = || extension.map_or(callee.is_built_in(), |it| callee.belongs_to(it));
    arguments.try_into().ok().filter(|_| callee.name() == name && is_from())
}

impl<'a, 'b> Compiler<'a, 'b> {
    pub fn new(source: &'b dyn ValueSources<'a>) -> Self {
        Self {
            source,
            builder: Builder::default(),
            readings: Vec::new(),
            is_conditional: false,
            subjects: Vec::new(),
            inexact_parts: 0,
        }
    }

    pub fn finish(self, result: Value) -> Option<Compiled<'a>> {
        if self.builder.is_unknown(result) {
            return None;
        }
        let (mut program, mut operands) = (self.builder.finish(result), Vec::<Expr>::new());
        let readings = program.renumber_operands().into_iter().map(|number| {
            let (expression, reading) = self.readings[number];
            InputReading {
                input: place_in(&mut operands, expression, |it| it.equals(expression)),
                reading,
            }
        });
        Some(Compiled {
            plan: FormulaPlan { operands: readings.collect(), program },
            inputs: operands,
        })
    }

    /// `None` if its type has no keys.
    pub fn value(&mut self, expression: Expr<'a>) -> Option<Value> {
        let kind = kind_of(expression)?;
        let of = kind.key_type();
        if let Some((column, _)) = self.source.column(expression).filter(|it| it.1 == kind) {
            return Some(self.builder.column(column, of));
        }
        if self.source.is_looked_up(expression) {
            return Some(self.read(expression, Reading::Value(kind), of));
        }
        let found = self.whole_or_by_parts(
            expression,
            |this| Some(this.read(expression, Reading::Value(kind), of)),
            |this| this.operation(expression, kind, of).filter(|it| it.of == of),
        );
        Some(found.unwrap_or_else(|| self.builder.unknown(of)))
    }

    /// Compiles a part of an expression in one of two ways. `whole` makes it an operand, which PostgreSQL
    /// evaluates once for the run. `by_parts` bounds it from its arguments.
    ///
    /// A part that is the same for the whole run and cannot fail is taken whole. Any other goes by its parts.
    /// If that loses precision, it is still taken whole, provided that PostgreSQL would always evaluate it and
    /// it has no column of an outer table.
    pub fn whole_or_by_parts<T>(
        &mut self,
        expression: Expr<'a>,
        whole: impl FnOnce(&mut Self) -> Option<T>,
        by_parts: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<T> {
        let has_subject =
            !self.subjects.is_empty() && expression.contains(&[NodeTag::T_CaseTestExpr]);
        let is_known = !has_subject && self.source.is_known(expression);
        if is_known && cannot_fail(expression) {
            return whole(self);
        }
        let before = self.inexact_parts;
        let found = by_parts(self);
        self.inexact_parts += usize::from(found.is_none());
        if self.inexact_parts > before
            && is_known
            && !self.is_conditional
            && !self.source.is_per_run(expression)
        {
            self.inexact_parts = before;
            return whole(self);
        }
        found
    }

    /// A number in an expression that [`Self::whole_or_by_parts`] takes whole. The reading is for its type.
    pub fn read(&mut self, expression: Expr<'a>, reading: Reading, of: Type) -> Value {
        // A label's rank holds only under one snapshot, and a saved plan outlives that.
        if let Some(value) = expression.as_constant().filter(|_| of != Type::Label) {
            // SAFETY: the constant is of the expression's type, which each caller has checked.
            return self.builder.literal(unsafe { reading.of(value) }, of);
        }
        let is_same = |it: &(Expr, Reading)| it.1 == reading && it.0.equals(expression);
        let number = place_in(&mut self.readings, (expression, reading), is_same);
        self.builder.operand(number, of)
    }

    /// For a part that PostgreSQL may skip.
    pub fn conditionally<T>(&mut self, compile: impl FnOnce(&mut Self) -> T) -> T {
        let before = std::mem::replace(&mut self.is_conditional, true);
        let result = compile(self);
        self.is_conditional = before;
        result
    }

    fn operation(&mut self, expression: Expr<'a>, kind: Kind, of: Type) -> Option<Value> {
        match Form::of(expression) {
            Form::Relabel(inner) | Form::ToDomain(inner) if kind_of(inner) == Some(kind) => {
                self.value(inner)
            }
            Form::Call(callee, arguments) => self.call(callee, &arguments, kind, of),
            form => self.choice(form, of),
        }
    }

    fn call(
        &mut self,
        callee: Callee,
        arguments: &[Expr<'a>],
        kind: Kind,
        of: Type,
    ) -> Option<Value> {
        let name = callee.name();
        if !callee.is_built_in() {
            return self
                .on_earth(callee, &name, arguments)
                .or_else(|| self.postgis(callee, &name, arguments));
        }
        let kinds: Option<Vec<Kind>> = arguments.iter().map(|&it| kind_of(it)).collect();
        let is_number = |kind: &Kind| *kind != Kind::Money && kind.key_type().is_number();
        match (name.as_str(), arguments, kinds) {
            (_, &[a, b], _) if is_comparison(&name) => self.comparison(callee, a, b),
            ("<->", &[a, b], _) => self.between_points(a, b),
            ("extract" | "date_part", &[field, time], _) => self.extract(field, time, of),
            (_, _, Some(kinds)) if is_number(&kind) && kinds.iter().all(is_number) => {
                self.arithmetic(&name, arguments, of)
            }
            ("int4", &[truth], Some(kinds)) if kinds == [Kind::Bool] => self.cast(truth, of),
            (_, _, Some(kinds)) => self.on_dates(&name, arguments, &kinds, (kind, of)),
            _ => None,
        }
    }

    pub fn cast(&mut self, expression: Expr<'a>, to: Type) -> Option<Value> {
        let value = self.value(expression)?;
        Some(self.builder.apply(Op::Cast, &[value], to))
    }

    /// An operation whose result is of the type of its first argument.
    pub fn apply(&mut self, op: Op, arguments: &[Value]) -> Value {
        self.builder.apply(op, arguments, arguments[0].of)
    }

    /// Any of these keys, and never NULL.
    pub fn any_of(&mut self, low: u64, high: u64, of: Type) -> Value {
        self.builder.literal(ValueRange { keys: Keys { low, high }, null: false }, of)
    }

    pub fn null(&mut self, of: Type) -> Value {
        self.builder.literal(ValueRange { keys: Keys::NONE, null: true }, of)
    }
}

/// The place of an item in a list, to which it is added if none `is_same`.
fn place_in<T>(list: &mut Vec<T>, item: T, is_same: impl Fn(&T) -> bool) -> usize {
    list.iter().position(is_same).unwrap_or_else(|| {
        list.push(item);
        list.len() - 1
    })
}
