//! PostgreSQL's operators and functions of numbers.

use std::f64::consts::PI;

use mlr::bounds::{Op, Rounding, Type, Value};
use mlr::key;

use super::compiler::Compiler;
use crate::pg::nodes::expr::Expr;

impl<'a> Compiler<'a, '_> {
    /// The arguments and the result are all numbers.
    pub fn arithmetic(&mut self, name: &str, arguments: &[Expr<'a>], of: Type) -> Option<Value> {
        let wave = |is_cosine, in_degrees| Op::Wave { is_cosine, in_degrees };
        let op = match (name, arguments) {
            ("int2" | "int4" | "int8" | "float4" | "float8" | "numeric" | "+", &[a]) => {
                return self.cast(a, of);
            }
            ("numeric", &[a, modifier]) => return self.with_declared_scale(a, modifier),
            ("round", _) => return self.round(Rounding::Nearest, arguments, of),
            ("floor", _) => return self.round(Rounding::Down, arguments, of),
            ("ceil" | "ceiling", _) => return self.round(Rounding::Up, arguments, of),
            ("trunc", _) => return self.round(Rounding::TowardZero, arguments, of),
            ("radians" | "degrees", &[a]) => {
                let op = if name == "radians" { Op::Multiply } else { Op::Divide };
                let arguments = [self.value(a)?, self.builder.double(PI / 180.0)];
                return Some(self.apply(op, &arguments));
            }
            ("log", &[base, a]) => return self.logarithm(base, a),
            ("+", [_, _]) => Op::Add,
            ("-", [_, _]) => Op::Subtract,
            ("*", [_, _]) => Op::Multiply,
            ("/", [_, _]) => Op::Divide,
            ("-", [_]) => Op::Negate,
            ("abs" | "@", [_]) => Op::Abs,
            ("^" | "power" | "pow", [_, _]) => Op::Power,
            ("sqrt" | "|/", [_]) => Op::Sqrt,
            ("ln", [_]) => Op::Ln,
            ("log" | "log10", [_]) => Op::Log10,
            ("exp", [_]) => Op::Exp,
            ("sin", [_]) => wave(false, false),
            ("cos", [_]) => wave(true, false),
            ("sind", [_]) => wave(false, true),
            ("cosd", [_]) => wave(true, true),
            ("asin", [_]) => Op::Asin,
            ("acos", [_]) => Op::Acos,
            ("atan2", [_, _]) => Op::Atan2,
            _ => return None,
        };
        // An operator of two types works in the wider one, which is its result's.
        let values: Option<Vec<Value>> = arguments.iter().map(|&it| self.cast(it, of)).collect();
        Some(self.apply(op, &values?))
    }

    fn round(&mut self, rounding: Rounding, arguments: &[Expr<'a>], of: Type) -> Option<Value> {
        let values: Option<Vec<Value>> = arguments.iter().map(|&it| self.value(it)).collect();
        let mut values = values?;
        if of == Type::Numeric && values.len() == 1 {
            values.push(self.builder.key(key::from_i32(0), Type::Int4));
        }
        Some(self.builder.apply(Op::Round(rounding), &values, of))
    }

    /// A cast to `numeric(precision, scale)`.
    fn with_declared_scale(&mut self, number: Expr<'a>, modifier: Expr<'a>) -> Option<Value> {
        let (_, scale) = crate::key::declared_digits(modifier.as_constant()??.value() as i32)?;
        let arguments = [self.value(number)?, self.builder.key(key::from_i32(scale), Type::Int4)];
        Some(self.apply(Op::Round(Rounding::Nearest), &arguments))
    }

    /// Of numerics.
    fn logarithm(&mut self, base: Expr<'a>, number: Expr<'a>) -> Option<Value> {
        let logarithms = [self.value(number)?, self.value(base)?].map(|value| {
            let enclosed = self.builder.apply(Op::NumericToDoubles, &[value], Type::Float8);
            self.apply(Op::Ln, &[enclosed])
        });
        let quotient = self.apply(Op::Divide, &logarithms);
        Some(self.builder.apply(Op::DoublesToNumeric, &[quotient], Type::Numeric))
    }

    /// Any double that differs from `value` by at most that share of it, plus that amount.
    pub fn blur(&mut self, value: Value, share: f64, amount: f64) -> Value {
        let arguments = [value, self.builder.double(share), self.builder.double(amount)];
        self.apply(Op::Blur, &arguments)
    }
}
