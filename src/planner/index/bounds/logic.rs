//! Comparisons, connectives, and the forms that choose among their arguments.

use mlr::bounds::{Comparison, FALSE, Op, TRUE, Type, Value};

use super::compiler::{Compiler, kind_of};
use crate::key::Kind;
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::{self, Callee, Form, Passes, UnaryTest};

/// The most elements in a list after IN, ANY or ALL.
const MOST_ELEMENTS: usize = 32;

impl<'a> Compiler<'a, '_> {
    pub fn comparison(&mut self, operator: Callee, a: Expr<'a>, b: Expr<'a>) -> Option<Value> {
        let sides = [self.side(a)?, self.side(b)?];
        self.compare(operator, sides)
    }

    fn side(&mut self, expression: Expr<'a>) -> Option<(Value, Kind)> {
        Some((self.value(expression)?, kind_of(expression)?))
    }

    fn compare(&mut self, operator: Callee, sides: [(Value, Kind); 2]) -> Option<Value> {
        use Kind::*;
        let kinds = sides.map(|side| side.1);
        let [a, b] = match kinds {
            _ if !operator.is_built_in() => return None,
            [a, b] if a == b => sides.map(|side| side.0),
            [Int2 | Int4 | Int8, Int2 | Int4 | Int8] => {
                sides.map(|side| self.builder.apply(Op::Cast, &[side.0], Type::Int8))
            }
            [Float4 | Float8, Float4 | Float8] => {
                sides.map(|side| self.builder.apply(Op::Cast, &[side.0], Type::Float8))
            }
            [Date | Timestamp | TimestampTz, Date | Timestamp | TimestampTz] => {
                let common = if kinds.contains(&TimestampTz) { TimestampTz } else { Timestamp };
                sides.map(|(value, kind)| self.convert_moment(value, kind, common))
            }
            _ => return None,
        };
        let name = operator.name();
        let (comparison, arguments) = match name.as_str() {
            "<" => (Comparison::Less, [a, b]),
            ">" => (Comparison::Less, [b, a]),
            "<=" => (Comparison::AtMost, [a, b]),
            ">=" => (Comparison::AtMost, [b, a]),
            "=" | "<>" => (Comparison::Equal, [a, b]),
            _ => return None,
        };
        let result = self.test(Op::Compare(comparison), &arguments);
        Some(if name == "<>" { self.test(Op::Not, &[result]) } else { result })
    }

    /// An operation that gives a boolean.
    pub fn test(&mut self, op: Op, arguments: &[Value]) -> Value {
        self.builder.apply(op, arguments, Type::Bool)
    }

    fn truth(&mut self, truth: bool) -> Value {
        self.builder.key(if truth { TRUE } else { FALSE }, Type::Bool)
    }

    pub fn choose(&mut self, test: Value, then: Value, otherwise: Value) -> Value {
        self.builder.apply(Op::Choose, &[test, then, otherwise], then.of)
    }

    /// Any form but a call.
    pub fn choice(&mut self, form: Form<'a>, of: Type) -> Option<Value> {
        match form {
            // The planner may reorder these, so not even the first is sure to be evaluated.
            Form::And(parts) => self.conditionally(|this| this.fold(Op::And, None, &parts)),
            Form::Or(parts) => self.conditionally(|this| this.fold(Op::Or, None, &parts)),
            Form::Coalesce(parts) => {
                let first = self.value(*parts.first()?)?;
                self.conditionally(|this| this.fold(Op::Coalesce, Some(first), &parts[1..]))
            }
            Form::Least(parts) => self.fold(Op::Least, None, &parts),
            Form::Greatest(parts) => self.fold(Op::Greatest, None, &parts),
            Form::Not(inner) => self.value(inner).map(|inner| self.test(Op::Not, &[inner])),
            Form::Test(test) => self.unary_test(test),
            Form::Case { subject, arms, otherwise } => self.case(subject, &arms, otherwise, of),
            Form::Subject => *self.subjects.last()?,
            Form::NullIf(equals, sides) => {
                let sides = [self.side(*sides.first()?)?, self.side(*sides.get(1)?)?];
                let (is_equal, null) = (self.compare(equals, sides)?, self.null(of));
                Some(self.choose(is_equal, null, sides[0].0))
            }
            Form::IsDistinct(equals, sides) => {
                let sides = [self.side(*sides.first()?)?, self.side(*sides.get(1)?)?];
                let is_equal = self.compare(equals, sides)?;
                let are_null = sides.map(|side| self.test(Op::IsNull, &[side.0]));
                let both_null = self.test(Op::And, &are_null);
                let is_same = self.test(Op::Coalesce, &[is_equal, both_null]);
                Some(self.test(Op::Not, &[is_same]))
            }
            Form::Quantified { operator, left, array, is_any } => {
                let (left, mut result) = (self.side(left)?, self.truth(!is_any));
                for element in form::elements(array, MOST_ELEMENTS)? {
                    let sides = [left, self.side(element)?];
                    let one = self.compare(operator, sides)?;
                    result = self.test(if is_any { Op::Or } else { Op::And }, &[result, one]);
                }
                Some(result)
            }
            _ => None,
        }
    }

    fn fold(&mut self, op: Op, mut result: Option<Value>, parts: &[Expr<'a>]) -> Option<Value> {
        for &part in parts {
            let value = self.value(part)?;
            result = Some(result.map_or(value, |earlier| self.apply(op, &[earlier, value])));
        }
        result
    }

    fn unary_test(&mut self, test: UnaryTest<'a>) -> Option<Value> {
        let value = self.value(test.operand)?;
        let passes = match test.passes {
            Passes::NoValue => self.truth(false),
            Passes::AnyValue => self.truth(true),
            Passes::Only(true) => value,
            Passes::Only(false) => self.test(Op::Not, &[value]),
        };
        let (is_null, null_passes) =
            (self.test(Op::IsNull, &[value]), self.truth(test.passes_null));
        let passes = self.test(Op::Coalesce, &[passes, null_passes]);
        Some(self.choose(is_null, null_passes, passes))
    }

    fn case(
        &mut self,
        subject: Option<Expr<'a>>,
        arms: &[[Expr<'a>; 2]],
        otherwise: Option<Expr<'a>>,
        of: Type,
    ) -> Option<Value> {
        let subject = subject.map(|subject| self.value(subject));
        self.conditionally(|this| {
            let mut result =
                otherwise.and_then(|it| this.value(it)).unwrap_or_else(|| this.null(of));
            for &[condition, then] in arms.iter().rev() {
                let outer = this.subjects.len();
                this.subjects.extend(subject);
                let condition = this.value(condition);
                this.subjects.truncate(outer);
                let then = this.value(then)?;
                result = this.choose(condition?, then, result);
            }
            Some(result)
        })
    }
}
