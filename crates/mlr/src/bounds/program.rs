//! An expression as a list of nodes, each of which reads earlier ones.

use serde::{Deserialize, Serialize};

use super::logic::{Comparison, FALSE, TRUE};
use super::reals::{Double, Real, Single};
use crate::key::range::{Keys, MOST_COLUMNS, ValueRange};
use crate::key::{self, Domain, decimal};

/// What a value's keys mean. A timestamp with a time zone is a timestamp in UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Type {
    Bool,
    Int2,
    Int4,
    Int8,
    Float4,
    Float8,
    Numeric,
    Date,
    Time,
    Timestamp,
    Interval,
    /// A label of an enum, by its [rank](crate::key::ranks). It can only be compared and chosen.
    Label,
}

impl Type {
    /// From the key of the least value to that of the greatest.
    #[inline]
    pub fn keys(self) -> Keys {
        let between = |low, high| Keys { low, high };
        match self {
            Self::Bool => between(FALSE, TRUE),
            Self::Int2 => between(key::from_i32(i16::MIN.into()), key::from_i32(i16::MAX.into())),
            Self::Int4 | Self::Date => Keys::up_to(Domain::Narrow.top()),
            Self::Int8 | Self::Time | Self::Timestamp => Keys::ALL,
            Self::Float4 => Single::ALL,
            Self::Float8 => Double::ALL,
            Self::Numeric => between(decimal::NEGATIVE_INFINITY, decimal::NAN),
            Self::Interval | Self::Label => Keys::up_to(Domain::Gapped.top()),
        }
    }

    /// The set of keys that its values draw from.
    #[inline]
    pub const fn domain(self) -> Domain {
        match self {
            Self::Bool | Self::Int2 | Self::Int4 | Self::Float4 | Self::Date => Domain::Narrow,
            Self::Int8 | Self::Float8 | Self::Time | Self::Timestamp => Domain::Wide,
            Self::Numeric | Self::Interval | Self::Label => Domain::Gapped,
        }
    }

    pub fn is_integer(self) -> bool {
        matches!(self, Self::Int2 | Self::Int4 | Self::Int8)
    }

    /// Whether it has fractions, infinities and NaN.
    pub fn is_real(self) -> bool {
        matches!(self, Self::Float4 | Self::Float8 | Self::Numeric)
    }

    pub fn is_number(self) -> bool {
        self.is_integer() || self.is_real()
    }

    /// Whether an odd key stands for many values.
    pub(super) fn has_gaps(self) -> bool {
        self.domain() == Domain::Gapped
    }

