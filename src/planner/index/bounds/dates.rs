//! PostgreSQL's operators and functions of dates, times and intervals.

use mlr::bounds::{Op, Type, Value};
use mlr::key::duration;

use super::compiler::{Compiler, kind_of};
use crate::executor::formula::{MOST_ZONE_OFFSET, Reading};
use crate::key::Kind::{self, Date, Int4, Interval, Time, Timestamp, TimestampTz};
use crate::pg::nodes::expr::Expr;
use crate::pg::nodes::form::Form;

impl<'a> Compiler<'a, '_> {
    pub fn on_dates(
        &mut self,
        name: &str,
        arguments: &[Expr<'a>],
        kinds: &[Kind],
        (result, of): (Kind, Type),
    ) -> Option<Value> {
        let op = match (name, arguments, kinds) {
            (
                "date" | "timestamp" | "timestamptz",
                &[a],
                &[from @ (Date | Timestamp | TimestampTz)],
            ) => {
                let value = self.value(a)?;
                return Some(self.convert_moment(value, from, result));
            }
            ("-", &[a], [Interval]) => {
                let value = self.value(a)?;
                return Some(self.apply(Op::Negate, &[value]));
            }
            ("+", [_, _], _) => Op::Add,
            ("-", [_, _], _) => Op::Subtract,
            _ => return None,
        };
        let (a, b) = (arguments[0], arguments[1]);
        let values = match (kinds[0], kinds[1]) {
            (Date | Timestamp | TimestampTz, Interval) => {
                [self.cast(a, Type::Timestamp)?, self.shift(b, result == TimestampTz)?]
            }
            (Date, Time) => [self.cast(a, Type::Timestamp)?, self.value(b)?],
            (Date, Int4) | (Int4, Date) => [self.value(a)?, self.value(b)?],
            (first @ (Date | Time | Timestamp | TimestampTz | Interval), second)
                if first == second =>
            {
                [self.value(a)?, self.value(b)?]
            }
            _ => return None,
        };
        Some(self.builder.apply(op, &values, of))
    }

    /// Between dates and the two kinds of timestamp. The time zone can change while a cursor is open,
    /// so the bounds allow for any.
    pub fn convert_moment(&mut self, value: Value, from: Kind, to: Kind) -> Value {
        if from == to {
            return value;
        }
        let mut value = self.builder.apply(Op::Cast, &[value], Type::Timestamp);
        if from == TimestampTz || to == TimestampTz {
            let [low, high] = [-MOST_ZONE_OFFSET, MOST_ZONE_OFFSET].map(duration::key);
            let offset = self.any_of(low, high, Type::Interval);
            value = self.apply(Op::Add, &[value, offset]);
            self.inexact_parts += 1;
        }
        self.builder.apply(
            Op::Cast,
            &[value],
            if to == Date { Type::Date } else { Type::Timestamp },
        )
    }

    /// The time that an interval can stand for. Its key does not say: to that, 1000 years less 360000
    /// days are nothing. So this knows only operands, and the differences that have no months.
    fn shift(&mut self, interval: Expr<'a>, has_zone: bool) -> Option<Value> {
        let whole = |this: &mut Self| {
            Some(this.read(interval, Reading::Shift { has_zone }, Type::Interval))
        };
        self.whole_or_by_parts(interval, whole, |this| {
            let Form::Call(callee, arguments) = Form::of(interval) else { return None };
            let [a, b] = arguments.try_into().ok().filter(|_| callee.is_built_in() && !has_zone)?;
            let op = match (callee.name().as_str(), kind_of(a)?, kind_of(b)?) {
                ("-", Time | Timestamp | TimestampTz, Time | Timestamp | TimestampTz) => {
                    return this.value(interval);
                }
                ("+", Interval, Interval) => Op::Add,
                ("-", Interval, Interval) => Op::Subtract,
                _ => return None,
            };
            let shifts = [this.shift(a, has_zone)?, this.shift(b, has_zone)?];
            Some(this.apply(op, &shifts))
        })
    }

    /// `extract`, which gives a numeric, or `date_part`, which rounds a few doubles on its way.
    pub fn extract(&mut self, field: Expr<'a>, time: Expr<'a>, of: Type) -> Option<Value> {
        field.as_text().filter(|field| field.eq_ignore_ascii_case("epoch"))?;
        let value =
            if kind_of(time)? == Interval { self.shift(time, false) } else { self.value(time) };
        let seconds = self.builder.apply(Op::Epoch, &[value?], Type::Numeric);
        if of == Type::Numeric {
            return Some(seconds);
        }
        let seconds = self.builder.apply(Op::Cast, &[seconds], of);
        // An interval's days and its time may nearly cancel, each with the rounding of its own size.
        Some(self.blur(seconds, 1e-15, if kind_of(time)? == Interval { 0.1 } else { 0.0 }))
    }
}
