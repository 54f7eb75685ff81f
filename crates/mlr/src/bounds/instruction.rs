//! One operation, on one box or on the entries of a leaf. It is chosen once for all of them.

use super::decimals::{self, Numeric};
use super::globe::Globe;
use super::logic::{self, FALSE, TRUE};
use super::program::{Op, Type};
use super::reals::{self, Double, Real, Single};
use super::{casts, functions, integers};
use crate::key::range::{Keys, ValueRange};

/// What a node may be, in each of `N` *lanes*.
#[derive(Clone, Debug)]
pub struct Register<const N: usize> {
    /// Within the keys of the node's type, or else [`Keys::NONE`].
    pub keys: [Keys; N],
    pub nulls: u64,
}

impl<const N: usize> Register<N> {
    pub fn filled(values: ValueRange) -> Self {
        Self { keys: [values.keys; N], nulls: if values.null { u64::MAX } else { 0 } }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> ValueRange {
        ValueRange { keys: self.keys[lane], null: self.nulls >> lane & 1 == 1 }
    }
}

#[inline(always)]
pub fn for_each_lane<const N: usize>(mut lanes: u64, mut work: impl FnMut(usize)) {
    if N == 1 {
        return work(0);
    }
    while lanes != 0 {
        work(lanes.trailing_zeros() as usize % N);
        lanes &= lanes - 1;
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Action {
    Apply(Op),
    /// A node times itself.
    Square,
    /// A double to the power of 2.
    SecondPower,
    Globe(Globe),
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub action: Action,
    /// Those of the first two arguments.
    pub types: [Type; 2],
    pub result: Type,
}

/// The registers of one step.
pub struct Lanes<'a, const N: usize> {
    pub arguments: [&'a Register<N>; 3],
    pub out: &'a mut Register<N>,
    pub lanes: u64,
}

/// The first three are for operations that give NULL where, and only where, an argument is NULL.
impl<const N: usize> Lanes<'_, N> {
    #[inline(always)]
    fn one(self, function: impl Fn(Keys) -> Keys) {
        let Self { arguments: [a, ..], out, lanes } = self;
        out.nulls = a.nulls;
        for_each_lane::<N>(
            lanes,
            #[inline(always)]
            |lane| {
                let a = a.keys[lane];
                out.keys[lane] = if a.is_empty() { Keys::NONE } else { function(a) };
            },
        );
    }

    #[inline(always)]
    fn two(self, function: impl Fn(Keys, Keys) -> Keys) {
        let Self { arguments: [a, b, _], out, lanes } = self;
        out.nulls = a.nulls | b.nulls;
        for_each_lane::<N>(
            lanes,
            #[inline(always)]
            |lane| {
                let (a, b) = (a.keys[lane], b.keys[lane]);
                out.keys[lane] =
                    if a.is_empty() || b.is_empty() { Keys::NONE } else { function(a, b) };
            },
        );
    }

    #[inline(always)]
    fn three(self, function: impl Fn(Keys, Keys, Keys) -> Keys) {
        let Self { arguments: [a, b, c], out, lanes } = self;
        out.nulls = a.nulls | b.nulls | c.nulls;
        for_each_lane::<N>(
            lanes,
            #[inline(always)]
            |lane| {
                let (a, b, c) = (a.keys[lane], b.keys[lane], c.keys[lane]);
                let is_null = a.is_empty() || b.is_empty() || c.is_empty();
                out.keys[lane] = if is_null { Keys::NONE } else { function(a, b, c) };
            },
        );
    }

    #[inline(always)]
    fn with_nulls(self, function: impl Fn(ValueRange, ValueRange, ValueRange) -> ValueRange) {
        let Self { arguments: [a, b, c], out, lanes } = self;
        let mut nulls = 0;
        for_each_lane::<N>(
            lanes,
            #[inline(always)]
            |lane| {
                let ValueRange { keys, null } = function(a.get(lane), b.get(lane), c.get(lane));
                out.keys[lane] = keys;
                nulls |= u64::from(null) << lane;
            },
        );
        out.nulls = nulls;
    }
}

impl Instruction {
    pub fn run<const N: usize>(&self, on: Lanes<N>) {
        let op = match &self.action {
            Action::Apply(op) => *op,
            Action::Square => Op::Multiply,
            Action::SecondPower => return on.one(functions::second_power),
            Action::Globe(globe) => return on_globe(globe, on),
        };
        let from = self.types[0];
        match op {
            Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Negate | Op::Abs => {
                match self.result {
                    Type::Float4 => self.on_reals::<Single, N>(op, on),
                    Type::Float8 => self.on_reals::<Double, N>(op, on),
                    Type::Numeric => self.on_reals::<Numeric, N>(op, on),
                    // The commonest type gets code of its own.
                    Type::Int4 if self.types == [Type::Int4; 2] => {
                        Self { types: [Type::Int4; 2], result: Type::Int4, ..*self }
                            .on_integers(op, on);
                    }
                    _ => self.on_integers(op, on),
                }
            }
            Op::Cast => cast(from, self.result, on),
            Op::Round(rounding) if from == Type::Numeric => {
                on.two(|a, scale| decimals::round(a, scale, rounding));
            }
            Op::Round(rounding) => on.one(|a| functions::round(a, rounding)),
            Op::Epoch => on.one(|a| integers::epoch(from, a)),
            Op::Sqrt => on.one(functions::sqrt),
            Op::Ln => on.one(functions::ln),
            Op::Log10 => on.one(functions::log10),
            Op::Exp => on.one(functions::exp),
            Op::Power => on.two(functions::power),
            Op::Wave { is_cosine, in_degrees } => {
                on.one(|a| functions::wave(a, is_cosine, in_degrees))
            }
            Op::Asin => on.one(functions::asin),
            Op::Acos => on.one(functions::acos),
            Op::Atan2 => on.two(functions::atan2),
            Op::Hypot => on.two(functions::hypot),
            Op::Arc => on.two(functions::arc),
            Op::Blur => on.three(functions::blur),
            Op::Within => on.with_nulls(|a, limit, _| {
                let limit = limit.keys.low.min(Double::INFINITY);
                let inside = Keys { high: limit, ..reals::mirror::<Double>(Keys::only(limit)) };
                let is_within = a.keys.low >= inside.low && a.keys.high <= inside.high;
                if is_within { a } else { ValueRange { keys: Double::ALL, null: true } }
            }),
            Op::NumericToDoubles => on.one(casts::enclose),
            Op::DoublesToNumeric => on.one(casts::loosen),
            Op::Compare(how) => on.two(|a, b| logic::compare(how, a, b, from.has_gaps())),
            Op::And => on.with_nulls(|a, b, _| logic::connect(FALSE, a, b)),
            Op::Or => on.with_nulls(|a, b, _| logic::connect(TRUE, a, b)),
            Op::Not => on.one(logic::not),
            Op::IsNull => on.with_nulls(|a, _, _| logic::is_null(a)),
            Op::Coalesce => on.with_nulls(|a, b, _| logic::coalesce(a, b)),
            Op::Least => on.with_nulls(|a, b, _| logic::extreme(a, b, u64::min)),
            Op::Greatest => on.with_nulls(|a, b, _| logic::extreme(a, b, u64::max)),
            Op::Choose => on.with_nulls(logic::choose),
        }
    }

    fn on_reals<R: Real, const N: usize>(&self, op: Op, on: Lanes<N>) {
        match op {
            _ if matches!(self.action, Action::Square) => on.one(reals::square::<R>),
            Op::Add => on.two(reals::add::<R>),
            Op::Subtract => on.two(reals::subtract::<R>),
            Op::Multiply => on.two(reals::multiply::<R>),
            Op::Divide => on.two(reals::divide::<R>),
            Op::Negate => on.one(reals::negate::<R>),
            _ => on.one(reals::abs::<R>),
        }
    }

    #[inline(always)]
    fn on_integers<const N: usize>(&self, op: Op, on: Lanes<N>) {
        let Self { types, result, .. } = *self;
        match op {
            _ if matches!(self.action, Action::Square) => on.one(|a| {
                let sizes = integers::abs(result, a);
                integers::multiply(result, sizes, sizes)
            }),
            Op::Add => on.two(|a, b| integers::add(types, a, b, result)),
            Op::Subtract => on.two(|a, b| integers::subtract(types, a, b, result)),
            Op::Multiply => on.two(|a, b| integers::multiply(result, a, b)),
            Op::Divide => on.two(|a, b| integers::divide(result, a, b)),
            Op::Negate => on.one(|a| integers::negate(result, a)),
            _ => on.one(|a| integers::abs(result, a)),
        }
    }
}

fn on_globe<const N: usize>(globe: &Globe, Lanes { arguments, out, lanes }: Lanes<N>) {
    Lanes { arguments, out, lanes }.three(
        #[inline(always)]
        |a, b, c| globe.bound(a, b, c),
    );
    if globe.hides_null && out.nulls & lanes != 0 {
        for_each_lane::<N>(out.nulls & lanes, |lane| out.keys[lane] = globe.anything());
    }
}

fn cast<const N: usize>(from: Type, to: Type, on: Lanes<N>) {
    use Type::*;
    use casts::single_to_double;
    match (from, to) {
        (Date, _) => on.one(integers::date_to_timestamp),
        (Timestamp, _) => on.one(integers::timestamp_to_date),
        (Numeric, Float8) => on.one(casts::numeric_to_double),
        (Numeric, Float4) => on.one(casts::numeric_to_single),
        (Numeric, _) => on.one(|a| casts::numeric_to_integer(a, to)),
        (Float8, Float4) => on.one(casts::double_to_single),
        (Float8, Numeric) => on.one(|a| casts::double_to_numeric(a, 15)),
        (Float8, _) => on.one(|a| casts::double_to_integer(a, to)),
        (Float4, Float8) => on.one(single_to_double),
        (Float4, Numeric) => on.one(|a| casts::double_to_numeric(single_to_double(a), 6)),
        (Float4, _) => on.one(|a| casts::double_to_integer(single_to_double(a), to)),
        (_, Float8) => on.one(|a| integers::convert(from, a, |it| Double::key(it as f64))),
        (_, Float4) => on.one(|a| integers::convert(from, a, |it| Single::key(it as f32))),
        (_, Numeric) => on.one(|a| integers::convert(from, a, |it| decimals::key_of(it.into(), 0))),
        _ => on.one(|a| integers::keys(to, integers::ends(from, a))),
    }
}