    /// The part of `values` that the type has. No keys are [`Keys::NONE`].
    #[inline]
    pub(super) fn limit(self, values: ValueRange) -> ValueRange {
        let keys = values.keys.meet(self.keys());
        ValueRange { keys: if keys.is_empty() { Keys::NONE } else { keys }, ..values }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Rounding {
    /// A half goes to the even neighbour in a float, and away from zero in a numeric.
    Nearest,
    Down,
    Up,
    TowardZero,
}

/// An operation. Unless it says otherwise, it is PostgreSQL's of that name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Op {
    /// Also of dates, times and days. An interval counts as its length.
    Add,
    Subtract,
    Multiply,
    Divide,
    Negate,
    Abs,
    Cast,
    /// A numeric's second argument is the digits to keep after the point.
    Round(Rounding),
    /// In seconds, as a numeric. An interval counts as its length.
    Epoch,
    Sqrt,
    Ln,
    Log10,
    Exp,
    Power,
    /// A sine or a cosine.
    Wave {
        is_cosine: bool,
        in_degrees: bool,
    },
    Asin,
    Acos,
    Atan2,
    /// The length of a vector, however it is rounded.
    Hypot,
    /// The length of an arc, however it is rounded, from its haversine and its radius.
    Arc,
    /// Any double that differs from the first by at most the second times its size, plus the third.
    Blur,
    /// The first double if its size is at most the second, and otherwise anything.
    Within,
    /// The doubles just below and above a numeric, to stand for it in a function.
    NumericToDoubles,
    /// The numerics that PostgreSQL may give for such a function, if its true result is in this range.
    DoublesToNumeric,
    Compare(Comparison),
    And,
    Or,
    Not,
    IsNull,
    Coalesce,
    Least,
    Greatest,
    /// The second if the first is true, and otherwise the third.
    Choose,
}

impl Op {
    /// Whether it can give that type from those.
    fn takes(self, arguments: &[Type], result: Type) -> bool {
        use Type::*;
        let all =
            |count, wanted| arguments.len() == count && arguments.iter().all(|&it| it == wanted);
        let doubles = |count| result == Float8 && all(count, Float8);
        match self {
            Self::Add | Self::Subtract if result.is_real() => all(2, result),
            Self::Add | Self::Subtract => {
                arguments.len() == 2 && !arguments.iter().any(|&it| it.is_real() || it == Label)
            }
            Self::Multiply | Self::Divide => result.is_number() && all(2, result),
            Self::Negate => (result.is_number() || result == Interval) && all(1, result),
            Self::Abs => result.is_number() && all(1, result),
            Self::Cast => match (arguments, result) {
                ([Bool], Int4) | ([Date], Timestamp) | ([Timestamp], Date) => true,
                (&[from], _) => from.is_number() && result.is_number() && from != result,
                _ => false,
            },
            Self::Round(_) => doubles(1) || (arguments, result) == (&[Numeric, Int4], Numeric),
            Self::Epoch => {
                matches!((arguments, result), ([Date | Time | Timestamp | Interval], Numeric))
            }
            Self::Sqrt | Self::Ln | Self::Log10 | Self::Exp => doubles(1),
            Self::Wave { .. } | Self::Asin | Self::Acos => doubles(1),
            Self::Power | Self::Atan2 | Self::Hypot | Self::Arc | Self::Within => doubles(2),
            Self::Blur => doubles(3),
            Self::NumericToDoubles => result == Float8 && all(1, Numeric),
            Self::DoublesToNumeric => result == Numeric && all(1, Float8),
            Self::Compare(_) => result == Bool && matches!(arguments, [a, b] if a == b),
            Self::And | Self::Or => result == Bool && all(2, Bool),
            Self::Not => result == Bool && all(1, Bool),
            Self::IsNull => result == Bool && arguments.len() == 1,
            Self::Coalesce | Self::Least | Self::Greatest => all(2, result),
            Self::Choose => arguments == [Bool, result, result],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Origin {
    Column(usize),
    Operand(usize),
    Literal {
        low: u64,
        high: u64,
        null: bool,
    },
    /// The last argument is repeated to make three.
    Apply(Op, [usize; 3]),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Node {
    pub origin: Origin,
    pub of: Type,
}

impl Node {
    /// Whether two such nodes always have the same value in a row, and not just the same bounds.
    fn is_one_value(self) -> bool {
        match self.origin {
            Origin::Literal { low, high, null } => low == high && !null && self.is_exact(low),
            Origin::Apply(
                Op::Hypot | Op::Arc | Op::Blur | Op::Within | Op::NumericToDoubles,
                _,
            ) => false,
            _ => true,
        }
    }

    fn is_exact(self, key: u64) -> bool {
        !self.of.has_gaps() || Domain::Gapped.is_exact(key)
    }
}

/// An expression over an index's ordered columns, and over *operands*, whose values come later.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Program {
    /// The last is the result, which reads all the others.
    pub(super) nodes: Vec<Node>,
}

impl Program {
    /// A bit for each ordered column that it reads.
    pub fn columns(&self) -> u8 {
        self.nodes.iter().fold(0, |all, node| match node.origin {
            Origin::Column(column) => all | 1 << column,
            _ => all,
        })
    }

    /// Renumbers the operands that it reads from 0, and returns their former numbers.
    pub fn renumber_operands(&mut self) -> Vec<usize> {
        let mut former = Vec::new();
        for node in &mut self.nodes {
            if let Origin::Operand(number) = &mut node.origin {
                former.push(std::mem::replace(number, former.len()));
            }
        }
        former
    }
}

/// A node of the builder that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Value {
    node: usize,
    pub of: Type,
}

/// Makes a program. Whatever makes no sense, as the sum of a date and a double, is unknown.
#[derive(Default)]
pub struct Builder {
    nodes: Vec<Node>,
}

impl Builder {
    fn add(&mut self, origin: Origin, of: Type) -> Value {
        let new = Node { origin, of };
        let twin = self.nodes.iter().position(|&old| old == new).filter(|_| new.is_one_value());
        let node = twin.unwrap_or_else(|| {
            self.nodes.push(new);
            self.nodes.len() - 1
        });
        Value { node, of }
    }

    pub fn column(&mut self, column: usize, of: Type) -> Value {
        if column < MOST_COLUMNS { self.add(Origin::Column(column), of) } else { self.unknown(of) }
    }

    pub fn operand(&mut self, number: usize, of: Type) -> Value {
        self.add(Origin::Operand(number), of)
    }

    /// Any of these values.
    pub fn literal(&mut self, values: ValueRange, of: Type) -> Value {
        let ValueRange { keys: Keys { low, high }, null } = of.limit(values);
        self.add(Origin::Literal { low, high, null }, of)
    }

    pub fn key(&mut self, key: u64, of: Type) -> Value {
        self.literal(ValueRange { keys: Keys::only(key), null: false }, of)
    }

    pub fn double(&mut self, value: f64) -> Value {
        self.key(key::from_f64(value), Type::Float8)
    }

    pub fn unknown(&mut self, of: Type) -> Value {
        self.literal(ValueRange::ANY, of)
    }

    pub fn is_unknown(&self, value: Value) -> bool {
        let Keys { low, high } = value.of.keys();
        self.nodes[value.node].origin == Origin::Literal { low, high, null: true }
    }

    pub fn apply(&mut self, op: Op, arguments: &[Value], of: Type) -> Value {
        if op == Op::Cast && arguments.len() == 1 && arguments[0].of == of {
            return arguments[0];
        }
        let types: Vec<Type> = arguments.iter().map(|argument| argument.of).collect();
        let has_numeric_form = matches!(op, Op::Sqrt | Op::Ln | Op::Log10 | Op::Exp | Op::Power);
        if has_numeric_form && of == Type::Numeric {
            let enclose = |&argument| self.apply(Op::NumericToDoubles, &[argument], Type::Float8);
            let enclosed: Vec<Value> = arguments.iter().map(enclose).collect();
            let result = self.apply(op, &enclosed, Type::Float8);
            return self.apply(Op::DoublesToNumeric, &[result], of);
        }
        let unknowns = arguments.iter().filter(|&&argument| self.is_unknown(argument)).count();
        // The planner is better told of no bounds than of ones that never rule anything out.
        let needs_all =
            matches!(op, Op::Add | Op::Subtract | Op::Multiply | Op::Divide | Op::Compare(_));
        if !op.takes(&types, of) || unknowns == arguments.len() || unknowns > 0 && needs_all {
            return self.unknown(of);
        }
        let nodes = [0, 1, 2].map(|at| arguments[at.min(arguments.len() - 1)].node);
        self.add(Origin::Apply(op, nodes), of)
    }

    /// The length of the shortest arc between two places on a sphere, each a longitude and a
    /// latitude in degrees. Nothing is known of it for a latitude beyond a pole.
    pub fn arc(&mut self, places: [[Value; 2]; 2], radius: Value) -> Value {
        /// Up to here, the rounding of a longitude is within the slack of [`Op::Arc`].
        const MOST_LONGITUDE: f64 = 1e4;
        let limits = [MOST_LONGITUDE, 90.0].map(|limit| self.double(limit));
        let half = self.double(0.5);
        let mut apply = |op, arguments: &[Value]| self.apply(op, arguments, Type::Float8);
        let [a, b] =
            places.map(|place| [0, 1].map(|at| apply(Op::Within, &[place[at], limits[at]])));
        let wave = |is_cosine| Op::Wave { is_cosine, in_degrees: true };
        let [mut across, along] = [0, 1].map(|at| {
            let difference = apply(Op::Subtract, &[a[at], b[at]]);
            let angle = apply(Op::Multiply, &[difference, half]);
            let sine = apply(wave(false), &[angle]);
            apply(Op::Multiply, &[sine, sine])
        });
        for [_, latitude] in [a, b] {
            let cosine = apply(wave(true), &[latitude]);
            across = apply(Op::Multiply, &[across, cosine]);
        }
        let haversine = apply(Op::Add, &[along, across]);
        apply(Op::Arc, &[haversine, radius])
    }

    /// The program that computes `result`, without the nodes that it does not need.
    pub fn finish(self, result: Value) -> Program {
        let arguments = |at: usize| match self.nodes[at].origin {
            Origin::Apply(_, arguments) => Some(arguments),
            _ => None,
        };
        let places = places_of_needed(result.node, arguments);
        let kept = self.nodes.iter().zip(&places).filter(|(_, place)| place.is_some());
        let nodes = kept.map(|(&node, _)| match node.origin {
            Origin::Apply(op, arguments) => Node {
                origin: Origin::Apply(op, arguments.map(|at| places[at].unwrap_or(0))),
                ..node
            },
            _ => node,
        });
        Program { nodes: nodes.collect() }
    }
}

/// For each node up to `result`, its place among those that the result depends on.
pub(super) fn places_of_needed(
    result: usize,
    arguments: impl Fn(usize) -> Option<[usize; 3]>,
) -> Vec<Option<usize>> {
    let mut places = vec![None; result + 1];
    places[result] = Some(0);
    for at in (0..=result).rev() {
        if places[at].is_some() {
            arguments(at).into_iter().flatten().for_each(|argument| places[argument] = Some(0));
        }
    }
    places.iter_mut().flatten().enumerate().for_each(|(count, place)| *place = count);
    places
}
